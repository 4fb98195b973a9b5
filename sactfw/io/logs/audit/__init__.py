"""Looks in a log for symptoms that no sound record has, and names their likely causes."""
