"""From cells as people type them to numbers, labels and times. Reading and deciding share it."""
