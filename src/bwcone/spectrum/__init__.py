"""The spectrum at Earth: weights, distance, lines and the caller's energy grid."""
