"""How the outcome of a check is printed, drawn and written."""
