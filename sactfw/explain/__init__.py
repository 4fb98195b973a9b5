"""A rule's drivers and its shallow tree, as numbers, from a bounded number of predictions."""
