"""OGIP spectra and responses: reading them as they really come, and simulating them."""
