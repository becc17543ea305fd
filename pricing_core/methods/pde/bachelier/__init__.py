"""The grid for the normal model."""
