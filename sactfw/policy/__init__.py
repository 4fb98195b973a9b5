"""The deployable policy and its saved form."""
