"""The service, unit by unit: its fitted model, and the compiled engine that replays it."""
