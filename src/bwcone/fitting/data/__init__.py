"""Stage 2, the data: files found and checked, then grouped into the bins that are fitted."""
