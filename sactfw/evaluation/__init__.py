"""The long-run value of a policy, with an interval, from one log."""
