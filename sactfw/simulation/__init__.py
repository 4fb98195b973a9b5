"""Simulated queueing systems: their logs, any policy's exact value, and the exact optimum."""
