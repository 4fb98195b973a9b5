"""Reading the value labels of Stata, SPSS and SAS files."""

SCALE_LABELLED_SHARE = 0.6
"""Labels may mark points on a scale only if they cover at most this share of the whole numbers
between them, as 1, 3 and 5 do. Codes that lie closer are a list of categories."""

USUAL_SCALE_TOPS = (7, 10, 100)
"""Two labels, on 0 or 1 and on one of these, are the ends of a scale in any language. Hardly
anyone numbers two categories so."""

MOST_UNLABELLED_CODES = 12
"""A column that is labelled like a list of categories holds amounts after all if more distinct
values than this have no label, and more than have one. A few new codes must change nothing."""

MOST_LABELS_OF_AMOUNTS = 20
"""A policy keeps the labels of a column of amounts only if there are at most this many. Scales
have fewer, and a longer list may name people."""
