"""Asian options by a one-state recursion."""
