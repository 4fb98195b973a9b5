"""Making a score card or a tree that can take a rule's place."""

MOST_CARD_LINES = 8
"""A card has at most this many lines. More would follow the rule better, but could not be added
up at a glance."""

MOST_POINTS = 9
"""The most that one column can add to a total, so that every line's points are a single digit."""

MOST_BANDS = 6
"""The most bands of states, each with its own cut-offs, where one state column varies. A price
that rises smoothly loses little to so many steps."""

MOST_BANDS_OF_SEVERAL_COLUMNS = 8
"""The same where several state columns vary. More would not fit on the page."""

MOST_STATIONS_READ = 3
"""A network's card or tree reads the lengths of at most this many stations, and of one fewer with a
cycle or other state. With more, a replay could not follow each length to value it."""

DEPLOYED_TREE_DEPTH = 4
"""A tree that takes a rule's place asks at most this many questions of a unit. With three, one on
the queue and two on the unit, it often gives up a tenth of the gain."""

DEPLOYED_LEAF_PRICE = 0.005
"""Each further leaf of that tree must save this share of what is lost with no questions at all.
It is less than in the report's tree, since the loss is then real."""

CARD_CASES = 5000
"""A card or tree is fitted to the rule's decisions on this many arrivals. With far fewer, its
lines would follow the luck of the draw."""

RARE_STATES_SHARE = 0.2
"""This share of those arrivals meets states in proportion to the square root of their share, so
that a long queue, which is rare but costly to misjudge, gets a cut-off that fits it."""

LINE_PRICE = 0.001
"""Each line and each band must save this share of what is lost with none. It gives up a little
value for a shorter card."""

POINT_PRICE = 0.0003
"""Each further point on the largest column must save this share of it, since small numbers are
easier to add."""

FALL_PRICE = 0.01
"""A cut-off may fall as its action's queue grows only if that saves this share of it. Staff would
not trust a fall that is noise."""

POINTS_RIDGE = 1e-5
"""The penalty on the squared points before rounding, for each case. It keeps them finite where a
few lines copy the rule exactly."""

SMALLEST_TUNING_GAIN = 0.002
"""Tuning keeps a change that adds this share of the rule's gain over treating nobody. A smaller
one may be the luck of the trial's units."""

MOST_TUNING_ROUNDS = 4
"""The most changes, of one or two numbers each, that tuning makes for gain. The fit is already
best to first order, so later ones add next to nothing."""

MOST_REPAIR_ROUNDS = 20
"""The most changes that tuning makes in order to meet the limits, before it gives up."""

LEAST_REPAIR = 0.5
"""While a limit is broken, tuning takes the cheapest of the changes that remove at least this share
of what the strongest does. Smaller steps would take many rounds."""

PAIRS_TRIED = 6
"""Each round of tuning tries this many pairs of changes, those that promise most. At a limit, one
change alone either breaks it or gives up gain."""

STAND_IN_SOFTNESS = 0.12
"""A stand-in draws its decision for totals within about this many points of its cut-off. It then
treats the share that it should, and hardly ever prefers a lower total to a higher."""
