"""Asian options by a one-state recursion, and their geometric closed form."""
