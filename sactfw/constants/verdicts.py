"""Values, intervals and verdicts."""

SMALLEST_PROPENSITY = 0.01
"""Propensities count as at least this in importance weights. It accepts some bias where an action
was very rare, so that one row cannot decide a value."""

MOST_WEIGHT_RESCALING = 2.0
"""Each action's weights are scaled to the rule's use of it, but up by no more than this factor.
Weights that fall further short show decisions that the log lacks, which stretching would hide."""

VISIT_COUNT_PRIOR = 10
"""A count of this many rows in a state and action is trusted as much as the fitted dynamics'
expectation of it. Smaller counts are too noisy to divide by."""

FEWEST_ROWS_A_NOISE_BIN = 50
"""A row's noise is the mean squared residual of about this many rows with like predictions, or of
more in a long log. Smaller bins follow uneven noise better, but may miss its rare large values."""

FEWEST_EFFECTIVE_ROWS_A_VALUE = 50
"""A value is unreliable if its importance weights are worth fewer rows than this, and then gets
only that part of its correction. A mean of so few is mostly noise, and far from normal."""

FEWEST_OUTCOMES_A_CELL = 5
"""A state and action with fewer outcomes than this is thin. So few cannot show whether the model is
wrong there."""

THIN_CELL_MAGNIFICATION = 10
"""A thin cell counts against a rule only if the rule is there this many times as often as the log
was. Every log has rare cells, which do no harm while they stay rare."""

MOST_IN_EMPTY_CELLS = 0.3
"""Cells with no outcome at all count against a rule in full once they hold this share of its
decisions. Below that, some cells of a large space are empty by chance, and their neighbours stand
in for them."""

RARE_PROPENSITY = 0.02
"""A decision goes against practice if such units got that action less often than this. Its outcome
then comes from the model's form, and hardly from the log."""

MOST_UNCHECKED_SHARE = 0.1
"""A value is unreliable if more than this share of its decisions fall in thin cells, or go against
practice. Up to that share, the interval is widened for them instead."""

INTERVAL_QUANTILE = 0.975
"""The quantile of Student's t at which an interval ends, which makes it a two-sided 95% interval. A
green verdict is thus a one-sided test at the level 0.025."""

INTERVAL_NORMAL_ERRORS = 1.96
"""The same quantile of the normal distribution, from which the correction for skewness starts."""

FEWEST_DEGREES_OF_FREEDOM = 4
"""Satterthwaite's degrees of freedom count as at least this. They are estimated from fourth powers,
and one large block would otherwise make an interval too wide to say anything."""

PILOT_EXPLORE_SHARES = (0.1, 0.2, 0.5)
"""The shares of random decisions for which a pilot is sized. They span the choice between a long,
gentle pilot and a short, disruptive one."""

PILOT_POWER_ERRORS = 2.8
"""A pilot is sized so that the gain is this many of its standard errors. That is 1.96 + 0.84, with
which a 95% interval clears zero four times in five."""

FEWEST_PILOT_CHANGES = 300
"""A pilot must change at least this many decisions, however large the gain seems. With fewer, no
rule can be learned from it, nor its interval trusted."""

USUAL_GAIN_IN_SPREADS = 0.1
"""Where the log does not bear out a larger gain, a pilot is sized for at most this many standard
deviations of the outcome. A noisy estimate is far above any real gain, and too short a pilot would
settle nothing."""

FEWEST_OUTCOMES_TO_SIZE_A_PILOT = 200
"""A log with fewer outcomes bears out no larger gain, whatever its interval says."""

MOST_PILOT_DYNAMICS_RATIO = 25.0
"""The queue's part in a pilot's variance counts as at most this many times the outcome's. More than
that comes from a model that has strayed, and a pilot's random decisions would mend it."""

MOST_PILOT_ARRIVALS = 1_000_000
"""An advised pilot has at most this many arrivals. If it would need more, the advice names the
larger gain that so many could show."""
OFF_SCALE_ERROR_RATIO = 1.1
"""With `learner=scores`, the default learner values the rule if the scores' squared error is over
this times the outcome's variance. They are then in other units, as a rank is."""
