"""An implied volatility surface without arbitrage, and its local volatility."""
