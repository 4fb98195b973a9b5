"""Learners built on EconML and scikit-learn."""
