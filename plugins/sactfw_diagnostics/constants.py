"""Diagnostics."""

FEWEST_ROWS_TO_CHECK = 100
"""A check is skipped on fewer rows. A correlation's standard error would be over 0.1, and normal
approximations would be rough."""

INTERVAL_ERRORS = 1.96
"""The standard errors on each side of a quoted figure, which make a 95% interval. `ranking` passes
if that interval lies above zero."""

LINK_FALSE_ALARM_RATE = 0.001
"""The level of each test of correlations, over all the pairs that it tries. It is low because
several checks run such tests on every log."""

SMALLEST_COVARIATE_LINK = 0.1
"""The smallest correlation of a covariate with the state, or with time, that is worth a warning. A
weaker one explains under 1% of the covariate's variance."""

SMALLEST_DYNAMICS_LINK = 0.05
"""The smallest correlation with the next state, or drift in outcomes, that is worth a warning. It
is lower than for covariates, as errors in the dynamics add up over many steps."""

COMPARED_WORK_QUANTILE = 0.95
"""`drift` cuts work at this quantile, and leaves out units that began later than that before the
end. Otherwise unfinished stays would make the last quarter's work look short."""

STEPS_AHEAD = 8
"""The checks of the dynamics also look at the sum of this many moves. A slow unit may show in the
queue only over several arrivals."""

FEWEST_ROWS_A_CELL = 20
"""A pair of state and action with fewer rows is left out of the checks of the dynamics. Its usual
next move is too uncertain to measure surprises against."""

CYCLE_FALSE_ALARM_RATE = 1e-4
"""The level of the test for a cycle, over all frequencies. It is low because the periodogram's
noise is uneven and must itself be estimated."""

SMALLEST_CYCLE_SWING = 0.15
"""The smallest swing of the arrival rate around its mean that is worth a warning. Phases multiply
the states, which a slight swing does not repay."""

SMALLEST_PEAK_RATIO = 20.0
"""A cycle's power must be this many times that of the frequencies beside it. Traffic that only
wanders has much power at all slow frequencies, and no period to name."""

FEWEST_CYCLES = 4
"""A cycle must repeat this often in the log. Slower waves cannot be told from drift."""

FEWEST_DAYS_FOR_A_WEEK = 10
"""Days of the week are compared in a log of this many whole days. The period is known, so fewer
repeats are needed than for a cycle of any length."""

WEEKDAY_FALSE_ALARM_RATE = 0.001
"""The level of the test that days of the week differ by more than days do from week to week. It is
low because a week multiplies the states."""

QUIET_DAY_RATIO = 0.6
"""A day of the week calls for a weekly cycle if it has less than this share of the usual day's
arrivals. One such day makes the week's rate swing by about the smallest that is reported."""

FEWEST_TIMES_FOR_A_CYCLE = 200
"""`cycle` is skipped with fewer distinct arrival times. Chance alone would give swings of about the
smallest that is reported."""

OVERLAP_FLOOR = 0.1
"""An action is hardly tried if its propensity is below this share of an even split, which is 5%
with two actions. One row would then stand for over 20."""

KNOWN_OVERLAP_FLOOR = 0.019
"""Where the log gives the propensities, any above this one is enough. They are exact, so a pilot's
2% should pass."""

MOST_WITHOUT_OVERLAP = 0.15
"""`overlap` warns if more than this share of the rows with a choice have a hardly tried action. A
sound log has some too, in the tails of its propensities."""

FEWEST_WITH_A_CHOICE = 0.1
"""If less than this share of the rows is outside the kinds that always got one action, those kinds
decided practically every action. What is left is too little to build a rule on."""

MOST_TREATED_BY_KIND = 0.5
"""A kind that always got a treatment is questioned if it holds more than this share of all who got
it. That is what a column filled in afterwards looks like, and a protocol seldom does."""

VALLEY_RATIO = 0.5
"""A number that parts the actions has a valley at the cut if rows are this much sparser there than
on either side. A consequence of the action has one, and a score that staff cut does not."""

HARDLY_ANSWERED_RATIO = 0.1
"""Units hardly ever have an outcome if they have it less often than this part of the log's own
share. Each that has one would count ten times as much as a usual row."""

MOST_HARDLY_ANSWERED = 0.03
"""Outcomes missing at random are a flaw if such units are over this share of the rows. The value
would then rest on what a model guesses for them."""

MOST_IN_UNTRIED_STATES = 0.01
"""States in which an action all but stops get only a note if they hold less than this share of the
rows with a choice. Few decisions then rest on the extrapolation."""

FEWEST_STATE_VISITS = 10
"""A state with fewer rows is thin. Its threshold then comes mostly from other states."""

