"""Services with several stations: their paths, their pace, and the prices of their work."""

FEWEST_QUEUES_A_NETWORK = 3
"""A log with one stay for each unit goes to the network engine only with this many queues, and only
if their lengths make too many states. With fewer, a price for each combination is affordable."""

MOST_GRID_STATES = 6000
"""The most states at which a network's rule is shown, simplified and tried. Lengths are thinned to
fit. The rule's own prices, and its value, use every length."""

MOST_DECISION_CELLS = 20_000
"""A rule that does not add up a part for each station is replayed from a table of its decisions,
with at most this many combinations of the lengths that it reads."""

MOST_MISREAD_SHARE = 0.03
"""If that table gives another action than the rule for a larger share of arrivals, the value is not
the rule's own, and is unreliable."""

FIRST_STATION_SHARE = 0.98
"""An action needs room at a station if this share of its cases begin there as they are decided. The
few others are taken for slips in the record."""

FEWEST_STAYS_A_LEG = 30
"""A second or later return to a station has its own work and routes only with this many stays, and
so has any kind of stay its own spread of work. Fewer go with the station's others."""

FEWEST_TURNS_TO_LEARN = 15
"""A turn of the path is learned from the covariates only if this many units took it and this many
did not. With fewer, all have the same chance."""

LATEST_RETURNS_SHARE = 0.1
"""If a larger share of the moves from one stay to the next takes over half of the log's length, the
log is too short to show how many units come back."""

PACE_TEST_LEVEL = 1e-4
"""The level at which services must end more or less often at some loads before a pace is learned.
It is strict, since a false pace would bend the prices where the station is busiest."""

SLOWDOWN_QUANTILES = (0.55, 0.9)
"""A slowdown is looked for from each of these quantiles of the load on. In a lightly used station
it may begin only at loads that the log seldom had."""

SLOWDOWN_ERRORS = 2.4
"""A pace is also learned if services end this many standard errors too seldom as more than usual
are in service. The bar is low, since a rule would fill a station whose slowdown went unseen."""

SMALLEST_PACE_CHANGE = 0.08
"""The pace must also differ by this share between the usual loads. A rough model of the work can
give less by itself."""

PLAIN_PACE_CHANGE = 0.15
"""A log with one stay for each unit goes to the network engine if a pace differs by this share
between the usual loads. The replay engine takes a smaller change as work that follows the queue."""

PACE_KNOT_QUANTILES = (0.02, 0.15, 0.35, 0.55, 0.75, 0.9, 0.98)
"""The quantiles of the load at which the pace is learned, with lines between them. The number
of servers is one more, as a line forms there."""

PACE_SMOOTHING = 40.0
"""The penalty, in finished services, on the squared change of the pace's logarithm from one of
those loads to the next. It only steadies the loads that few services ended at."""

ORDER_GAIN = 0.5
"""An order of service within a station is taken to hold if it leaves less than this share of the
error that serving in turn makes in the logged waits."""

WAIT_COST_SPREAD = 0.5
"""Before the log is seen, the cost of waiting at a station is taken to differ from the common cost
by about this share. A station where few waited then borrows from the others."""

CROWDING_ERRORS = 3.5
"""The standard errors by which outcomes must go with the number found at a station, beyond the
wait, before that is modelled. Each station is tested, so the level is strict."""

LEAST_FORESIGHT = 0.15
"""A later stay is priced partly by the station's present length, and partly by its average. The
first part is at least this share, so that a rule always answers to a growing queue."""

MEAN_FIELD_ROUNDS = 8
"""The rounds in which each station is priced against the others' prices. Each moves halfway, so
that they settle, and tuning by replay goes on from there."""

UNSEEN_LENGTH_PENALTY = 2.0
"""In planning, a stay that finds a station a quarter fuller than the log ever shows costs this many
typical effects. The log cannot say what happens there, so a rule should keep away."""

UNSEEN_LENGTH_LOG_ODDS = 6.0
"""When today's practice is replayed, the log-odds of sending typical work to a station fall by this
much between its longest in the log and twice that. The log shows that staff kept it below there."""

FORESIGHT_STEP = 0.2
"""The step that tuning tries in the share by which a later stay follows the present length."""

FEWEST_TRANSFERS_HELD = 15
"""Blocking is named only if this many transfers were due while the next station was at its fullest,
or this many stays lasted into the next one's wait. Fewer may be chance or faulty times."""

FEWEST_TIMES_FULL = 8
"""The next station must also have filled this many times. One long night at its fullest is no
ceiling."""

MOST_TRANSFERS_WHILE_FULL = 0.2
"""It counts as full where transfers into it fall to this share of their usual rate."""

ROUTE_LINK_ERRORS = 4.5
"""The standard errors by which a unit's next station must go with that station's length, or with
the unit's wait, before the backtest fails. Many turns are tested."""

SMALLEST_ROUTE_LINK = 0.06
"""The smallest such correlation that fails. A weaker one moves too little work to matter."""

FULL_STATION_PENALTY = 10.0
"""What a stay is charged, in typical effects, at a full station that only some of its action's
units go to. It keeps those away, and is small for a unit whose chance of going there is slight."""

OFTEN_FULL_SHARE = 0.02
"""A station at which nobody waits is taken to be full at its longest if this share of arrivals find
it so. A station with places to spare is seldom at its longest."""

HIGHEST_BACKGROUND_LOAD = 0.97
"""While prices are sought, work that no present decision can turn away counts as at most this share
of a pool's capacity. Beyond that the pool has no long run, and its prices no bound."""

FEWEST_IDLE_SERVERS = 0.1
"""In planning, a closed phase keeps this share of the fullest shift, so that its waits end."""

LEAST_ELASTIC_SHARE = 0.02
"""At least this share of a pool's work is taken to answer to its price, as a solver needs some."""

SMALLEST_WORTH_OF_SPEED = 2e-4
"""A station is named as the bottleneck only if 1% less time for its work is worth this many typical
effects. Less than that is within the replays' noise."""

CONGESTION_ERROR_FACTOR = 1.25
"""The factor on the error of what congestion cost the log's own units. Most of that cost comes in a
few long rushes, and a log that by chance had none also shows too small an error."""

STATION_BACKTEST_DEVIATIONS = 6.0
"""One station's waits fail the backtest only this many of the replays' standard deviations away.
That is more than for the totals, as many are tested and a few rushes make most of each."""

MOST_UNSEEN_AT_A_POOL = 0.2
"""A value is unreliable if this share of a pool's own stays would find it fuller than the log ever
shows, and more where it had few. A station that few units reach can run away too."""

MOST_AT_A_GUESSED_PACE = 0.18
"""A value is unreliable if this share of a slowing pool's stays would meet loads that only the
log's busiest fiftieth had. A slightly steeper slowdown there can clog the station for good."""
