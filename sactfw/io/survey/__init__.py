"""The first look at a file that no keys describe yet."""