MOST_STATE_MAGNIFICATION = 100
"""A state is thin too if the policy would be there this many times as often as the log was. Any
error there is magnified as much."""

WELL_SEEN_STATE_VISITS = 100
"""A state with this many rows is never thin, however often the policy is there. Its mean is known
to a tenth of a standard deviation."""

MOST_IN_THIN_STATES = 0.05
"""`thin_states` warns if more than this share of arrivals find a thin state. The longest queues of
any log are thin, and matter little while they are rare."""

FEWEST_EFFECTIVE_ROWS = 100
"""`effective_sample_size` warns below this many rows. The value's standard error is then over a
tenth of the outcome's standard deviation."""

FEWEST_REGENERATIONS = 20
"""`regeneration` warns if the most visited state has fewer rows. A variance cannot be estimated
well from so few independent blocks."""

LONGEST_ABSENCE_SHARE = 0.4
"""`regeneration` also warns if the system stays away from that state for this share of the log on
end. One excursion then dominates every average."""

FEWEST_EFFECTIVE_CLUSTERS = 15
"""`clusters` warns if they count for fewer than this many of equal size. Cluster-robust intervals
tend to be too narrow with so few."""

MISCALIBRATION_ERRORS = 3.3
"""The standard errors by which a calibration slope must differ from 1. That is a level of 0.001."""

CALIBRATED_SLOPES = (0.6, 1.5)
"""Calibration slopes in this range pass, however significant. Learners shrink their effects, so a
slope of exactly 1 is not to be expected."""

SMALLEST_MISCALIBRATION = 0.05
"""The smallest error in the effects that `calibration` reports, as a share of the outcome's
unexplained standard deviation. The slope of tiny effects can be far from 1 and do no harm."""

RANKING_PROPENSITY_FLOOR = 0.02
"""`ranking` raises smaller propensities to this one. No row then weighs more than 50."""

JUMP_FALSE_ALARM_RATE = 0.005
"""The level of the test for a jump in outcomes, over all natural experiments. It is low because an
alarm marks the gain as unreliable."""

SMALLEST_CONFOUNDING_JUMP = 0.04
"""The smallest jump that counts, as a share of the outcome's unexplained standard deviation. On a
long log, a slight error in the trend would otherwise be significant."""

CUT_OFF_SMALLEST_STEP = 0.15
"""Staff are taken to have a cut-off where the share treated changes by this much from one length to
the next. A smaller step changes too few decisions to move the mean outcome."""

CUT_OFF_ERRORS = 5.0
"""The standard errors that such a step must reach. The bar is high because the largest of many
steps is taken."""

CUT_OFF_STEP_RATIO = 2.0
"""Such a step must be this many times as large as those beside it. Otherwise the change of practice
is gradual."""

FEWEST_ROWS_BESIDE_A_CUT = 40
"""The fewest rows with the action on each side of a cut, and in each bin of lengths. The test takes
their means to be normal."""

EXPERIMENT_PROPENSITY_FLOOR = 0.05
"""The natural experiments raise smaller propensities to this one. No row then weighs more than 20,
so one row cannot make a jump."""

MOST_UNTRIED_SHARE = 0.25
"""A natural experiment is dropped if this share of its rows are clearly below that floor. The
model's guesses would stand for their outcomes."""

STRAIGHT_TREND_LEVEL = 0.01
"""The trend before a cut is the longest line that a chi-squared test at this level accepts. The
level is low so that chance seldom shortens the line."""

TREND_SLOPE_ERRORS = 2.0
"""A trend that slopes toward the jump by this many standard errors is also extended as a parabola.
It is the usual bar of a test at about 0.05."""

TREND_BEND_ERRORS = 1.3
"""A sloping trend that bends by this many standard errors is allowed to steepen. The bar is low, a
one-sided 0.1, as a bend that is missed gives a false alarm."""

TREND_STEP_GROWTH = 5.0
"""A trend that bends may take a next step this many times as large as its last. The harm of
congestion can rise steeply near a full queue."""

JUMP_REMAINING_ERRORS = 2.0
"""The standard errors that a jump must keep after each allowance for the trend. The usual bar is
enough, as the jump must also pass a stricter test."""

JUMP_NEIGHBOUR_ERRORS = 1.5
"""The standard errors by which a jump must differ from the nearest bin alone. The bar is low
because one bin is noisy."""

JUMP_LEVEL_MARGIN = 1.4
"""The further standard errors that a jump needs if it is measured against a flat level. A slope too
slight to notice can move that level by about this much."""

SHARE_SLOPE_ERRORS = 3.3
"""The standard errors by which outcomes must follow the share treated, where that changes
gradually. That is a level of 0.001 for each state column."""

