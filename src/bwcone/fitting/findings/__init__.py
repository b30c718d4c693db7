"""Stage 6, the findings: what the data tell of each quantity, and what to be wary of."""
