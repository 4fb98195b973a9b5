"""Simulated services with a quota that starts afresh each period."""
