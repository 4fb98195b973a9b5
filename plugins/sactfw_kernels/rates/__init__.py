"""Transitions from fitted arrival and service rates."""