SMALLEST_SHARE_SLOPE = 0.1
"""The smallest such slope that counts, in unexplained standard deviations of the outcome from
nobody treated to all. A long log would otherwise make any slope significant."""

CLUSTER_CONFOUNDING_ERRORS = 2.8
"""The standard errors by which a cluster's other treatments must predict a row's outcome. That is a
level of 0.005, as for a jump."""

SMALLEST_TREATMENT_LINK = 0.03
"""The smallest correlation that `cluster_confounding` and `given_propensities` report. It is small
because such a link biases the effects directly."""

MOST_EXPLAINED_OF_ACTION = 0.7
"""A covariate that alone explains more of the decisions' variance seems to be recorded after them.
If staff did follow it so strictly, the log has little overlap anyway."""

MOST_EXPLAINED_OF_OUTCOME = 0.9
"""The same for the outcome's ranks. The bar is higher, since an honest baseline can predict an
outcome well."""

MOST_QUEUE_FORESIGHT = 0.25
"""A covariate that correlates this much with the next states seems to be recorded after the
decision. Weaker links are left to `next_state_and_covariates`, as units that differ in work cause
them too."""

FEWEST_EXPECTED_EXCEPTIONS = 15
"""A covariate can be said to settle or bound the outcome only where chance would give this many
exceptions. Seeing none is then a chance of under one in a million."""

MOST_EXCEPTIONS_SHARE = 0.03
"""The share of those expected exceptions that may still occur. It leaves room for a few faulty
records."""

SMALLEST_SETTLED_SHARE = 0.2
"""A value that settles the outcome must cover this share of the rows with that outcome. A small
group of easy cases is no leak."""

OTHER_HORIZON_CORRELATION = 0.25
"""The rank correlation with the outcome that makes a covariate suspect if it is named as the
outcome at another time. The name is strong evidence, so little is needed."""

LIKE_NAME_CORRELATION = 0.4
"""The same for a covariate that bounds the outcome and shares a word with it. A shared word is
weaker evidence, so more is needed."""

BOUND_ALONE_CORRELATION = 0.65
"""The same for a covariate that is never above the outcome, whatever its name. With no help from
the name, this needs the most."""

MISSING_GAP_ERRORS = 3.0
"""The standard errors by which the actions' shares of missing outcomes must differ. With two
actions that is a level of 0.003."""

SMALLEST_MISSING_GAP = 0.02
"""The smallest such difference that is worth a warning. A long log would otherwise make a harmless
one significant."""

RETURN_LAGS = ((0, 8), (1, 16), (3, 32), (8, 64), (24, 128), (48, 256), (128, 512))
"""The spans after a unit is turned away in which `hidden_returns` looks for longer waits, counted
in arrivals. They overlap, since the delay of a return is unknown."""

FEWEST_SPANS_OF_A_LAG = 20
"""Such a span is tried only if the log is this many times as long. With fewer, its standard error
cannot be estimated."""

RETURN_FALSE_ALARM_RATE = 0.05
"""The level of the test for returns, over all spans and pools, where the number of servers seems to
vary. It is high because returns show only faintly, and a miss leaves a false claim. The spans
overlap, so under half as many sound logs fail it."""

STEADY_RETURN_FALSE_ALARM_RATE = 0.001
"""Its level where one number of servers explains the times. Unseen work would make that number seem
to vary, so returns are unlikely there."""

SMALLEST_RETURN_LINK = 0.015
"""The smallest sign of returns that counts, in standard errors over the root of the rows. On a long
log, a slight error in the expected arrivals would otherwise be significant."""

RUSH_RETURN_LINK = 0.03
"""How much more is asked where arrivals come in rushes. Unlogged work that takes 40% of the
servers and follows the same rushes gives about this much without any return."""

REGULAR_RETURN_LINK = 0.08
"""The same where they are evenly spaced. One more turned away is then one fewer admitted, so a long
queue points to a break, which gives up to this much."""

SMALLEST_WAITING_SHARE = 0.05
"""If a smaller share of a pool's units wait, the test for returns reads whole stays instead.
Servers who share their time show unseen work only there."""

EVENTS_FOR_A_RATE = 3000
"""The test for returns takes the arrival rate from this many arrivals and departures around each
moment. Fewer would take up the surplus that it looks for."""

LONGEST_OPEN_GAP = 20
"""It takes the service to have been closed in a gap of over this many usual ones between arrivals.
Poisson arrivals leave such a gap about once in a million."""

ROUNDED_OUTCOME_TOLERANCE = 0.01
"""A logged outcome agrees with a potential one within this share of its standard deviation, since
exports round."""

MOST_DISAGREEING_OUTCOMES = 0.01
"""`potential_outcomes` warns if their squared differences exceed this share of the outcome's
variance. Less is a few slips, which cannot move a gain by its own error."""
