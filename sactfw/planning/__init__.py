"""What the state-level problem needs before a solver can be trusted with it."""
