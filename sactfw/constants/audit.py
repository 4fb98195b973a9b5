"""The audit of a finished log: when a symptom is beyond chance, and when it matters."""

FEWEST_ROWS_TO_AUDIT = 20
"""A pattern in fewer rows than this is not questioned. So few may show any pattern by chance."""

EARLY_LEAVER_FLAW_SHARE = 0.05
"""A late treatment makes the values unreliable if more than this share of the untreated left before
it would have come. They could never have been treated, and are no fair comparison."""

EARLY_LEAVER_BIAS_ERRORS = 1.0
"""With fewer, it does so if leaving them out moves the untreated units' mean outcome by this many
standard errors of the effect. Chance alone moves it by under a quarter of one."""

STAMPED_SHARE = 0.5
"""A column may give the time of the treatment if more than this share of the treated have a time in
it. The rest is room for gaps in the record."""

MID_STAY_SHARE = 0.9
"""More than this share of those times must lie within the stay. The rest is room for slips, while a
deadline often comes after the departure."""

MOST_STRAY_STAMP_SHARE = 0.02
"""At most this share of the other units may have a later time than their arrival there. A step that
they go through too is not the treatment."""

LONGER_STAY_ERRORS = 2.0
"""The treated must also stay longer than the others, by this many standard errors. If they do not,
they were not picked from among those who stayed."""

WAIT_QUEUE_CORRELATION = 0.3
"""A delay is taken as a wait for a server if its correlation with the queue found, in values or
ranks, is above this. Real waits are well above it, while busy hours alone give a weak one."""

WAIT_SIGN_SHARE = 0.05
"""The delay until `log.start` is a wait too if more than this share start at once or give up, or if
fewer overtake. Delays that each unit draws for itself show none of these."""

LEAK_AGREEMENT = 0.98
"""A covariate repeats a unit's stay, wait, service or departure if it puts this share of the pairs
that it tells apart in the same order. Any unit or rounding keeps them all, and a forecast does
not."""

EXACT_LEAK_AGREEMENT = 0.998
"""One that is named in `log.covariates` is a flaw only above this share. A job's size may foretell
its length to a few percent, but only the length itself keeps all pairs in order."""

MOST_MISBANDED_SHARE = 0.01
"""One with few values is a set of bands only if at most this share of the rows on its smaller side
are in the wrong band. Kinds of unit, such as short and long procedures, overlap more."""

KINDS_VALLEY_RATIO = 2.0
"""Or else lengths are this many times sparser between the kinds than within each, on a log scale.
A band's edge falls among lengths as dense as those on one of its sides."""

BOOKING_SLOT_SECONDS = 300
"""Stays may have been booked if all are multiples of this, and not all are whole hours. Clocks tick
in minutes or hours, and diaries in slots of five minutes or more."""

MOST_BOOKED_LENGTHS = 20
"""Stays that take at most this many lengths may have been booked, so a named covariate may repeat
them. Measured lengths take many more."""

SMALLEST_OPEN_HOUR_SHARE = 0.02
"""An hour counts as busy, in the test for a 12-hour clock, with more than this share of the times.
That is a quarter of an even share, and more than the stragglers around opening hours."""

SWAPPED_DATES_RATIO = 2.0
"""Day and month are taken as swapped if swapping them back shortens the steps between dates, summed
on a log scale, by this factor. Sound dates get further apart, or stay much the same."""

SWAPPED_DATES_MARGIN = 5.0
"""The sum must fall by this much more, which takes two steps of a month. One may be a real
break."""

FLOOR_OUTLIER_SHARE = 0.002
"""The floor under the stays is the length that all but this share exceed, so that a slip or two
does not hide it."""

HARMLESS_STAY_ERROR_SHARE = 0.05
"""A floor under the stays, or a doubt about their end, is harmless below this share of the mean
stay. Even as an error it would change the load by no more than that."""

FLOOR_EDGE_SHARE = 0.1
"""Stays crowd at a floor if the shortest fiftieth exceed it by less than this share, both of the
floor and of the usual excess. Lengths that thin out naturally do not. If more than this share equal
it exactly, it is a booked length."""

FLOOR_EDGE_SECONDS = 120
"""They also do if that excess is under this many seconds, which even the briefest service may
take."""

RIVAL_QUEUE_ERRORS = 4.0
"""Another reading of a queue is borne out if actions, stays or a logged length follow it more
closely by this many standard errors. Every column with few values is tried, so the bar is high."""

QUEUE_AS_READ_ERRORS = 2.0
"""The queue as read is borne out, and nothing is said, by a lead of this many. It is what the user
described, so the usual bar will do."""

MOST_POOLED_RUNS = 500
"""A column may mark pooled sites or runs if it has at most this many values. One with more is
likely to name people or things."""

OWN_QUEUE_STEP_RATIO = 0.75
"""Groups have queues of their own if a logged length's mean step within them is under this share of
its step from row to row. In a shared queue it is larger, since more happens in between."""

IMPOSSIBLE_RISE_FLAW_SHARE = 0.02
"""A logged queue that rises by more than its arrivals makes the values unreliable if that happens
before more than this share of them. About a tenth of the rows must be missing to cause so many."""

MOST_SAMPLING_WEIGHTS = 20
"""A column may be a sampling weight by outcome or action if it has at most this many values, one
for each stratum."""

WEIGHT_OUTCOME_CORRELATION = 0.3
"""One with more values, named as a sample's weight, is a flaw if its correlation with the outcome
is above this. A specimen's mass has the same name, but says little of the outcome."""

STEP_ROW_SHARE = 0.5
"""Rows without an action are steps of other units, and no arrivals, if more than this share of them
have the very arrival or departure time of a unit with one."""

MOST_CHANCE_TIE_SHARE = 0.1
"""That takes a clock on which at most this share of the units tie with another. On a coarser one,
any row would match."""

REPEATED_ACTIVITY_SHARE = 0.5
"""An activity comes in phases if more than this share of its cases log it more than once. Fewer are
cases that were reopened."""
