"""Groups of units, and the kinds of unit that never got an action."""

FEWEST_ROWS_A_GROUP = 30
"""A label with fewer rows is pooled with the other rare ones. Its own figures would be mostly
noise, and could point to a unit."""

MOST_GROUPS = 12
"""A column makes at most this many groups, so that their table can be read. The rarest labels are
pooled."""

MOST_VALUES_AS_GROUPS = 7
"""A number with no more values than this, such as a grade, makes a group of each. Any other is cut
into bands."""

BANDS_OF_A_NUMBER = 3
"""A number is cut into this many bands of about equal size. They show a trend or a turn, and each
keeps enough rows for an interval."""

BAND_EDGE_SLACK = 0.3
"""The edge of a band may move by this share of a band's rows to reach a round number."""

SOUND_OVERLAP = 0.1
"""Divided by the number of actions, this is the floor: the least chance of an action that counts as
sound overlap, 5% with two. For a rare action the floor is half of its share of the log."""

EXCEPTIONS_TO_FLOOR = 0.5
"""A kind hardly ever got an action if its share is at most this part of the floor, 1 in 40 with two
actions. Every protocol has exceptions, and they are too unusual to stand for the rest."""

BREAK_EVEN_TO_FLOOR = 0.75
"""The search widens a kind over units who got the action less often than this part of the floor. It
lies between the share of exceptions and the floor, so as to tell the two apart."""

FALSE_KIND_LEVEL = 0.01
"""The level of the test of a kind, after allowing for all the kinds and actions that were searched.
It is about the share of logs with sound overlap in which one may be found."""

NO_CHANCE = 0.001
"""A given propensity below this counts as none. It would take thousands of units to try the action
once, and a pilot draws far more often."""

FEWEST_ROWS_A_KIND = 5
"""No kind is smaller, and a cut-off is a value from the log only if this many rows share it, or
if it is round. Anything rarer could point to a unit."""

ROUND_DIGITS = 2
"""A number with no more significant digits than this, such as 80, is round. It says nothing of a
unit that happens to have it."""

MOST_KINDS_AN_ACTION = 8
"""The search stops at this many kinds for one action. More would not be read, and the check of
overlap reports what they leave."""

MOST_LABELS_LISTED = 6
"""A kind with more labels is worded by its commonest few and a count. Its condition has all."""

CANDIDATES_REFINED = 6
"""Each round of the search refines this many of its best rough candidates. A real kind is nearly
always among the first few, and each costs a few passes over the log."""

MOST_PAIRED_COVARIATES = 24
"""Two conditions together are searched among this many covariates, those that bear most on the
action. The cost grows with the square of their number."""

PAIRED_WITH_ALL = 4
"""The first few of those are also tried with every other covariate. A kind often shows in one of
its conditions alone, and hardly in the other."""

MOST_PAIRED_LABELS = 60
"""Only this many of a column's commonest labels are tried with a second condition. Part of a rarer
label has too few rows to show anything."""

PAIRED_CUT_SHARES = (0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.27, 0.34, 0.42)
"""With a second condition, a number is first cut at these shares from either end, and at its
median. They are closest in the tails, where a small kind lies."""

CUT_OFF_COST = 1.5
"""The logarithm of how many independent tries the choice of a cut-off is worth. Nearby cut-offs
take nearly the same rows, so they are few."""

SHRINKING_ROWS = 100
"""In the rough model of who got an action, a label or band with this many rows keeps half of its
difference from the rest. So a small kind cannot explain itself away."""

BEARING_ERRORS = 3.0
"""A covariate enters that model if its chi-squared statistic is this many standard deviations above
chance. Otherwise hundreds of idle covariates would add up to noise."""

FEWEST_NEIGHBOURS = 40
"""A kind is compared with at least this many of the units just beyond each of its cut-offs. Fewer
would say little of their share."""

FAR_NEIGHBOURS_RATIO = 4
"""A kind is also compared with this many times as many units as it has. That share is more precise
than the nearest units', though less local."""

STEP_REACHES = (2.0, 0.25)
"""A cut-off is sought among this many times the kind's own rows beyond it. The long reach passes an
exception near the edge. The short one keeps out neighbours who seldom got the action."""

USUAL_SLOPE = 2.0
"""A smooth practice is taken to change its log odds by about this much, at most, over a standard
deviation of a covariate. Without such a bound, an endlessly steep curve would explain any step."""

SAME_KIND_EVIDENCE = 4.0
"""A condition or a bound is dropped unless the units that it keeps out got the action more often
than exceptions do, by this log likelihood ratio. A few exceptions that fall together reach less."""

ROUNDING_EVIDENCE = 3.0
"""A cut-off may move inwards to a rounder number if that costs less than this log likelihood ratio.
The last few units that went without may well have done so by chance."""

MOST_ROUNDED_AWAY = 0.05
"""Rounding a cut-off gives up at most this share of a kind's rows, so that a small kind stays
whole."""

SMALLEST_LOSING_SHARE = 0.03
"""A kind that loses access is named only if it is this share of arrivals. Some sliver loses all its
access under any rule."""

SMALLEST_LOSS_OF_ACCESS = 0.05
"""A kind is named only if its share treated falls by this much. A smaller fall would not change a
board's view."""

LOSS_OF_ACCESS_ERRORS = 4.0
"""The fall must also be this many standard errors, since it is the largest of many that were
tried."""

SECOND_CONDITION_GAIN = 1.25
"""A kind that loses access gets a second condition only if that scores this many times better. One
condition is easier to read and to act on."""

MOST_LOSING_KINDS = 3
"""The report names at most this many kinds that lose access, so that each is read."""

ROWS_TO_FIND_LOSSES = 50_000
"""Kinds that lose access are searched among at most this many rows, and measured on all. A kind of
a few percent is clear in so many."""

WORST_UNTRIED_DEVIATIONS = 3.0
"""An action that a kind never got is taken to be at most this many of the outcome's standard
deviations worse than the one that it got. That sets how much room a plan keeps for the kind, and
how few decisions against it make a value unreliable."""
