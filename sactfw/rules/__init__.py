"""The `rules` argument: from what the user wrote to hard rules and limits on a log."""
