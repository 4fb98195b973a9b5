"""From a Table to a Log, and from rows to decide on to the matrices that models take."""
