"""Swaptions by quadrature."""
