"""The model inside fitting programs. Each host is imported on its own, as it needs its package."""
