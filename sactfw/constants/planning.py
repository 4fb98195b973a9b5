"""Choosing the states, and planning on them."""

FEWEST_RISES_OF_A_QUEUE = 10
"""Without `log.joins`, a count is a queue only if it rises this often after each action that raises
it at all. A few rises may be errors in the log, and leave in doubt who joins."""

FEWEST_REFUSALS = 8.0
"""A capacity, or an action that is barred in a state, is inferred if this many units were expected
to join or get it there, and none did. For a Poisson count that is a level of about 0.0003."""

MOST_FILLED_STATES = 20_000
"""Combinations of queue lengths that the log never saw are planned for too, up to this many states
in all. It trades the time and memory of planning against states that must borrow their nearest
one's thresholds."""

LONGEST_QUEUE_MARGIN = 20
"""A queue that never filled is planned up to this far beyond its longest, or up to its servers if
they are more. A rule may want a longer queue than the log had, but outcomes there are
extrapolated."""

SPARSE_QUEUE_LENGTHS = 20
"""Where all lengths would make too many states, this many of those far below the log's are kept.
Any rule can empty a queue, so it needs thresholds there, if only coarse ones."""

STRAY_LENGTH_LEAP = 50
"""A log is refused if its longest queues leap from one length to more than twice that plus this,
with nothing between. A queue grows by one at a time, so such a value is a mark for "missing" or an
error."""

LONGEST_QUEUE = 1e15
"""A log is refused if a queue is longer than this. Not far beyond it, a floating-point number
cannot tell one length from the next."""

FEWEST_MOVES_A_CLOSED_CLASS = 20
"""States that the log never links to the others are solved by themselves, as a site is, if they
have this many moves. With fewer they are taken for strays, and go with the nearest class."""

TRAP_ESCAPE_PROBABILITY = 1e-3
"""Where the estimated kernel lets a rule stay away from the anchor state for ever, this probability
of returning is added. It keeps relative values finite, and is small enough to change other moves
little."""

HALF_TRUSTED_ROWS = 50
"""A queue length with n rows at or beyond it is trusted by n / (n + this). A plan seeks out the
rare long queues that the model overrates; more caution forgoes those that are in truth good."""
