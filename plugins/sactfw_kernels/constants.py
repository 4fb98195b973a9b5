"""Kernels."""

KERNEL_CHOICE_ERRORS = 2.0
"""The standard errors of held-out fit by which a less simple kernel must win. It is the usual bar,
and keeps chance from choosing noisy counts over a smooth model."""

MODEL_WORTH_ROWS = (1000.0, 300.0, 100.0, 30.0, 10.0, 3.0)
"""The candidates for how many rows a cell needs before its counts weigh as much as the model.
Held-out rows choose among them, so steps of about three are fine enough."""

NEIGHBOUR_BANDWIDTHS = (0.1, 0.35, 1.0, 3.0, 10.0)
"""The candidates for how far a state borrows moves, in steps of a column. They run from hardly any
borrowing to wide pooling, and leave-one-out likelihood chooses."""

FEWEST_NEIGHBOUR_ROWS = 15
"""With queues, a state borrows at full weight until it has this many rows. The few rows at a
queue's longest never rose, and alone would show a queue that cannot grow."""

SERVICE_CURVE_PRIOR = {"one": 0.4, "ample": 0.2, "several": 0.3, "impatient": 0.05, "power": 0.05}
"""The prior probability of each way in which departures may depend on a queue's length. A plain
number of servers gets most of it, so other shapes need evidence."""

ARRIVAL_CURVE_PRIOR = {"steady": 0.8, "power": 0.1, "exponential": 0.05, "linear": 0.05}
"""The same for arrivals. A steady rate gets most of it, so noise at rare lengths does not pass for
units that are put off."""

OVERDISPERSION_ERRORS = 2
"""Cells get rates or gaps of their own only if their chi-squared statistic exceeds its mean by this
many standard errors. Below that, their differences may all be noise."""

FEWEST_DUE_ARRIVALS = 4.0
"""A length beyond the log's states is taken to turn arrivals away if this many were due there and
none came. That would happen by chance under 2% of the time."""

BURSTY_SERVICE_ERRORS = 3.0
"""The standard errors by which departures must come in bursts for service to count as having
memory. That is a level of about 0.001, as the finding stops the log's counts from correcting the
model."""
