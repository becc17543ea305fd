"""A smooth surface without arbitrage (SSVI), and what tests make from it."""

import numpy as np
from scipy.special import ndtr

import pricing_core as pc

EXPIRIES = (0.05, 0.25, 0.5, 1.0, 2.0)
CURVE = pc.Curve(times=[0.3, 1, 3], zero_rates=[0.02, 0.035, 0.04])
CASH = [pc.Dividend(time=time, amount=0.8) for time in np.arange(0.1, 3, 0.25).tolist()]


def ssvi(k, years, at_the_money=0.2):
    """The implied volatility at log moneyness k (Gatheral and Jacquier, 2014)."""
    theta, rho = at_the_money**2 * years, -0.6
    x = k * 0.9 / (theta**0.4 * (1 + theta) ** 0.6)
    return np.sqrt(0.5 * theta * (1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2)) / years)


def black(sign, forward, strike, years, volatility):
    """Not discounted."""
    deviation = volatility * np.sqrt(years)
    d1 = np.log(forward / strike) / deviation + 0.5 * deviation
    return sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))


def smiling(change=lambda index, volatilities: volatilities, nodes=15, **fields):
    """A market on a spot of 100. Each slice has its own strikes."""
    fields = {"spot": 100} | ({} if "curve" in fields else {"rate": 0.03}) | fields
    plain, slices = pc.Market(**fields, volatility=0.0), []
    for index, years in enumerate(EXPIRIES):
        k = np.linspace(-3, 2, nodes) * 0.2 * np.sqrt(years)
        strikes, volatilities = plain.forward(years) * np.exp(k), change(index, ssvi(k, years))
        slices.append(pc.Slice(expiry=years, strikes=strikes, volatilities=volatilities))
    return pc.Market(**fields, model=pc.Surface(slices=slices))


def europeans(market, signs, strikes, expiries, **options):
    found = pc.price_chain(
        option_type=signs, strike=strikes, expiry=expiries, market=market, **options
    )
    assert found.errors == []
    return found


def assert_no_arbitrage(market):
    """On a dense grid, also before, between and after the slices. No cash dividends."""
    pillars = np.array(market.model.pillars)
    between = np.interp(np.arange(0, len(pillars) - 1, 0.2), np.arange(len(pillars)), pillars)
    times = np.unique([0.1 * pillars[0], *between, *(pillars[-1] * np.array([1, 1.2, 3, 20]))])
    moneyness, before = np.exp(0.03 * np.sinh(np.linspace(-5.5, 5, 1200))), 0.0
    for years in times:
        forward, signs = market.forward(years), np.where(moneyness > 1, 1, -1)
        value = europeans(market, signs, moneyness * forward, years).price
        value /= forward * market.discount(years)
        slopes = np.diff(value + np.maximum(1 - moneyness, 0)) / np.diff(moneyness)
        assert np.diff(slopes).min() > -1e-11, years
        assert -1 - 1e-11 < slopes.min() <= slopes.max() < 1e-11, years
        assert (value - before).min() > -1e-15, years
        before = value
