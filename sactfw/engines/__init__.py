"""The built-in engines. Each joins a way to fit, a way to plan and a way to value."""
