"""What a rule does, worked out on a bounded number of its predictions."""
