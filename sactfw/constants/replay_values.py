"""Valuing a rule by replay, and the backtest."""

MOST_WARMED_UP_TRAJECTORIES = 20
"""A log with more trajectories is taken for days or sessions, which really start empty. With fewer,
a replay first fills up, to show the long run."""

FEWEST_ROWS_A_REPLAYED_STATE = 30
"""When the logged practice is replayed, a state with fewer rows borrows those of the nearest. A few
rows that all refused would pass for a wall."""

LOGGED_WAITS_PRIOR_ROWS = 30
"""For the checks, the Markov approximation's waits in a state count as this many rows beside the
log's own. Rows at a rare state come from one or two rushes, and say less than their number."""

VARIANCE_STRETCHES = 20
"""The number of stretches of the log over which the variance is taken, since replays are not empty
where the log was. More would be shorter than a queue's memory."""

FEWEST_WAITS_AS_LONG = 5
"""A wait is within the log's experience if this many rows waited as long. Fewer cannot show what it
costs."""

MOST_ADDED_WITHOUT_ROOM = 0.02
"""A value is unreliable if the share of arrivals who find every queue full exceeds twice the log's
by this much. The log does not show what becomes of those."""

CALIBRATION_RIDGE = 3.0
"""The penalty, in rows, when weights are calibrated to the replay. It keeps two features that are
nearly one from calling for huge weights."""

WORK_DERIVATIVE_STEP = 0.04
"""The relative change of work in the finite difference for the value's derivative. It stands out
from a replay's noise, and is about the error of a log's mean work."""

SPREAD_DERIVATIVE_STEP = 0.25
"""The same for the spread of work. The value answers far less to it, so the step is larger."""

PATIENCE_DERIVATIVE_STEP = 0.25
"""The same for patience, to which the value also answers little."""

MOST_CONVEXITY = 1.25
"""The most by which errors are widened because waits grow ever faster with the load. The factor is
a ratio of noisy differences, and needs a bound."""

BACKTEST_DEVIATIONS = 4.0
"""A figure fails the backtest only if the log's is this many of the replays' standard deviations
away. The bar is high, since several skewed figures are tested and one failure voids all values."""

BACKTEST_TOLERANCE = 0.2
"""It must also be off by this share. No model of a real service is exact, and a long log would show
that."""

MOST_BACKTEST_GAP_BY_CHANCE = 2.0
"""A gap of this many times the log's figure fails however widely the replays spread. Replays that
vary so much confirm nothing."""

SMALLEST_BACKTEST_SHARE_GAP = 0.02
"""The smallest gap in a share that fails. This and the next three keep a figure near zero from
failing by its ratio alone."""

SMALLEST_BACKTEST_LENGTH_GAP = 0.1
"""The smallest gap in the mean queue that fails, in units."""

SMALLEST_BACKTEST_WAIT_GAP = 0.03
"""The smallest gap in a mean wait that fails, as a share of a typical unit's work."""

SMALLEST_BACKTEST_CORRELATION_GAP = 0.08
"""The smallest gap that fails in the correlation of a stay with later arrivals, which shows the
order of service."""

MOST_BEYOND_ON_THE_CURVE = 0.05
"""The curve of value against servers leaves out a point where more than this share of arrivals
would wait longer than any in the log. The cost of such waits is a guess."""
