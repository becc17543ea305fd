"""American calls and puts with discrete dividends, curves and a volatility term structure."""
