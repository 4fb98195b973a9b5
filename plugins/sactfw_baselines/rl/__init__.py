"""Offline reinforcement learning on covariates and state together. Needs the extra `rl`."""
