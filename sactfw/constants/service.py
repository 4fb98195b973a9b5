"""Recovering a service from its times."""

FEWEST_SERVED_A_QUEUE = 10
"""The fewest units that each queue must have served for the service to be modelled. Fewer say next
to nothing of how long work takes."""

MOST_OUTLASTING_SHARE = 0.05
"""A service is not replayed if, by Kaplan and Meier's estimate, more than this share of its units
need more work than any that has left. They could hold most of the load, and nothing bounds it."""

FEWEST_OUTLASTING = 5
"""That takes at least this many units that have already been served for longer. In a short log, one
or two may be by chance."""

MOST_WORK_IN_WILD_STAYS = 0.05
"""The share of a pool's work that may be cut from implausibly long stays before the log counts as
contradictory. Beyond it, a replay would carry noticeably less load than the log did."""

COARSE_CLOCK_TIES = 0.02
"""The clock counts as coarse if this share of arrivals tie with the one before. Rarer ties hardly
change who waited for whom."""

NEGLIGIBLE_WAIT_SHARE = 1e-4
"""Nobody is taken to wait if the logged waits add up to less than this share of the work. So little
is the clock's rounding."""

UNITS_A_COUNTED_WINDOW = 20
"""With logged starts and no cycle, the staffing may change once in about this many units. Busy
servers are counted directly, so a short window is enough."""

STEADY_COUNT_SHARE = 0.85
"""If one count of busy servers holds for this share of the waiting, it is the staffing. Otherwise
servers have breaks or unlogged work, and their mean is what the queue gets."""

LONGEST_SERVER_TURN = 6.0
"""A fraction of a server comes and goes in turns of about this many times the mean work. Longer
absences would build queues that the log never had."""

UNITS_AN_INFERRED_WINDOW = 100
"""Without logged starts or a cycle, the staffing may change once in about this many arrivals. Each
stay is only indirect evidence, so a window needs more of them than with starts."""

STAFFING_PENALTY = 8.0
"""The log-likelihood that it takes to believe in waiting, in giving up, in one more shift or in a
shared pool. Many staffings are tried, so the bar is high: odds of about 3,000 to 1."""

STRAY_GIVING_UP_SHARE = 0.01
"""Without logged starts, nobody is taken to give up if fewer than this share seem to. So few are
more likely errors in the times or in the staffing."""

SERVERS_CONTRADICTED_BY = 5 * STAFFING_PENALTY
"""Without logged starts, `log.servers` is contradicted if the inferred staffing gains this much
log-likelihood. Doubting the user should take far more evidence than filling in a blank."""

SERVERS_FAR_OFF_SHARE = 0.15
"""With logged starts, `log.servers` is contradicted if the counted servers differ by this share.
Breaks and unlogged work can explain a smaller gap."""

MOST_MISCOUNTED_SHARE = 0.25
"""How far a queue's column may be from the count of the log's units, as a share of its mean. Beyond
it, the column counts something that a replay of those units would miss."""

REACTION_ERRORS = 3.8
"""The standard errors by which arrivals or the state must react to decisions to rule out a replay.
That is a level of about 0.0001, as several signs are tested and a false alarm forfeits the
replay."""

SMALLEST_REACTION = 0.03
"""The smallest correlation that counts as such a reaction. Without a floor, a long log would make
any slight one significant."""
