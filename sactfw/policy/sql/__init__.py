"""A score card or a tree as one SELECT, and rows with which to test it."""
