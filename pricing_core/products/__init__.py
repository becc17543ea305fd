"""One module a product: its terms, checks, bounds, ageing and events."""
