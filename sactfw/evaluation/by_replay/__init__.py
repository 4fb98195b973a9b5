"""Values from replays of the service, for logs that have departures."""
