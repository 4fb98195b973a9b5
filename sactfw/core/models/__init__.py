"""Parts from which plugins build their models, all of them plain data."""
