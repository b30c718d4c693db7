"""Stage 3, the likelihood: from parameters to predicted counts and residuals."""
