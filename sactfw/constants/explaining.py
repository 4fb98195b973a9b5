"""Explaining a rule in the report."""

SIMPLE_TREE_DEPTH = 3
"""The tree that imitates a rule asks at most this many questions of a unit. A deeper one would
follow the rule better, but could not be applied at a glance."""

SMALLEST_LEAF_SHARE = 0.01
"""A question is tried only if both its answers hold this share of all cases. A rarer branch is not
worth a reader's attention."""

LEAF_PRICE = 0.015
"""Each further leaf must save this share of what is lost with no questions at all. It gives up a
little value for a shorter tree."""

MOST_TREE_COVARIATES = 6
"""The tree may ask about the state and this many of the rule's strongest drivers. Its search tries
pairs of questions, so its cost grows with the square of their number."""

FEWEST_ROWS_TO_NAME_A_LEVEL = 20
"""A question names a category's level only if this many rows of the log have it. A rarer one could
single out a unit."""

DRIVER_DIRECTION_SHARE = 0.85
"""Higher values of a covariate are said to favour an action if this share of the decisions that it
changes go that way. A more even split suggests that its effect turns."""

FEWEST_CHANGES_FOR_A_DIRECTION = 10
"""No direction is given for a covariate that changes fewer decisions than this. A handful may all
go one way by chance."""
