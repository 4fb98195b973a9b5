"""Learners and work models."""

STACKING_PRIOR = {
    "plain": 1.0,
    "logistic": 2.0,
    "hurdle": 20.0,
    "index": 0.5,
    "residuals": 0.2,
    "trees": 0.0,
}
"""The default learner's relative weights before any evidence. Models made for yes/no outcomes or
for amounts lead where they apply, and trees come last, as they do not extrapolate to rarely visited
states."""

STACKING_PRIOR_STRENGTH = 4.0
"""The pull toward those weights, in noise variances. Stacking weights are noisy, so a difference in
loss of a few variances should not decide them."""

STACKING_LEVEL_SHARE = 0.2
"""The share of the stacking loss that is on the outcome's level, and not on effects. Decisions turn
on effects, but thresholds also need the level."""

SMALLEST_STACKING_WEIGHT = 0.1
"""A candidate with less weight is dropped. It would change predictions little and slow every
decision."""

BOOSTING_GAIN_ERRORS = 1.5
"""The standard errors that the held-out gain of residual boosting must reach to count at all. The
bar is low, as it only decides whether one more candidate is tried."""

GAIN_WORTH_TREES = 8.0
"""Trees are grown from scratch only if residual boosting gains this many noise variances. They cost
the most, and rarely help unless it does."""

WORK_TREES_ERRORS = 2.5
"""The standard errors by which held-out rows must gain for trees to be added to the work model.
That is a level under 0.01, as noise in predicted work becomes noise in each unit's price."""

USUAL_OUTCOME_SHARE = 0.5
"""The outcome is also modelled in two parts if this share of rows have their action's usual value.
Least squares would then follow the noise in a few large amounts."""

FEWEST_AMOUNTS = 20
"""That also takes this many rows with the usual value, and as many with another. Each part needs
rows to learn from."""

TERM_COST = 3.0
"""The noise variances that a term must explain, beyond what chance gives the best of its kind. A
useless term explains one on average."""

PIECE_COST = 2.0
"""The further noise variances for each factor of a term. It is Akaike's charge for a parameter, and
favours short products."""

INDEX_FREEDOM_COST = 1.5
"""The further noise variances for each degree of freedom of a fitted index that a term brings in.
Fitting to noise alone gains one for each."""

FEWEST_ROWS_A_PIECE = 8
"""The fewest rows in a level, or on each side of a knot. With fewer, a term could fit single
rows."""

PAIR_SCREEN_MARGIN = 3.0
"""The noise variances beyond chance at which a product of two lines is proposed. The bar is low, as
screening ignores overlap with the chosen terms and so understates gains."""

HIDDEN_PRODUCT_MARGIN = 4.0
"""The noise variances beyond chance at which a product of two or three covariates is proposed on
its own evidence. Each brings many terms to try, so chance should seldom pass."""

FAMILY_ADMISSION_ERRORS = 1.5
"""The standard errors by which a family of small terms must beat chance to be fitted. The bar is
low, as shrinkage can still remove the family."""

GROUP_SHRINKAGE_MARGIN = 1.0
"""A group of terms must explain more than chance by this share, divided by the root of its size. Of
many small groups, some look useful by chance."""

SMALLEST_GROUP_FREEDOM = 0.02
"""A group that shrinkage leaves fewer degrees of freedom is dropped. It hardly moves any
prediction."""

MAIN_EFFECT_FLOOR = 0.5
"""The least share of an action's estimated mean effect that shrinkage leaves. Shrunk to zero, it
would say nothing of whether to treat."""

LINEAR_TERMS_FLOOR = 0.05
"""The same for the covariates' linear terms. Even faint evidence ranks units better than none when
places are scarce."""

SMALLEST_NOISE_SPREAD = 0.2
"""Rows are weighted only if their fitted log-variance has this standard deviation. Weights that
differ less would gain about 4% in variance at most."""

NOISE_VARIANCE_FLOOR = 0.005
"""No row's variance counts as less than this share of the mean. Otherwise a few misjudged rows
would take over the fit."""

MISJUDGED_NOISE_DEVIATIONS = 12.0
"""A row whose residual exceeds this many standard deviations loses weight. So large a residual
shows that its variance was misjudged."""

INDEX_SCREEN_ERRORS = 3.5
"""The standard errors by which a weighted sum of covariates must beat chance to be tried. That is a
level of about 0.0002, as several are screened and fitting one is slow."""

MANY_COVARIATES = 5
"""A weighted sum is also tried if the chosen terms use this many covariates. They may be that sum
in pieces, which leaves no trace in the residuals."""

SAME_INDEX_CORRELATION = 0.97
"""Two weighted sums that correlate this much are taken as one. The data could hardly tell their
terms apart."""

STEP_WIDTH_AN_ERROR = 0.6
"""A step in a weighted sum is smoothed over this width for each standard error of its place. A
logistic curve of that width is close to the normal distribution of where the step may be."""

SMALLEST_GATE_NOISE_SPREAD = 0.4
"""Two regimes of noise are sought only if the log-variance has this standard deviation along a
weighted sum. With less, a row's noise says little of its regime."""

WIDEST_GATE = 0.1
"""The change between such regimes must be narrower than this many standard deviations of the sum. A
wider one is gradual, and the mean's steps follow it better."""

MOST_REGIME_LOG_ODDS = 6.0
"""No row speaks for a regime by more than these log-odds, about 400 to 1. Neither regime is truly
normal, so an outlier must not be decisive."""

SMALLEST_NON_NORMALITY = 0.03
"""A covariate is straightened only if one less the squared correlation of its quantiles with normal
ones reaches this. Below it, a transformation would change a weighted sum little."""

MOST_LEVELS_AS_INDICATORS = 24
"""A category with more levels enters a weighted sum by its levels' estimated outcomes. An indicator
for each would be too many weights to learn."""

FEWEST_ROWS_A_LEVEL = 4
"""A level with fewer rows gets no estimated outcome. It would nearly be one row's, which a policy
must not hold."""

LEAVE_ONE_OUT_BELOW_ROWS = 40
"""A row is left out of its level's estimated outcome only if the level has fewer rows than this. In
a larger level, leaving it out would tell a step which way its noise went."""

FEWEST_ROWS_AN_ARM = 5
"""A causal learner needs this many rows of both actions in every training fold. With fewer it
cannot learn how effects vary, and one mean difference is used."""

ESTIMATOR_PROPENSITY_FLOOR = 0.05
"""`learner=estimator` raises smaller propensities to this one when it weighs rows. No row then
weighs more than 20 times another."""

CALIBRATION_FLOOR = 0.03
"""Scores are calibrated on the rows where two actions each had at least this chance."""
FEWEST_ROWS_TO_CALIBRATE = 100
"""With fewer such rows, a fitted line would be worse than any scores that a team trusts."""
SMALLEST_SHARE_TO_CALIBRATE = 0.1
"""A smaller share of the rows is what an estimated propensity leaves around a sharp cut-off."""
CALIBRATION_KNOTS = ((), (0.5,), (0.25, 0.5, 0.75), (0.1, 0.3, 0.5, 0.7, 0.9))
"""The quantiles of a score at which its effect may bend. BIC chooses among these sets."""
WILD_SCORE_RANGES = 20
"""A score so many times the range of the middle 98% from the median still decides its own unit,
but its row is not learned from."""
