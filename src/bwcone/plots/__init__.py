"""Figures. They are built without pyplot, so they need no screen and touch no global state."""
