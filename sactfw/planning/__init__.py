"""The state-level decision problem."""
