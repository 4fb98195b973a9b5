"""The sentences and table cells of the page, as plain text that the template escapes."""
