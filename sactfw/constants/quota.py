"""A quota of treatments that starts afresh each period."""

QUOTA_PHASES = 24
"""The equal parts into which a period is cut, each with its own thresholds. That keeps over 99% of
the gain of thresholds that change by the moment, and gives round times of day."""

QUOTA_PHASES_A_WEEK = 28
"""The same for a weekly quota, so that each day has four."""

MOST_QUOTA = 10_000_000
"""A larger quota is refused. No log that can be read would use it up, so it is a slip."""

MOST_QUOTA_STEPS = 100
"""A larger quota is counted in this many steps or fewer. One more treatment then hardly moves a
threshold, and the table of thresholds stays small."""

FEWEST_PERIODS = 8
"""A log needs this many whole periods. They are its independent blocks, and each of four folds
should have two."""

MOST_UNLOGGED_ARRIVALS = 5
"""A trajectory's first or last period is only partly logged if this many usually arrive in the
time that it lacks. A whole one has such a gap less than once in a hundred."""

MOST_UNLOGGED_SHARE = 0.05
"""They must also be this share of a period's arrivals. Fewer leave its quota about as tight."""

BUSYNESS_LEVELS = 5
"""Where some periods are busier than others, the plan knows this many equally likely levels."""

BUSYNESS_ERRORS = 3.0
"""Periods differ in busyness if their counts vary by this many standard errors more than
Poisson's would."""

PERIOD_STRETCHES = 6
"""To see whether anything follows the time in the period, it is cut into this many stretches with
equal numbers of arrivals. Each then has enough rows to compare."""

TIME_LINK_ERRORS = 4.0
"""A covariate or a residual follows the time in the period if some stretch differs from the rest by
this many standard errors. Dozens of such pairs are tested."""

SMALLEST_TIME_LINK = 0.02
"""Their correlation must also be this large, or a long log would be split for nothing."""

FEWEST_ROWS_A_MIX = 200
"""A site or a phase with fewer rows borrows others' units to plan with."""

PLANNING_ROUNDS = 3
"""A threshold averages over what the rule cannot see, as arrivals meet it under the last round's
rule. The value no longer moves after this many rounds."""

MOST_USE_A_STEP = 0.1
"""Backward induction takes steps of time in which at most this many treatments are expected. Its
thresholds are then within about 1% of the exact ones."""

UNPACED_SHARE = 0.5
"""A card or a tree is fitted this much on the states that one flat threshold would lead to. The
full rule keeps so close to its course that its own states hardly show what pacing is worth."""

WORTH_OF_A_HARD_RULE = 10.0
"""A unit that a hard rule says to treat is planned for as if it gained this many typical effects
more. A plan would otherwise spend the quota early, to be rid of those who gain little. With this,
only a few in a hundred of them find it spent, unless they alone need most of it."""
