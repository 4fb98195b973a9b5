"""Tables with a row for each stay: how they are recognised, and what their columns give away."""

ONE_AFTER_ANOTHER_SHARE = 0.8
"""The rows of an identifier are stays if at least this share of them begin once the row before has
ended. A row for each update overlaps the one before, and a few real stays do."""

HANDOVER_GAP_SHARE = 0.05
"""A stay follows on directly if it begins within this share of the usual stay after the last one
ended. Transfers are stamped minutes apart, and a customer's visits are not."""

SAME_DECISION_LIKENESS = 0.95
"""An identifier's rows have one action, or one outcome, if they agree by more than this, where 0 is
chance and 1 is always. One customer's separate visits are alike too, but far less."""

FEWEST_CHANCE_DIFFERENCES = 8
"""Such agreement counts only if chance would have made at least this many rows differ. A rare
outcome is the same in most pairs of rows anyway."""

FEWEST_LATER_STAYS = 10
"""Without `log.case`, it takes this many repeats of an identifier to question a table. Fewer may be
slips of the hand."""

MOST_STAYS_A_CASE = 20
"""A column whose values are on more rows than this, on average, names a kind or a server, and no
case."""

TELLING_LIKENESS = 0.9
"""A column gives away where a case went, or that it went on, if rows with one value agree on that
by more than this, where 0 is chance and 1 is always. What is known on arrival predicts far less."""

CHANGING_CASE_SHARE = 0.2
"""A column belongs to the stay, and not to the case, if it changes within more than this share of
the cases that have several rows. A corrected age or address changes in far fewer."""

SIMULTANEOUS_STAY_SHARE = 0.9
"""Two stays of a case are simultaneous if they share more than this much of the shorter one. A bed
that is held while the next is awaited overlaps by less."""

FEWEST_SEPARATE_QUEUES = 3
"""From this many queues with departures, they are modelled one by one, and the limit on distinct
states does not apply to them. The product of two lengths is still small enough to hold."""
