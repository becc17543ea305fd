"""Baskets on a lattice of independent factors: the ADI grid and the trinomial tree."""
