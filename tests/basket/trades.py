"""Baskets for the tests, and independent values for them."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

import pricing_core as pc
from pricing_core.methods.lattice.basket.settings import BasketPde, BasketTree

AMERICAN = pc.American()
EUROPEAN = pc.European()


def market(volatilities, correlation=0.5, yields=0.0, rate=0.05, spots=None):
    """The spots sum to 100 unless given. `correlation` is one number or a matrix."""
    count = len(volatilities)
    spots = spots or [100 / count] * count
    assets = [
        pc.Asset(spot=spot, volatility=volatility, dividend_yield=float(dividend_yield))
        for spot, volatility, dividend_yield in zip(
            spots, volatilities, np.broadcast_to(yields, count), strict=True
        )
    ]
    matrix = np.where(np.eye(count), 1.0, correlation)
    return pc.MultiMarket(rate=rate, assets=assets, correlation=matrix.tolist())


def basket(option_type="put", strike=100, expiry=1, exercise=AMERICAN, weights=None):
    return pc.Basket(
        option_type=option_type, strike=strike, expiry=expiry, exercise=exercise, weights=weights
    )


def grid(steps):
    return BasketPde(steps=steps, smoothing=True, extrapolation=True)


def tree(steps):
    return BasketTree(steps=steps, smoothing=True, extrapolation=True)


def with_asset(assets, index, **changes):
    changed = list(assets.assets)
    changed[index] = replace(changed[index], **changes)
    return replace(assets, assets=changed)


def vanilla(option, volatility, dividend_yield=0.0, rate=0.05, spot=100, **options):
    """The same terms on one asset, by the methods for vanillas."""
    terms = pc.Vanilla(
        option_type=option.option_type,
        strike=option.strike,
        expiry=option.expiry,
        exercise=option.exercise,
    )
    single = pc.Market(spot=spot, rate=rate, volatility=volatility, dividend_yield=dividend_yield)
    return pc.price(terms, single, **options)


def european_pair(option, assets):
    """Black's formula for the first asset given the second, integrated over the second."""
    years, sign, rho = option.expiry, option.sign, assets.correlation[0][1]
    forwards = option.holdings(assets) * np.exp((assets.rate - assets.dividend_yields) * years)
    first, second = assets.volatilities * math.sqrt(years)
    rest = first * math.sqrt(1 - rho**2)

    def given(z):
        forward = forwards[0] * math.exp(rho * first * (z - 0.5 * rho * first))
        strike = option.strike - forwards[1] * math.exp(second * (z - 0.5 * second))
        if strike <= 0:
            return max(sign * (forward - strike), 0.0) * norm.pdf(z)
        d = math.log(forward / strike) / rest + 0.5 * rest
        chances = norm.cdf([sign * d, sign * (d - rest)])
        return sign * (forward * chances[0] - strike * chances[1]) * norm.pdf(z)

    return math.exp(-assets.rate * years) * quad(given, -9, 9, epsabs=1e-9, limit=200)[0]


def estimate(result):
    return result.diagnostics.error_estimate


def assert_within_estimate(result, expected, doubt=1e-6):
    assert abs(result.price - expected) <= estimate(result) + doubt


def assert_agree(one, other):
    assert_within_estimate(one, other.price, estimate(other))


def desk(flat):
    """The same spots and correlations, on curves and on term structures of unlike shapes."""
    assets = [
        pc.Asset(
            spot=asset.spot,
            dividend_curve=pc.Curve(times=[0.5, 2], zero_rates=[0.04, 0.015]),
            model=pc.TermStructure(
                times=[0.4, 1.5], volatilities=[0.35 - 0.12 * (k % 3), 0.22 + 0.06 * (k % 3)]
            ),
        )
        for k, asset in enumerate(flat.assets)
    ]
    curve = pc.Curve(times=[0.3, 2], zero_rates=[0.02, 0.05])
    return replace(flat, rate=None, curve=curve, assets=assets)
