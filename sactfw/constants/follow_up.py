"""Rules on other folds, and on later logs."""

FOLD_COVARIANCE_FACTOR = 1.5
"""Scales the variance that is added for disagreement between the folds' rules. Rules that are the
signs of pure noise, on four folds, need 1.2, and their error is skewed too."""

FOLLOWED_AGREEMENT = 0.9
"""A given rule that agrees with more than this share of a log's choices is taken to have made them.
Its lack of overlap is then by design, and no doubt."""

IN_USE_AGREEMENT = 0.8
"""A later log must agree with the rule on at least this share of choices to test its promise. It
leaves room for a pilot's draws and for staff who overrule."""

SMALLEST_LATER_SHIFT = 0.1
"""A covariate has shifted in a later log if this share of rows would have to change bins. It is
stricter than when deciding, since a small shift can pass for a gain."""

SMALLEST_SERVICE_CHANGE = 0.1
"""The smallest relative change in the time between arrivals, or in work, that counts as a shift. A
long log would make any slight one significant."""

SERVICE_CHANGE_ERRORS = 3.0
"""The standard errors that such a change needs too, as does a link of arrivals to the queue. That
is a level of about 0.003."""

FEWEST_WAITS_TO_COUNT_SERVERS = 30
"""Servers and patience are compared between two logs only where this many units waited in each.
While nobody waits, the times give no more than a lower bound on the servers."""

FEWEST_WAITS_A_PHASE = 10
"""Within a cycle, the same for each phase. Fewer do, since the phases are judged together."""

SMALLEST_STAFFING_SHIFT = 0.4
"""The servers have changed if their number is further from the fit's than it was from its own mean,
by this many in root mean square. That is one server missing for a sixth of the log."""

SMALLEST_STAFFING_SHIFT_SHARE = 0.06
"""The same for a large pool, as a share of its servers, since times count those less exactly."""

SMALLEST_PATIENCE_SHIFT = 0.25
"""The smallest relative change in the hazard of giving up that counts as a shift. It is wider than
for work, since a rule also changes which kinds of unit wait."""

FEWEST_TO_GIVE_UP_OTHERWISE = 15
"""Nor does a change in patience count unless so many more or fewer units gave up. Without logged
starts, a few quick stays always look like giving up."""

UNWAITED_SHARE_OF_MORE_SERVERS = 0.15
"""Where nobody waits any more, there are more servers if this share of those who joined found as
many present as there were servers before. So many would show in the times, had they waited."""

FEWEST_ROWS_A_PACE = 10
"""A policy keeps how fast its queues fell only at states with this many rows, so that no figure is
that of a single unit."""

FEWEST_TURNED_AWAY = 15
"""A queue has lost room if nobody joined it at its greatest length, though the rule chose that so
many times. Staff who follow the rule four times in five would hardly ever do that by chance."""

MOSTLY_OWN_ROWS = 0.9
"""A log is called the fit's own if about this share of its rows were in it. The share is reckoned
from a few stretches, so it is rough."""

ALWAYS_FOLLOWED = 0.99
"""From this share on, the rule's value and the log's own are taken to be of the same practice."""
