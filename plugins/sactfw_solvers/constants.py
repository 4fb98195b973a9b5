"""Solvers."""

RARE_VISIT_SHARE = 1e-3
"""`smooth` keeps the exact thresholds below the states that get this share of the commonest state's
visits. Nothing holds its polynomial in check there, and one that turned upward would keep an empty
service empty."""

SMALLEST_SMOOTHING_STEP = 0.01
"""`smooth` halves its step whenever the rule does not gain, and has converged at this share of a
full step. Smaller steps would each cost a solve, and hardly move a threshold."""
