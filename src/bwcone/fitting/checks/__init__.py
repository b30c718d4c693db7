"""The checks that a referee asks for. Each refits the real data, or simulated data, many times."""
