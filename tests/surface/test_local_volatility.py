"""Grids and paths under the local volatility of a surface."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from tests.surface.smiles import CASH, CURVE, smiling

DESK = smiling(curve=CURVE, dividend_yield=0.005, dividends=CASH)
ROUNDED = smiling(lambda _, volatilities: volatilities.round(3), nodes=25)
PUT = pc.Vanilla(option_type="put", strike=90, expiry=1)


@pytest.mark.parametrize("market", [DESK, ROUNDED], ids=["curves and dividends", "rounded"])
@pytest.mark.parametrize(("strike", "years"), [(98, 0.02), (80, 0.5), (112, 0.7), (60, 2.7)])
def test_a_european_through_the_grid_gives_its_quote_back(market, strike, years):
    option = replace(PUT, strike=strike, expiry=years)
    found = pc.price(option, market, "pde", tolerance=1e-3)
    assert found.diagnostics.converged
    assert abs(found.price - pc.price(option, market).price) <= found.diagnostics.error_estimate


def test_a_european_by_paths_gives_its_quote_back():
    found = pc.price(PUT, DESK, "quasi_monte_carlo", tolerance=0.03)
    assert abs(found.price - pc.price(PUT, DESK).price) <= found.diagnostics.error_estimate < 0.05


def test_the_grid_gives_the_surfaces_own_greeks():
    names = ("delta", "gamma", "theta", "vega", "rho", "vega_by_pillar")
    option = replace(PUT, expiry=0.7)
    found = pc.price(option, DESK, "pde", tolerance=1e-4, greeks=names)
    for name, expected in pc.price(option, DESK, greeks=names).greeks.items():
        assert found.greeks[name] == pytest.approx(expected, rel=2e-3, abs=2e-3), name


def test_a_flat_surface_prices_a_barrier_as_black_and_scholes_do():
    flat = smiling(lambda _, volatilities: np.full(len(volatilities), 0.2))
    terms = {"option_type": "call", "strike": 100, "expiry": 0.8, "knock": "out", "upper": 125}
    option = pc.Barrier(**terms, monitoring=pc.Continuous())
    found = pc.price(option, flat, tolerance=1e-4)
    expected = pc.price(option, replace(flat, model=None, volatility=0.2)).price
    assert abs(found.price - expected) <= found.diagnostics.error_estimate


def test_once_every_slice_has_passed_the_last_variance_goes_on():
    market = pc.Market(
        spot=100,
        rate=0.03,
        dividends=CASH,
        model=pc.Surface(slices=[pc.Slice(expiry=0.5, strikes=[100], volatilities=[0.2])]),
    )
    option = replace(PUT, expiry=2)
    before, after = (
        pc.price(*pc.shifted(option, market, pc.Shift(time=time))).price
        for time in (0.4999, 0.5001)
    )
    assert after == pytest.approx(before, abs=2e-3)
