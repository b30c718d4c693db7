"""The XSPEC local model: a C bridge that hands each call to a Python worker."""
