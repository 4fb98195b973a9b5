"""Reading a log: which rows and columns are used, and what is warned of."""

HARMLESS_FAULT_SHARE = 0.005
"""A fault in fewer than this share of the rows is a note, and leaves the verdict alone. Nearly
every real export has a few, and they would otherwise put every gain in doubt."""

FEWEST_VALUES_TO_JUDGE = 20
"""A column is taken for an identifier, a counter or free text, or as a mark of service rows, only
on this many values. A few may all differ, or rise, by chance."""

COLUMN_KIND_SHARE = 0.9
"""A column holds numbers, dates, addresses or identifiers if this share of its cells look so. The
rest is room for slips and for marks of a missing value."""

DATA_CELLS_A_STRAY = 4
"""A first row with one word that is unlike its column is still data, and no header, if this many of
its cells are like theirs. A real row may hold a stray word, and a header names more than one."""

IDENTIFIER_DISTINCT_SHARE = 0.2
"""A column that looks like an identifier, an address or free text is no default covariate if its
distinct values exceed this share of its cells. With fewer it may be a category, such as a ward's
code."""

COUNTER_CORRELATION = 0.99
"""A number whose correlation with time is above this is no default covariate. It is a clock or a
counter, and later units would all lie beyond its range."""

FEWEST_ROWS_A_LABEL = 3
"""A label in fewer rows than this counts as missing. Labels are saved in the policy, where a rarer
one could point to a row, and it shows no effect anyway."""

LEAKED_STAY_CORRELATION = 0.98
"""A length of time is no default covariate if its correlation with the unit's stay, wait or service
is above this. It is then that length, up to rounding, which was not known on arrival."""

PROPENSITY_SUM_TOLERANCE = 0.02
"""A row's propensities must add up to 1 within this. That allows for rounding to two decimals, but
not for a wrong column."""

PROPOSAL_AGREEMENT = 0.99
"""A covariate is taken as the staff's proposal if it names the likeliest action in this share of
the rows, and no one action is that common. It becomes the rule to beat, so only a near-perfect
match counts."""

MOST_STATE_VALUES = 50
"""A state column with fractions needs `log.bins` if it has more values than this. One of whole
numbers may have twice as many, or more if they repeat: values must come back to serve as states."""

SMALLEST_SERVICE_ROW_SHARE = 0.02
"""A mark for "no decision" in the treatment column suggests service rows only in more than this
share of the table. Every unit that joins a queue leaves it, so such rows are never a rarity."""

FEWEST_FALLS_TO_JUDGE = 8
"""A queue's length shows that unnamed rows are service events only if it falls across them this
often. Fewer falls may land on such rows by chance."""

UNSERVED_FALL_RATIO = 0.1
"""Between arrivals with no such row between them, it must also fall less than this many times as
often. It cannot fall there at all if they are the services, so this only allows for slips."""

SERVICE_BALANCE_SHARE = 0.2
"""Where the queue is to be rebuilt from such rows, their number must be within this share of the
units that joined. Each of those leaves once, but for any who stay beyond an end of the log."""

PILED_DATE_RATIO = 3
"""Among the thin years of a long record, a date is a placeholder only if it has this many times as
many rows as the commonest dates of the dense years. Real rows there repeat no more than others."""

FEWEST_IMPOSSIBLE_RISES = 8
"""Rows that no time orders are reversed only if a queue rises this often without a unit joining it.
Fewer such rises may be slips in a log that is the right way up."""

REVERSED_ORDER_RATIO = 4
"""The order as given must also have this many times as many of those rises as the reverse. A column
that is no true queue has many either way."""

CLUSTER_DEPENDENCE_ERRORS = 2.5
"""Without `log.cluster`, groups of rows are taken as clusters if they are alike by this many
standard errors. That is a one-sided level of about 0.006 for each test, which is lenient since
needless clusters cost next to nothing."""

FEWEST_NAMED_CLUSTERS = 20
"""A column named for a person or as an identifier is tried as the cluster if this many of its
values repeat. Fewer give the test of likeness too little to go on."""

FEWEST_UNNAMED_CLUSTERS = 50
"""The same where no name suggests it. More are asked for, since a column with few values is more
likely a category."""

SMALLEST_REPEAT_SHARE = 0.02
"""At least this share of the rows must repeat an earlier value of that column. Rarer returns hardly
widen an interval."""

MOST_IN_AN_INFERRED_CLUSTER = 0.2
"""A value in more than this share of the rows is taken to mean "unknown", and ties no rows
together. No one customer is so much of a log."""

LEARNABLE_GROUP_ROWS = 50
"""Groups that the covariates mark out are no clusters if they average this many rows. The outcome
model can then learn each one's level, and adjust for it."""

