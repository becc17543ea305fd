"""Models and trades that the tests of this folder share."""

import pricing_core as pc

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga")
JUMPS = pc.Jumps(intensity=0.8, mean=-0.1, deviation=0.15)
CURVES = {
    "curve": pc.Curve(times=[0.3, 1.5], zero_rates=[0.02, 0.05]),
    "dividend_curve": pc.Curve(times=[0.6, 2.0], zero_rates=[0.03, 0.01]),
}


def heston(variance=0.04, long_run=0.06, speed=1.5, xi=0.4, correlation=-0.7, jumps=None):
    return pc.Heston(
        variance=variance,
        long_run_variance=long_run,
        mean_reversion=speed,
        volatility_of_variance=xi,
        correlation=correlation,
        jumps=jumps,
    )


def market(model, spot=100.0, **fields):
    rates = {} if "curve" in fields else {"rate": 0.04, "dividend_yield": 0.01}
    return pc.Market(spot=spot, model=model, **rates | fields)


def vanilla(option_type="put", strike=100.0, expiry=1.0, **terms):
    return pc.Vanilla(option_type=option_type, strike=strike, expiry=expiry, **terms)


def agree(one, other):
    """Within the sum of their estimates."""
    errors = one.diagnostics.error_estimate + other.diagnostics.error_estimate
    return abs(one.price - other.price) <= errors


def greeks_apart(one, other):
    """The Greeks that differ by more than their estimates allow."""
    return [
        name
        for name in one.greeks
        if abs(one.greeks[name] - other.greeks[name])
        > one.diagnostics.greek_errors[name] + other.diagnostics.greek_errors[name]
    ]
