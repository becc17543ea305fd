"""Trades for these tests, and prices of them that owe nothing to the code under test."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

import pricing_core as pc

MARKET = pc.Market(spot=100, rate=0.05, dividend_yield=0.01, volatility=0.25)
CURVED = pc.Market(
    spot=100,
    curve=pc.Curve(times=[0.2, 0.5, 2], zero_rates=[0.01, 0.06, 0.05]),
    dividend_curve=pc.Curve(times=[0.4, 1], zero_rates=[0.04, 0.01]),
    model=pc.TermStructure(times=[0.1, 0.3, 0.8], volatilities=[0.35, 0.24, 0.3]),
)
CURVED_AND_PAYING = replace(
    CURVED, dividends=[pc.Dividend(time=0.25, amount=3), pc.Dividend(time=0.6, fraction=0.02)]
)


def heston(variance=0.04, level=0.06, speed=1.5, xi=0.5, rho=-0.7, jumps=None):
    model = pc.Heston(
        variance=variance,
        long_run_variance=level,
        mean_reversion=speed,
        volatility_of_variance=xi,
        correlation=rho,
        jumps=jumps,
    )
    return replace(MARKET, volatility=None, model=model)


def merton(intensity=1.0):
    jumps = pc.Jumps(intensity=intensity, mean=-0.1, deviation=0.15)
    return replace(MARKET, volatility=None, model=pc.Merton(volatility=0.25, jumps=jumps))


def assets(volatilities, correlation, spots=None, rate=0.05, dividend_yield=0.01):
    count = len(volatilities)
    if np.isscalar(correlation):
        correlation = correlation + (1.0 - correlation) * np.eye(count)
    members = [
        pc.Asset(spot=spot, volatility=volatility, dividend_yield=dividend_yield)
        for spot, volatility in zip(spots or [100 / count] * count, volatilities, strict=True)
    ]
    return pc.MultiMarket(rate=rate, assets=members, correlation=np.array(correlation).tolist())


def basket(option_type="call", strike=100, expiry=1, **terms):
    return pc.Basket(option_type=option_type, strike=strike, expiry=expiry, **terms)


def two_asset_call(option, market):
    """Black's formula for the first asset, integrated over the second."""
    years = option.expiry
    first, second = option.holdings(market) * np.exp(-market.dividend_yields * years)
    one, other = market.volatilities * math.sqrt(years)
    rho = market.correlation[0][1]
    left = one * math.sqrt(1 - rho**2)

    def given(z):
        forward = first * math.exp(rho * one * z - (rho * one) ** 2 / 2)
        strike = option.strike * math.exp(-market.rate * years)
        strike -= second * math.exp(other * z - other**2 / 2)
        value = forward - strike
        if strike > 0:
            d = math.log(forward / strike) / left + left / 2
            value = forward * ndtr(d) - strike * ndtr(d - left)
        return value * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    return quad(given, -14, 18, points=range(-6, 9), epsabs=1e-11, epsrel=1e-12, limit=400)[0]


def assert_covers(result, expected, slack=0.0):
    assert abs(result.price - expected) <= result.diagnostics.error_estimate + slack


def assert_agree(result, other):
    assert_covers(result, other.price, other.diagnostics.error_estimate)