SMOOTH_AMOUNT_SHARE = 0.3
"""Whole numbers are an amount, and no cluster, if rows of neighbouring values show more than this
share of the likeness that rows of one value do. A measurement gives about 1, and identifiers 0."""

MOST_TIED_SHARE = 0.05
"""A time is fine enough to tell arrivals apart if at most this share of the distinct rows tie in
it. On a coarser clock, equal rows may be different units."""

DUPLICATE_FLAW_SHARE = 0.05
"""Exact copies that cannot be shown to be one arrival are kept, and make the values unreliable
above this share of the rows. If they are copies, they overstate both the load and the evidence."""

DUPLICATE_TEST_LEVEL = 0.001
"""Exact copies with the same fine time are dropped if so many would arise by chance with a
probability below this. The true level is lower, since the test uses Chernoff's upper bound on that
probability."""

CHANCE_COPY_MARGIN = 2
"""That test multiplies by this the odds that two units of one moment are alike. The odds are
estimated from neighbours, who have a little less in common."""

FEWEST_ROWS_TO_TEST_COPIES = 20
"""Without an identifier, copies in a table with fewer distinct rows than this are kept without
remark. So few cannot show how often rows agree by chance."""

LONGEST_CHANCE_COPY_RUN = 20
"""A run of more than this many rows that repeats an earlier run, in order, is beyond chance. Single
rows may agree by accident, but a whole stretch shows overlapping exports."""

IDENTIFIER_REPEAT_SHARE = 0.02
"""A column not named for cases identifies rows only if at most this share of them repeat a value.
Exact copies that share it are dropped, so it must be all but unique."""

NAMED_CASE_REPEAT_SHARE = 0.1
"""A column named for cases is questioned, even without a shared time, if more than this share of
the rows repeat it close together. The name alone is weak evidence, so it takes more repeats."""

MOST_REPEATED_CASE_SHARE = 0.02
"""Without `log.case`, a log is refused if more than this share of its rows repeat an identifier and
its time, and fewer only warn. So many suggest a row for each update, each of which would count as
an arrival."""

REPEATED_CASE_FLAW_SHARE = 0.2
"""Repeats that are less certain only warn, but make the values unreliable above this share of the
rows. If they are updates, the load is then far overstated."""

SAME_CASE_LIKENESS = 0.35
"""Rows with one identifier seem to be one case if their other columns agree by more than this,
where 0 is chance and 1 is always. It is well below 1 because updates change some columns."""

LATER_TREATMENT_RATIO = 20
"""In a table of updates, treatment at any time counts as the action if cases treated later
outnumber those treated at once by more than this factor. The first row then seems to be written
before the decision."""

HARMLESS_LATER_TREATMENT_RATIO = 10
"""Otherwise cases treated later count as control, which is only a note if those treated at once
outnumber them by more than this factor. More would leave the queue noticeably too short."""

MOST_FAULTY_STAY_SHARE = 0.25
"""If more than this share of the rows have times in an impossible order, they cannot be left out.
The columns are then likely to be wrong, and the rest would show far too little load."""

FEWEST_STAYS_TO_REFUSE = 20
"""It takes about this many stays to find that too many are faulty, or that the clock is too coarse.
A share or a median of fewer says little."""

FEWEST_TICKS_A_STAY = 0.75
"""No queue is rebuilt if the median stay is under this many ticks of the clock. Most units would
seem to leave as they arrive."""

ROUGH_QUEUE_TICKS = 2.5
"""A median stay under this many ticks warns that the rebuilt queue is rough. Rounding is then a
large part of each stay."""

COARSE_STAMP_TIES = 0.2
"""Stamps in whole minutes, hours or days count as such ticks only if more than this share of them
tie. Regular arrivals, such as appointments, are no sign of a coarse clock."""

LONG_STAY_RATIO = 100
"""A stay that is far out on a logarithmic scale is implausible at this many times the usual one.
Real stays have heavy tails, so the bar is high."""

LONG_STAY_LOG_SHARE = 0.25
"""Such a stay is also implausible if it lasts this share of the whole log, which may be too short
to hold that multiple."""

LONG_STAY_GAP_RATIO = 5
"""Among the longest tenth of the stays, those beyond a gap of this factor are implausible too. A
real tail thins out gradually."""

FEWEST_STAYS_TO_JUDGE = 20
"""With fewer completed stays than this, none is called too long. They cannot show what is usual."""

NOTICEABLE_LONG_STAY_SHARE = 0.1
"""Implausibly long stays are questioned only if they make up more than this share of the rebuilt
queue. Below that, they change its lengths little even if they are wrong."""

