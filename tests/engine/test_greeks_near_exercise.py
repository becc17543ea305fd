"""Americans within a cell or two of their exercise boundary, against the integral equation."""

import math
from dataclasses import replace

import pytest

import pricing_core as pc
from tests.engine.test_greek_errors import NAMES, assert_bounded

PUT = pc.Vanilla(option_type="put", strike=100, expiry=0.3, exercise=pc.American())
MARKET = pc.Market(spot=100, rate=0.09, volatility=0.29)


def beside_the_boundary(option, market, deviations):
    today = pc.price(option, market, boundary=True).boundary[0]
    edge = today.upper if option.option_type == "put" else today.lower
    distance = -option.sign * deviations * market.volatility * math.sqrt(option.expiry)
    return replace(market, spot=edge * math.exp(distance))


@pytest.mark.parametrize("method", ["pde", "tree", "mellin"])
@pytest.mark.parametrize("deviations", [-0.01, 0.002, 0.012, 0.026, 0.1])
def test_estimates_hold_on_either_side(method, deviations):
    market = beside_the_boundary(PUT, MARKET, deviations)
    reference = pc.price(PUT, market, tolerance=1e-9, greeks=NAMES)
    result = pc.price(PUT, market, method, tolerance=0.05, greeks=NAMES)
    assert abs(result.price - reference.price) <= result.diagnostics.error_estimate + 1e-9
    assert_bounded(result, reference)


@pytest.mark.parametrize("method", ["pde", "tree"])
def test_well_inside_the_greeks_are_zero_and_sure(method):
    market = beside_the_boundary(PUT, MARKET, -1.0)
    result = pc.price(PUT, market, method, greeks=NAMES)
    assert result.greeks["gamma"] == 0
    assert result.diagnostics.greek_errors["gamma"] < 1e-8
    assert not result.diagnostics.warnings


@pytest.mark.parametrize("method", ["pde", "tree", "mellin"])
def test_rho_where_a_small_move_of_the_rate_brings_exercise(method):
    put, market = replace(PUT, expiry=4.6), pc.Market(spot=100, rate=5e-6, volatility=0.155)
    market = beside_the_boundary(put, market, 0.23)
    reference = pc.price(put, market, tolerance=1e-10, greeks=NAMES)
    assert_bounded(pc.price(put, market, method, tolerance=1e-3, greeks=NAMES), reference)


def test_a_call_that_gains_nothing_by_exercise_keeps_the_europeans_rho():
    call = pc.Vanilla(option_type="call", strike=80, expiry=2e-4, exercise=pc.American())
    result = pc.price(call, pc.Market(spot=100, rate=0, volatility=0.7), "quad", greeks=["rho"])
    assert result.greeks["rho"] == pytest.approx(call.strike * call.expiry, rel=1e-3)
