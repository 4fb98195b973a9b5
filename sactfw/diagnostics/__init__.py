"""Checks of what the method assumes, each in plain words with its number and remedy."""
