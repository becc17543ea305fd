"""Prices as sums of multivariate normal probabilities."""
