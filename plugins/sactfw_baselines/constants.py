"""Baselines."""

POLICY_TREE_FOLDS = 5
"""The policy tree's doubly robust scores are cross-fitted on this many folds. More would train each
model on more of the log, at the price of one more fit each."""

FEWEST_POLICY_TREE_ROWS = 5
"""The policy tree considers an action only if every fold trains on this many of its rows, and no
leaf may be set smaller. A mean of fewer doubly robust scores is mostly noise."""

THRESHOLD_CANDIDATES = 41
"""The single threshold is first sought at this many quantiles of the effects. The average reward is
not concave in it, so the whole range is tried, at one solve each."""

THRESHOLD_ZOOMS = 2
"""The search is then repeated this many times between the best candidate's neighbours. Each makes
the grid about four times as fine."""

MOST_THRESHOLD_ROUNDS = 20
"""With several treatments, their thresholds are searched in turn at most this many times. It bounds
the time, and a search that is cut short is reported as not converged."""
