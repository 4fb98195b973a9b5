"""Groups of units, and the kinds of unit that never got an action."""

FEWEST_ROWS_A_GROUP = 30
"""A label with fewer rows is pooled with the other rare ones. Its own figures would be mostly
noise, and could point to a unit."""

MOST_GROUPS = 12
"""A column makes at most this many groups, so that their table can be read. The rarest labels are
pooled."""

MOST_VALUES_AS_GROUPS = 7
"""A number with no more values than this, such as a grade, makes a group of each. Any other is cut
into bands."""

BANDS_OF_A_NUMBER = 3
"""A number is cut into this many bands of about equal size. They show a trend or a turn, and each
keeps enough rows for an interval."""

BAND_EDGE_SLACK = 0.3
"""The edge of a band may move by this share of a band's rows to reach a round number."""
