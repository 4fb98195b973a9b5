"""`fit` and `evaluate`: the stages in order, and what they return."""
