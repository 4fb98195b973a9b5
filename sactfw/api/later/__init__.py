"""How a later log differs from the one that a policy learned from."""
