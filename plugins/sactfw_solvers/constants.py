"""Solvers."""

RARE_VISIT_SHARE = 1e-3
"""`smooth` trusts its polynomial only among the states that get this share of the commonest state's
visits. Rarer ones weigh too little in the fit to hold it in check."""

SMALLEST_SMOOTHING_STEP = 0.01
"""`smooth` halves its step whenever the rule does not gain, and has converged at this share of a
full step. Smaller steps would each cost a solve, and hardly move a threshold."""
