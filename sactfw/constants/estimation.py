"""Estimating outcomes and propensities."""

FEWEST_ROWS_TO_FIT = 20
"""A fit is refused with fewer usable outcomes than this. It only stops logs that cannot be split
into folds that each hold some rows: the intervals and checks judge the others."""

FEWEST_ROWS_AN_ACTION = 3
"""A fit is refused unless each action was taken in this many rows that had a choice and an outcome.
With fewer, holding out a fold leaves next to nothing to learn its effect from."""

LARGEST_NUMBER = 9e18
"""A fit is refused if an outcome, a time, a state or a number of servers is larger than this. Whole
numbers end just beyond it, and so do squares in the single precision that parts of a fit use."""

LARGEST_COVARIATE = 1e100
"""A covariate may be as large as this, since models scale it or only order it. Its square must
still be a number."""

SMALLEST_SPREAD = 1e-18
"""A fit is refused if the outcomes or the times differ, but by less than this. Their squares would
round to zero in single precision."""

FEWEST_CLUSTERS = 8
"""`log.cluster` is refused with fewer values than this. Folds are made of whole clusters, and the
variance is taken over them."""

LARGEST_CLUSTER_SHARE = 0.4
"""`log.cluster` is refused if one value has more than this share of the rows. It would fill a fold
by itself, and often stands for "unknown"."""

FEWEST_BLOCKS = 20
"""The log is cut at a recurring state only if that gives this many blocks, and otherwise into at
least this many stretches. Folds and variances are made of blocks, and a few would make both
erratic."""

LARGEST_BLOCK_SHARE = 0.2
"""Nor is it cut at that state if one block would hold this share of the rows. Such a block is most
of a fold, and would dominate the variance."""

STRETCH_COUNT_POWER = 0.4
"""A log that hardly regenerates is cut into its number of rows to this power of stretches. They
grow in number, which steadies the variance, and in length, which makes them more nearly
independent."""

OUTLIER_TAIL_SHARE = 0.002
"""Outliers are measured against the values that remain when this share is set aside at each end.
Extreme values that are commoner than this count as real."""

FEWEST_IN_OUTLIER_TAIL = 3
"""At least this many values are set aside at each end, so that in a short log a few wild ones do
not set their own limit."""

OUTLIER_REACH = 4.0
"""Values are winsorized at this many times the distance from the median to the farthest that
remains. Real heavy tails, like those of squared waits, seldom reach that, so their mean is kept."""

PROPENSITY_FOLDS = 3
"""Propensities are cross-fitted on this many folds. More would train each model on more of the log,
at the price of one more fit each."""

BOOSTING_PATIENCE = 8
"""Boosting stops after this many trees in a row without a new best on held-out rows. Fewer may stop
at a chance dip, and more cost time."""

MOST_LEVEL_INDICATORS = 32
"""For models that take only numbers, this many of a category's commonest levels get an indicator.
It gives up the rarer levels to keep the design narrow."""

FEWEST_ROWS_A_PHASE = 200
"""A phase of a cycle borrows units from its neighbours until it has this many. That blurs the mix
of units between phases, but keeps a quiet phase's thresholds from resting on a handful."""

FEWEST_COVARIATE_DRAWS = 64
"""However many states there are, the saving of memory never cuts the draws of covariates at each
below this. Fewer would make the thresholds depend on which units were drawn."""

FEWEST_ROWS_TO_CORRECT_BASELINE = 20
"""A state's baseline reward gets a doubly robust correction only with this many effective rows of
control. With fewer, the noise by which it is shrunk is itself unknown."""

BASELINE_CORRECTION_ERRORS = 2
"""The states' corrections apply only as far as their chi-squared statistic exceeds its mean by this
many standard errors. So a model that fits is nearly always left alone."""

FEWEST_ROWS_A_DRIFT_PERIOD = 120
"""Drift in the outcome's level is estimated on periods of at least this many rows. Shorter ones
would follow faster changes, but with noisier means."""

FEWEST_DRIFT_PERIODS = 10
"""A log with fewer such periods is not adjusted for drift. A few periods cannot tell a slow change
in the level from a slow change in the backlog."""

MOST_DRIFT_PERIODS = 100
"""A long log gets longer periods, and no more than this many. Only slow changes should be taken
out, since fast ones may be the queue's own doing."""

DRIFT_VARIANCE_RATIO = 4.0
"""The level drifts if the periods' means vary this many times as much as their quarters do within
them. The ratio is near 1 for independent rows, and the bar is high since neighbouring rows are
not."""

SMALLEST_DRIFT_SHARE = 0.01
"""Drift must also explain this share of the residual variance. Without a floor, a long log would be
fitted again for a change too slight to matter."""

DRIFT_STATE_PRIOR_ROWS = 20
"""When periods and states compete to explain the outcome, a state with n rows keeps n / (n + this)
of its level. So a state that was seen briefly does not take the credit for its period."""
