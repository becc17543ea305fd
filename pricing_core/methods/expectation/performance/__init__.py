"""Options whose size depends on the rank of a share among its rivals."""
