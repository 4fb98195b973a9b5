"""From a file in any usual form to a tidy Table, and from a frame to a file."""
