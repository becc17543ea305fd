"""Curves and term structures, across the products on one asset."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import pricing_core as pc
from pricing_core.products.catalogue import PRODUCTS

FLAT = pc.Market(spot=100, rate=0.04, dividend_yield=0.01, volatility=0.25)
LEVEL = pc.Market(
    spot=100,
    curve=pc.Curve(times=[0.3, 0.7], zero_rates=[0.04, 0.04]),
    dividend_curve=pc.Curve(times=[0.5], zero_rates=[0.01]),
    model=pc.TermStructure(times=[0.4, 2], volatilities=[0.25, 0.25]),
)
DESK = pc.Market(
    spot=100,
    curve=pc.Curve(times=[0.3, 0.7, 2, 5], zero_rates=[0.02, 0.035, 0.04, 0.045]),
    dividend_curve=pc.Curve(times=[0.5, 2], zero_rates=[0.02, 0.01]),
    model=pc.TermStructure(times=[0.2, 0.6, 1.5], volatilities=[0.32, 0.26, 0.24]),
)
SAMPLES = [sample for product in PRODUCTS for sample in product.samples()]
each_sample = pytest.mark.parametrize("option", SAMPLES, ids=lambda option: option.product)
PUT = {"option_type": "put", "strike": 100, "expiry": 1}


def test_a_european_sees_the_integrals_to_its_expiry():
    rate = 0.035 * 0.7 + 0.3 * (0.08 - 0.035 * 0.7) / 1.3
    variance = 0.26**2 * 0.6 + 0.4 * (0.24**2 * 1.5 - 0.26**2 * 0.6) / 0.9
    forward = 100 * math.exp(rate - (0.01 + 0.5 * 0.01 / 1.5))
    d = math.log(forward / 100) / math.sqrt(variance) + np.array([-0.5, 0.5]) * math.sqrt(variance)
    expected = math.exp(-rate) * (norm.cdf(-d) @ [100, -forward])
    assert pc.price(pc.Vanilla(**PUT), DESK).price == pytest.approx(expected, abs=1e-12)


def test_the_last_volatility_holds_beyond_the_last_time():
    assert DESK.variance(4.0) == pytest.approx(0.24**2 * 4)


@each_sample
def test_level_curves_give_the_flat_price(option):
    flat, level = (pc.price(option, market, tolerance=1e-4) for market in (FLAT, LEVEL))
    assert level.diagnostics.converged
    allowed = flat.diagnostics.error_estimate + level.diagnostics.error_estimate
    assert abs(flat.price - level.price) <= allowed


@each_sample
def test_pillar_greeks_sum_to_the_parallel_ones(option):
    names = ("rho", "vega", "rho_by_pillar", "vega_by_pillar")
    result = pc.price(option, DESK, tolerance=1e-3, greeks=names)
    greeks, errors = result.greeks, result.diagnostics.greek_errors
    assert (len(greeks["rho_by_pillar"]), len(greeks["vega_by_pillar"])) == (4, 3)
    assert greeks["rho_by_pillar"][-1] == 0
    for name in ("rho", "vega"):
        allowed = errors[name] + errors[f"{name}_by_pillar"].sum()
        assert abs(greeks[f"{name}_by_pillar"].sum() - greeks[name]) <= allowed


@each_sample
def test_every_product_converges_on_curves_with_cash_dividends(option):
    market = replace(DESK, dividends=[pc.Dividend(time=0.4, amount=1.5)])
    assert pc.price(option, market, boundary=True).diagnostics.converged


@pytest.mark.parametrize("option", [pc.Vanilla(**PUT), pc.Vanilla(**PUT, exercise=pc.American())])
def test_theta_is_the_slope_along_the_forwards(option):
    def value(time):
        return pc.price(*pc.shifted(option, DESK, pc.Shift(time=time)), tolerance=1e-5).price

    expected = (4 * value(0.01) - value(0.02) - 3 * value(0)) / 0.02
    assert pc.price(option, DESK, greeks=["theta"]).greeks["theta"] == pytest.approx(
        expected, abs=0.01
    )


def test_a_futures_rho_by_pillar_only_discounts():
    market = replace(DESK, underlying="future", dividend_curve=None)
    result = pc.price(pc.Vanilla(**PUT | {"expiry": 0.7}), market, greeks=["rho_by_pillar"])
    assert result.greeks["rho_by_pillar"] == pytest.approx([0, -0.7 * result.price, 0, 0], abs=1e-6)


def test_a_pillar_with_no_forward_variance_still_has_a_vega():
    model = pc.TermStructure(times=[0.25, 1], volatilities=[0.4, 0.2])
    result = pc.price(
        pc.Vanilla(**PUT), replace(DESK, model=model), greeks=["vega", "vega_by_pillar"]
    )
    assert result.greeks["vega_by_pillar"] == pytest.approx([0, result.greeks["vega"]], abs=1e-4)


def test_without_volatility_an_american_waits_for_the_best_moment_of_the_curve():
    curve = pc.Curve(times=[0.5, 1], zero_rates=[-0.1, 0.0])
    put = pc.Vanilla(**PUT | {"strike": 110}, exercise=pc.American())
    value = pc.price(put, pc.Market(spot=100, curve=curve, volatility=0)).price
    assert value == pytest.approx(110 * math.exp(0.05) - 100, abs=1e-11)


CURVE = {"times": [0.5, 1], "zero_rates": [0.01, 0.02]}
TERM = {"type": "term_structure", "times": [0.5, 1], "volatilities": [0.2, 0.2]}
GIVEN = {"spot": 100, "curve": CURVE, "dividend_curve": CURVE, "model": TERM}


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"rate": 0.03}, "rate"),
        ({"curve": None}, "rate"),
        ({"volatility": 0.2}, "volatility"),
        ({"model": None}, "volatility"),
        ({"dividend_yield": 0.01}, "dividend_yield"),
        ({"underlying": "future"}, "dividend_curve"),
        ({"curve": CURVE | {"times": [1, 0.5]}}, "curve/times/1"),
        ({"dividend_curve": CURVE | {"times": [1, 1]}}, "dividend_curve/times/1"),
        ({"dividend_curve": CURVE | {"zero_rates": [0.01]}}, "dividend_curve/zero_rates"),
        ({"model": TERM | {"volatilities": [0.4, 0.2]}}, "model/volatilities/1"),
        ({"model": TERM | {"times": [1, 1]}}, "model/times/1"),
    ],
)
def test_bad_input_is_named(client, change, pointer):
    reply = client.post("/v1/price/vanilla", json={"instrument": PUT, "market": GIVEN | change})
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, f"/market/{pointer}")


def test_entries_that_look_like_percentages_are_named(client):
    market = GIVEN | {
        "curve": CURVE | {"zero_rates": [0.01, 2]},
        "model": TERM | {"volatilities": [0.2, 20]},
    }
    answer = client.post("/v1/price/vanilla", json={"instrument": PUT, "market": market}).json()
    named = [notice["message"].split()[0] for notice in answer["diagnostics"]["warnings"]]
    assert named == ["curve.zero_rates[1]", "model.volatilities[1]"]
