"""The grid in the spot and the variance, for Heston's model with or without jumps."""
