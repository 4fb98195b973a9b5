"""Fitted models, which are plain data."""
