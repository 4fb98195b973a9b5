"""Watching the rows that a policy decides on."""

FEWEST_ROWS_TO_JUDGE_SPREAD = 30
"""A covariate's spread is compared with the log's only on this many values. Fewer leave most of its
bins empty by chance."""

POOLED_CALL_ROWS = 200
"""Smaller calls are added up to this many rows, and then judged together. More would show a smaller
shift, but later."""

FAR_SHIFT_SHARE = 0.5
"""A covariate has shifted if this share of the rows would have to change bins to match the log,
beyond what chance gives. The bar is high, so that a changed unit or source warns and an unusual day
does not."""

SHIFT_CHANCE_RATIO = 2.5
"""The shift must also be this many times the size that sampling alone gives it. That keeps small
batches and short logs from raising false alarms."""

NEW_FAULT_RATIO = 5
"""Missing values, unknown labels or extreme values warn at this many times their share in the log.
The policy was learned with that share, so only a clear rise is news."""

NEW_FAULT_ERRORS = 4
"""A count of missing values or unknown labels must also exceed its expectation by this many
standard errors, and one row. The bar is high because every column is tested at every call."""

FAR_STATE_RATIO = 10
"""A state warns at this many times the greatest that the policy has thresholds for. A record queue
is served well enough by the nearest thresholds, but such a value suggests another unit."""

FAR_BELOW_COUNT = 20
"""A count in the state warns if it is below the log's lowest by more than this, and by more than
the log's whole range. Thresholds so far down are untested, while a small dip is ordinary."""
