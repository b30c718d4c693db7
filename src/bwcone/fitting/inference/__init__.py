"""Stage 4, the inference: the best fit, its intervals and the posterior."""
