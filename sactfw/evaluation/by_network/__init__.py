"""Values rules by replays of a network, and tests those replays against the log."""
