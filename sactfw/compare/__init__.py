"""Tables and figures that compare methods over many runs."""
