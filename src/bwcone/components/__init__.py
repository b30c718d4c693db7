"""What stands beside the column in a fit: absorbers, lines and the energy balance."""
