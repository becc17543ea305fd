import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest

import pricing_core as pc

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga")


def exact(sign, spot, strike, years, r, q, volatility):
    deviation = volatility * mp.sqrt(years)
    d1 = (mp.log(spot / mp.mpf(strike)) + (r - mp.mpf(q)) * years) / deviation + deviation / 2
    asset, cash = spot * mp.exp(-q * mp.mpf(years)), strike * mp.exp(-r * mp.mpf(years))
    return sign * (asset * mp.ncdf(sign * d1) - cash * mp.ncdf(sign * (d1 - deviation)))


def random_columns(count, seed=0):
    random = np.random.default_rng(seed)
    return {
        "option_type": random.choice([-1.0, 1.0], count),
        "spot": random.uniform(50, 150, count),
        "strike": random.uniform(50, 150, count),
        "expiry": np.exp(random.uniform(math.log(1e-4), math.log(30), count)),
        "rate": random.uniform(-0.05, 0.2, count),
        "dividend_yield": random.uniform(-0.05, 0.2, count),
        "volatility": np.exp(random.uniform(math.log(0.01), math.log(2), count)),
    }


def test_hull_example():
    """Hull, Options, Futures, and Other Derivatives: 4.76 and 0.81."""
    market = pc.Market(spot=42, rate=0.1, volatility=0.2)
    for option_type, value in (("call", 4.76), ("put", 0.81)):
        option = pc.Vanilla(option_type=option_type, strike=40, expiry=0.5)
        assert pc.price(option, market).price == pytest.approx(value, abs=0.005)


@pytest.mark.parametrize("underlying", ["spot", "future"])
@pytest.mark.parametrize("sign", [1, -1])
def test_greeks_are_derivatives_of_the_price(sign, underlying):
    future = underlying == "future"
    q = 0.0 if future else 0.03

    def value(spot, years, r, q, volatility):
        return exact(sign, spot, 95, years, r, r if future else q, volatility)

    orders = [(1, 0, 0, 0, 0), (2, 0, 0, 0, 0), (0, 1, 0, 0, 0), (0, 0, 0, 0, 1)]
    orders += [(0, 0, 1, 0, 0), (0, 0, 0, 1, 0), (1, 0, 0, 0, 1), (0, 0, 0, 0, 2)]
    option = pc.Vanilla(option_type="call" if sign > 0 else "put", strike=95, expiry=1.5)
    market = pc.Market(spot=100, rate=0.05, dividend_yield=q, volatility=0.3, underlying=underlying)
    greeks = pc.price(option, market, greeks=GREEKS).greeks
    for name, order in zip(GREEKS, orders, strict=True):
        with mp.workdps(30):
            expected = float(mp.diff(value, (100, 1.5, 0.05, q, 0.3), order))
        assert greeks[name] == pytest.approx(-expected if name == "theta" else expected, rel=1e-12)


def test_rounding_estimate_holds():
    columns = random_columns(400)
    result = pc.price_chain(**columns)
    with mp.workdps(40):
        for i, row in enumerate(zip(*columns.values(), strict=True)):
            assert abs(result.price[i] - exact(*row)) <= result.error_estimate[i]


@pytest.mark.parametrize("underlying", ["spot", "future"])
def test_a_row_of_a_chain_has_the_digits_of_the_single_price(underlying):
    columns = random_columns(300)
    if underlying == "future":
        columns["dividend_yield"] *= 0
    chain = pc.price_chain(**columns, underlying=underlying, greeks=GREEKS)
    for i, (sign, spot, strike, expiry, r, q, v) in enumerate(zip(*columns.values(), strict=True)):
        option = pc.Vanilla(option_type="call" if sign > 0 else "put", strike=strike, expiry=expiry)
        market = pc.Market(spot=spot, rate=r, dividend_yield=q, volatility=v)
        single = pc.price(option, replace(market, underlying=underlying), greeks=GREEKS)
        assert single.price == chain.price[i]
        assert single.greeks == {name: chain.greeks[name][i] for name in GREEKS}


def test_implied_volatility_inverts_exact_prices_within_its_estimate():
    columns = random_columns(1500, seed=1)
    with mp.workdps(40):
        prices = np.array([float(exact(*row)) for row in zip(*columns.values(), strict=True)])
    vega = pc.price_chain(**columns, greeks=["vega"]).greeks["vega"]
    volatility = columns.pop("volatility")
    implied = pc.implied_volatility(**columns, price=prices)
    solved, informative = np.isfinite(implied.volatility), vega > 1.0
    miss = abs(implied.volatility - volatility)
    assert solved[vega > 1e-6].all()
    assert (miss[solved] <= implied.error_estimate[solved]).all()
    assert np.median(miss[informative] / volatility[informative]) < 1e-15


def test_quotes_outside_the_bounds_name_the_bound():
    implied = pc.implied_volatility(
        option_type="call", strike=80, expiry=1, spot=100, rate=0, price=[19, 20, 25, 100, math.nan]
    )
    details = {error.index: error.detail for error in implied.errors}
    assert "below the lower bound 20" in details[0]
    assert "no unique" in details[1]
    assert "upper bound 100" in details[3]
    assert [error.pointer for error in implied.errors] == [f"/price/{i}" for i in (0, 1, 3, 4)]
    assert math.isfinite(implied.volatility[2])
