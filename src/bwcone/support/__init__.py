"""Files, recipes, optional packages and worker processes. Nothing here knows any physics."""
