"""American baskets by the integral equation for their exercise boundary."""
