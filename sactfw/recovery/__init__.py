"""From arrivals and departures to waits, work, servers and the order of service."""
