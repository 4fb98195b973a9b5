"""Meeting long-run limits by pricing them."""

LIMIT_TOLERANCE = 0.015
"""A limit's price is settled once the average is under the limit by no more than this share of it.
That is well inside the error with which a log shows such an average. The last adjustment, whose
tries are quick, comes three times as close."""

SMALLEST_SHARE_SCALE = 0.1
"""A limit on a share or a gap has at least the tolerance of one this large. The search's own noise
is about that tolerance."""

SMALLEST_WAIT_SCALE = 0.02
"""Likewise a limit on the wait has at least the tolerance of this share of the mean work."""

LIMIT_MARGIN_ERRORS = 1.28
"""A rule aims this many standard errors under each limit, so that it truly meets the limit nine
times in ten. Aiming at the limit itself would break it every other time."""

LARGEST_LIMIT_MARGIN = 0.5
"""That margin is at most this share of a limit on a share, a gap or a wait. A small group's share
is so uncertain that its margin would otherwise leave no room at all."""

MOST_PLANS_AN_AVERAGE = 25
"""The most plans that a search for the limits' prices tries, for each limit or group. One limit by
itself takes about eight."""

MOST_ADJUSTMENTS_AN_AVERAGE = 80
"""The same where a finished rule's thresholds are raised. Those tries are far quicker than plans,
and must end with every limit met."""

REPLANNING_GAP = 0.25
"""If the log puts a planned average further than this share of its limit from where it should be,
the rule is planned again for a corrected limit. Smaller gaps cost little to close afterwards."""

WAIT_PRIOR_ROWS = 5.0
"""On the chain, a state's mean wait is shrunk by this many rows toward a straight line in the
queues' lengths. Long queues have too few rows for their own means."""

LEAST_CHANCE_OF_AN_OUTCOME = 0.02
"""Where outcomes are missing at random, one that is there stands for at most the inverse of this
many rows. It bounds the noise that a single answer can add."""

LIMIT_AT_RISK = 0.25
"""The summary remarks on a limit whose average may, by its interval, be over it by more than this
share. With the usual margin, a well-known average is at risk by a few per cent."""

MOST_STRETCH_OF_A_WAIT = 2.0
"""The error of a mean wait grows with the wait, so its interval reaches further up than down. This
bounds by how much, since an estimate near zero says little of that growth."""
