"""Tables that users open in spreadsheets."""
