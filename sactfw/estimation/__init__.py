"""Nuisances, and the SACT pipeline. Start at sact.py, which follows the paper's Algorithm 1."""
