"""The service, unit by unit: its fitted model, its prices, and the event loop that replays it."""
