"""Users' files: `cells` reads text as values, `files` bytes as tables, `logs` tables as logs."""
