"""The Greeks' estimates, against formulas and against differences of far tighter prices."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc

MARKET = pc.Market(spot=100, rate=0.05, dividend_yield=0.02, volatility=0.25)
TERMS = {"option_type": "put", "strike": 108, "expiry": 0.8}
NAMES = pc.Vanilla.greek_names
COARSE = [
    pc.Tree(steps=101),
    pc.Pde(space_steps=60, time_steps=30),
    "tree",
    "pde",
    "quad",
    "mellin",
    "quasi_monte_carlo",
    "monte_carlo",
]


def assert_bounded(result, reference):
    for name in NAMES:
        allowed = result.diagnostics.greek_errors[name] + reference.diagnostics.greek_errors[name]
        assert abs(result.greeks[name] - reference.greeks[name]) <= allowed, name


@pytest.mark.parametrize("method", COARSE, ids=str)
@pytest.mark.parametrize("strike", [80, 108, 130])
def test_a_europeans_estimates_hold_against_the_formula(method, strike):
    option = pc.Vanilla(**TERMS | {"strike": strike})
    exact = pc.price(option, MARKET, greeks=NAMES)
    assert max(exact.diagnostics.greek_errors.values()) < 1e-8
    assert_bounded(pc.price(option, MARKET, method, tolerance=0.03, greeks=NAMES), exact)


@pytest.mark.parametrize("method", COARSE[:4], ids=str)
def test_an_americans_estimates_hold_against_the_integral_equation(method):
    option = pc.Vanilla(**TERMS, exercise=pc.American())
    reference = pc.price(option, MARKET, tolerance=1e-9, greeks=NAMES)
    assert_bounded(pc.price(option, MARKET, method, tolerance=1e-3, greeks=NAMES), reference)


def test_auto_sharpens_rough_greeks_and_leaves_the_price():
    option = pc.Barrier(
        **TERMS, knock="out", upper=125, monitoring=pc.Continuous(), exercise=pc.American()
    )
    result = pc.price(option, MARKET, tolerance=0.3, greeks=NAMES)
    assert result.price == pc.price(option, MARKET, tolerance=0.3).price
    assert_bounded(result, pc.price(option, MARKET, tolerance=1e-4, greeks=NAMES))
    for name in ("delta", "vega", "rho"):
        assert result.diagnostics.greek_errors[name] < 0.02 * abs(result.greeks[name])


def test_a_rough_greek_comes_with_a_warning():
    option = pc.Vanilla(**TERMS, exercise=pc.American())
    warnings = pc.price(option, MARKET, pc.Tree(steps=8), greeks=["volga"]).diagnostics.warnings
    assert "volga" in dict(warnings)["inaccurate_greeks"]


def test_estimates_have_the_shapes_of_their_greeks():
    assets = [pc.Asset(spot=50, volatility=0.2), pc.Asset(spot=55, volatility=0.3)]
    market = pc.MultiMarket(rate=0.05, assets=assets, correlation=[[1, 0.3], [0.3, 1]])
    result = pc.price(pc.Basket(**TERMS), market, greeks=(*pc.Basket.greek_names, "rho_by_pillar"))
    for name, value in result.greeks.items():
        assert np.shape(result.diagnostics.greek_errors[name]) == np.shape(value)


def test_a_method_without_a_price_estimate_has_none_for_its_greeks():
    option = replace(pc.Vanilla(**TERMS), exercise=pc.American())
    assert not pc.price(option, MARKET, "huang", greeks=["delta"]).diagnostics.greek_errors


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_a_continuous_average_has_a_theta_under_a_model(average):
    option = pc.Asian(**TERMS, average=average, monitoring=pc.Continuous())
    still = pc.Merton(volatility=0.25, jumps=pc.Jumps(intensity=0, mean=0, deviation=0.1))
    market = replace(MARKET, volatility=None, model=still)
    result = pc.price(option, market, tolerance=0.01, greeks=["theta"])
    expected = pc.price(option, MARKET, greeks=["theta"]).greeks["theta"]
    assert abs(result.greeks["theta"] - expected) <= result.diagnostics.greek_errors["theta"] < 1


@pytest.mark.parametrize("method", ["auto", "pde", "tree"])
def test_an_american_that_is_exercised_today_has_no_theta(method):
    dividends = [pc.Dividend(time=time, amount=3.5) for time in (0.85, 2.58, 3.1)]
    market = pc.Market(spot=100, rate=0.11, volatility=0.43, dividends=dividends)
    for strike in np.linspace(280, 300, 6):
        put = pc.Vanilla(option_type="put", strike=strike, expiry=3.6, exercise=pc.American())
        assert pc.price(put, market, method, greeks=["theta"]).greeks["theta"] == 0


def test_rho_at_a_rate_of_zero_allows_for_both_sides():
    put = pc.Vanilla(**TERMS | {"expiry": 0.01}, exercise=pc.Bermudan(count=10))
    put, market = replace(put, strike=101), pc.Market(spot=100, rate=0, volatility=0.03)
    assert_bounded(*(pc.price(put, market, name, greeks=NAMES) for name in ("pde", "quad")))