OVERDUE_STAY_RATIO = 2
"""A unit with no departure is overdue once it has stayed this many times as long as any plausible
completed stay. A record stay can happen, but one so far beyond suggests a departure that was not
logged."""

HARMLESS_STUCK_SHARE = 0.02
"""Stuck units, whose stay is implausible or long overdue, are only a note if they make up less than
this share of the rebuilt queue. They then hardly change the states."""

STUCK_FLAW_SHARE = 0.25
"""Stuck units make the values unreliable above this share of the rebuilt queue. The thresholds
would be set for lengths that may never have been."""

STUCK_REFUSAL_SHARE = 0.9
"""The log is refused if they make up more than this share. The rebuilt queue then counts little but
missing departures."""

FEWEST_STUCK_TO_REFUSE = 200
"""That refusal also takes this many stuck units. In a quiet service a few can be most of the queue,
and a warning that names them is enough."""

MIDNIGHT_FLAW_SHARE = 0.02
"""Arrivals that pile up at exactly midnight make the values unreliable above this share of the
rows. If their times are in truth unknown, they make a nightly rush that never happened."""

GROWING_QUEUE_LENGTH = 20
"""A rebuilt queue is said to only grow, which makes the values unreliable, only if it stays at
least this long in the log's last tenth. A short queue can end on a high by chance."""

GROWING_QUEUE_RATIO = 1.5
"""It must also stay at this many times its longest in the first half, which a queue that merely
swings does not."""

GROWING_QUEUE_CORRELATION = 0.9
"""Its correlation with the order of arrival must also exceed this, which sets steady growth apart
from a late rush."""

HARMLESS_EMPTY_START_SHARE = 0.08
"""That a rebuilt queue starts empty is only a note if units already there would have stayed on for
less than this share of the log. Only the lengths of that stretch are too low."""

OFTEN_EMPTY_SHARE = 0.05
"""Nothing is said of it if time counts from the opening and this share of arrivals find the queue
empty. An empty start is then an ordinary state."""

FEWEST_RECENT_ROWS = 20
"""Outcomes that are not yet known are looked for in a last stretch of at least this many rows,
with ten times as many in the log. Fewer could hardly move a value."""

RECENT_SHORTFALL_ERRORS = 4.2
"""The standard errors by which that stretch must be short of outcomes, or of outcomes other than a
default. It is high because every length of stretch is tried."""

RECENT_DIFFERENCE_ERRORS = 3.0
"""The outcomes that it has are biased if they differ from older ones by this many."""

SMALLEST_RECENT_BIAS = 0.5
"""That is a flaw if it moves the mean outcome by this many of its standard errors. A smaller bias
leaves a 95% interval right in over 92% of logs."""

SMALLEST_RECENT_SHARE = 0.05
"""Outcomes that are missing at the end without such a bias get a note if they are this share of
the rows. Fewer are usually just the units that have not left yet."""

LONGEST_RECENT_SHARE = {"missing": 0.75, "default": 0.5}
"""The most of a log that such a stretch can be. A change that reaches further back is drift. A
default value is more easily mistaken for drift than a missing one."""

MOST_TURNED_AT_ONCE = {"step": 0.05, "ramp": 0.5}
"""How often the newest outcomes may have left their default, as a share of how often old ones have.
A sudden fall to a higher level is drift. A gradual one may be of events that partly come at
once."""

RECENT_SHAPE_ERRORS = 2.0
"""Such a shape is given up for drift if that fits better by this many standard errors. A ramp
that does not reach down to a step's share is kept only if it fits best."""

UNGATHERED_AMOUNT_SHARE = 0.25
"""An amount that adds up over time, such as a customer's spending, counts as still at its default
while it is under this share of the median."""

FEWEST_WORDS_OF_FREE_TEXT = 4
"""A column's cells must have this many words on average to be free text. A name has fewer."""

LETTERS_A_WORD = 2
"""In a script without spaces, such as Chinese or Thai, so many letters count as one word."""

FEWEST_TEXTS_TO_SUGGEST = 50
"""The first look suggests `log.text` for sentences that repeat if there are this many different
ones. Fewer serve well as labels."""

LATE_TEXT_SHARE = 0.05
"""It takes text to be written afterwards if some rows, such as those still open, have it under
this share as often as the rest."""

FEWEST_ABSENT_TEXTS = 7
"""Those rows must lack at least this many texts that they would have at the rest's rate. Chance
does that about once in a thousand."""

POTENTIAL_GAP_ERRORS = 4.0
"""Rows that lack one potential outcome are a flaw if another's mean there differs by so many
standard errors from that of the whole rows."""
