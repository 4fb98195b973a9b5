"""The log, and the numbers that methods see of it."""
