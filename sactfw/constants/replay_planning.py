"""Learning a service and pricing its work."""

WORK_MODEL_ERRORS = 2.0
"""The standard errors by which held-out work must prefer the model to each action's mean. Otherwise
units would be charged for differences that are noise."""

ACTION_WORK_ERRORS = 3.0
"""The standard errors by which a pool's actions must differ in mean work to have their own. In a
busy pool, a few per cent of chance difference would steer the whole rule."""

FEWEST_SERVED_AN_ACTION = 10
"""An action with fewer finished services goes by those of its queue. So few say little of a mean,
and less of a spread."""

FEWEST_SERVED_TO_LEARN_WORK = 100
"""With fewer served units in a fold's training rows, each action has one mean work. A model of so
few would mostly fit noise."""

MOST_CENSORED_WITHOUT_REFIT = 0.03
"""If a larger share of services is unfinished at the log's end, the work model completes them and
is fitted again. Fewer hardly move it."""

LENGTH_LINK_ERRORS = 3.2
"""The standard errors by which residuals must go with a queue's length before a model sees the
lengths. That is a level of about 0.001, as several links are tested and a model with lengths must
extrapolate."""

SMALLEST_LENGTH_LINK = 0.005
"""The smallest such link that counts, in standard deviations. Without a floor, a long log would
make any slight one significant."""

FEWEST_ROWS_FOR_A_LENGTH_LINK = 50
"""An action with fewer rows is not tested for that link. The normal approximation would be too
rough at so strict a level."""

SERVED_WAIT_QUANTILES = (0.2, 0.45, 0.7, 0.88, 0.99)
"""The quantiles of the log's waits at which outcomes are predicted, with lines between them. They
crowd toward the long waits, which lie far apart and cost most."""

GAVE_UP_WAIT_QUANTILES = (0.1, 0.9)
"""The same for the units that gave up. Two suffice, as giving up matters more than its moment."""

FEWEST_UNITS_WAITING = 20
"""With fewer units that waited, or that gave up, outcomes are not modelled by that. Its cost could
not be learned from so few."""

FEWEST_ROWS_A_CONTEXT = 50
"""A phase or site with fewer rows draws its arrivals from the whole log. A rule would otherwise be
tuned to a handful of units."""

SLOWEST_LINE_PACE = 0.1
"""In the Markov approximation, a line keeps this share of its pool's pace however busy the lines
ahead of it are. That keeps its waits finite."""

HIGHEST_UTILISATION = 0.99
"""Utilisation counts as at most this in Cobham's formula, which has no answer at 1."""

MOST_OPERATING_POINT_ROUNDS = 20
"""The most rounds in which the mix of admitted units and the prices follow each other. It ends a
search that cycles, and the solver and the tuning go on from there."""

SETTLED_PRICE_CHANGE = 0.005
"""Those rounds end once thresholds move by less than this share of the effects' standard deviation.
The approximation itself is rougher than that."""

SAME_PRICES_TOLERANCE = 0.02
"""If a solver's prices are all within this share of the operating point's, tuning starts from the
latter. Its search would magnify such differences, and exact solvers should give one rule."""

PRICE_LEVEL_STEP = 0.2
"""The step in the logarithm of a pool's prices that tuning tries. A smaller one would be lost in
the replays' noise."""

PRICE_TILT_STEP = 0.15
"""The same for each standard deviation of the pool's length. It changes a typical price about as
much as the step in the level does."""

MOST_TILTED_DEVIATIONS = 3.0
"""The tilt grows no further beyond this many standard deviations. Replays seldom go there, so
nothing would hold it in check."""

TUNING_ERRORS = 1.5
"""The standard errors by which a change of prices must win in the replays. The bar is low, since a
change that wins by chance is about as good as no change."""

SMALLEST_ADMITTED_SHARE = 0.01
"""A rule that admits nobody to an empty service is warned of if it admits more than this share at
the log's states. One that admits nobody anywhere is merely strict."""
