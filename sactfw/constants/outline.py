"""Outlining a rule in a few lines of the report."""

QUIET_SHARE = 1 / 3
"""The service is called quiet for this share of arrivals, those who find the shortest queues, and
busy for as many who find the longest. Narrower bands would describe what seldom happens."""

LEADING_STATION_RATIO = 1.5
"""A network is called quiet or busy by one station alone if its length changes this many times as
many decisions as any other's. Otherwise the stations' lengths are added up."""

MOST_CLAUSES_AN_ACTION = 2
"""A line of the outline names at most this many kinds of unit for each action but control. With
more it would no longer read as one sentence."""

CLAUSE_PRICE = 0.015
"""Each further leaf of an outline must make it agree with the rule on this share of cases more.
The report says how closely it agrees, and has a fuller tree."""

OUTLINE_DEPTHS = (2, 3)
"""A tree of each of these depths is grown and then cut down to a sentence. The first questions of
the deeper one are often not the best that two questions can do."""
