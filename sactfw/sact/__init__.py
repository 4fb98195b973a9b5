"""The SACT pipeline: from a sample to state-specific thresholds."""
