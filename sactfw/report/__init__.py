"""report.html: what a policy is worth, what it does, and whether to trust it."""
