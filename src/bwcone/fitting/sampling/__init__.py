"""Stage 5, the posterior: chains that follow its thin sheet and jump about on it."""
