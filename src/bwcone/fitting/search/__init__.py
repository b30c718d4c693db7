"""Stage 4, the search: the best fit, its intervals, and the solutions that are as good."""
