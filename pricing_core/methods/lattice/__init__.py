"""What grids and trees share."""
