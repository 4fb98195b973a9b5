"""What `rules` may ask for."""

MOST_GROUPS_FOR_PARITY = 8
"""Parity is refused among more groups than this. The widest gap among many small groups is mostly
chance, and each group adds a price to search for."""
