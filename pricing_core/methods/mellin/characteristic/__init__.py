"""Europeans under any model that has a characteristic function."""
