"""Free text: its words, and the scores that are learned from any features of it."""
