"""From a file in any usual form to a tidy Table."""
