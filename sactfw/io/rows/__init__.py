"""From a table's rows to one row for each arrival."""
