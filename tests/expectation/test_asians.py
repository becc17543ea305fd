"""Asians by the three rules, against the recursion and the geometric formula."""

from dataclasses import replace

import pytest

import pricing_core as pc
from pricing_core.methods.expectation.settings import QuasiMonteCarlo, SparseGrid
from tests.expectation.trades import CURVED, MARKET, assert_agree, assert_covers

CALL = pc.Asian(
    option_type="call", strike=102, expiry=1, average="arithmetic", monitoring=pc.Discrete(count=12)
)
FLOATING = {"strike_type": "floating", "strike": None}
SEASONED = {"monitoring": pc.Discrete(times=[0, 0.2, 0.3, 0.8]), "past_fixings": [95, 108]}
VARIANTS = [
    {},
    {"option_type": "put"} | SEASONED,
    FLOATING,
    FLOATING | SEASONED | {"option_type": "put"},
    FLOATING | {"monitoring": pc.Discrete(times=[]), "past_fixings": [95]},
    {"past_fixings": [2000]},
]


@pytest.mark.parametrize("method", ["sparse_grid", "quasi_monte_carlo", "monte_carlo"])
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
@pytest.mark.parametrize("terms", VARIANTS)
def test_every_variant_has_the_right_price_and_greeks(method, average, terms):
    option, names = replace(CALL, average=average, **terms), ["delta", "gamma", "vega", "theta"]
    tolerance = 1e-6 if method == "sparse_grid" else None
    result = pc.price(option, MARKET, method, tolerance=tolerance, greeks=names)
    expected = pc.price(option, MARKET, greeks=names)
    assert expected.diagnostics.method != method
    assert result.diagnostics.converged
    assert_agree(result, expected)
    closeness = 1e-4 if method == "sparse_grid" else 1e-2
    assert result.greeks == pytest.approx(expected.greeks, rel=closeness, abs=closeness / 100)


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
@pytest.mark.parametrize("construction", ["brownian_bridge", "sequential"])
@pytest.mark.parametrize("smoothing", [True, False])
def test_other_constructions_agree(average, construction, smoothing):
    option = replace(CALL, average=average, **SEASONED)
    settings = QuasiMonteCarlo(construction=construction, smoothing=smoothing, sequence="halton")
    assert_agree(pc.price(option, MARKET, settings, tolerance=0.05), pc.price(option, MARKET))


@pytest.mark.parametrize("count", [32, 75, 252])
def test_the_grid_does_not_stop_at_its_first_level_in_many_dimensions(count):
    option = replace(CALL, monitoring=pc.Discrete(count=count))
    assert_agree(pc.price(option, MARKET, "sparse_grid", tolerance=0.01), pc.price(option, MARKET))


@pytest.mark.parametrize(
    ("rate", "volatility", "expiry", "expected"),
    [(0.18, 0.3, 1, 0.2183875466), (0.05, 0.5, 1, 0.2464156905), (0.05, 0.5, 2, 0.3500952190)],
)
@pytest.mark.parametrize("steps", [None, 4])
def test_continuous_averages_match_linetsky(rate, volatility, expiry, expected, steps):
    option = replace(CALL, strike=2, expiry=expiry, monitoring=pc.Continuous())
    market = pc.Market(spot=2, rate=rate, volatility=volatility)
    result = pc.price(option, market, SparseGrid(steps=steps), tolerance=1e-5)
    assert result.diagnostics.converged == (steps is None)
    assert_covers(result, expected, 1e-9)


@pytest.mark.parametrize("terms", [{}, FLOATING])
def test_continuous_geometric_averages_match_the_formula(terms):
    option = replace(CALL, average="geometric", monitoring=pc.Continuous(), **terms)
    result = pc.price(option, MARKET, "sparse_grid", tolerance=1e-8)
    assert_agree(result, pc.price(option, MARKET, "closed_form"))


@pytest.mark.parametrize("method", ["sparse_grid", QuasiMonteCarlo(construction="brownian_bridge")])
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
@pytest.mark.parametrize("terms", VARIANTS[:4])
def test_curves_and_term_structures_are_honoured(method, average, terms):
    option, names = replace(CALL, average=average, **terms), ["delta", "vega", "rho"]
    result = pc.price(option, CURVED, method, greeks=names)
    expected = pc.price(option, CURVED, tolerance=1e-4, greeks=names)
    assert expected.diagnostics.method != result.diagnostics.method
    assert_agree(result, expected)
    for name in names:
        allowed = result.diagnostics.greek_errors[name] + expected.diagnostics.greek_errors[name]
        assert abs(result.greeks[name] - expected.greeks[name]) <= allowed
