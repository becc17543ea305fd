"""Swaptions on a binomial tree."""
