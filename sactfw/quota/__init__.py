"""A quota that starts afresh each period: its model of arrivals, and backward induction."""
