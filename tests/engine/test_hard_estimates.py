"""Trades of the kinds on which an estimate is most easily exceeded, each against another method."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from audit.trades import desk_trade

# What is hard, the audit's trade, the method and its relative tolerance, and the reference.
PRICES = {
    "a floating strike under a high yield": (("asian", 7893, 1), "pde", 1e-5, "quad"),
    "an average with a huge variance": (("asian", 8003, 3), "pde", 1e-3, "quad"),
    "a cash dividend close to expiry": (("digital", 4475, 3), "pde", 1e-5, "quad"),
    "many dates": (("barrier", 1464, 3), "pde", 1e-6, "quad"),
    "a smile": (("digital", 10, 11), "pde", 1e-5, "closed_form"),
    "Heston": (("digital", 134, 11), "pde", 1e-5, "mellin"),
    "a ridge behind a dividend": (("vanilla", 14751, 5), "sparse_grid", 1e-5, "quad"),
    "a grid of one variable": (("basket", 2502, 33), "sparse_grid", 1e-5, "quad"),
    "a vanilla's one variable": (("vanilla", 512, 2029), "sparse_grid", 1e-4, "closed_form"),
    "a tree across pillars": (("vanilla", 5203, 1), "tree", 1e-5, "quad"),
    "exercise best on a pillar": (("swaption", 57, 11), "tree", 1e-3, "quad"),
    "exercise best within a step": (("swaption", 716, 1), "tree", 1e-3, "quad"),
}
GREEKS = {
    "a negative rate close to the yield": (("vanilla", 95, 2028), "pde", 1e-5, "quad"),
    "a grid that adapts": (("basket", 398, 2026), "sparse_grid", 1e-5, "quad"),
    "Greeks by conditioning": (("performance", 77, 31), "sparse_grid", 1e-2, "korn"),
    "a rival that seldom wins": (("performance", 81, 31), "quasi_monte_carlo", 4e-4, "korn"),
    "Greeks too small to sum": (("vanilla", 201, 11), "mellin", 1e-7, "closed_form"),
    "paths with no noise": (("digital", 406, 31), "monte_carlo", 2e-2, "closed_form"),
    "jumps beside little diffusion": (("digital", 533, 31), "monte_carlo", 0.1, "mellin"),
    "a formula beside its barrier": (("barrier", 306, 11), "closed_form", 1e-8, "quad"),
    "panels that move with a dividend": (("digital", 69, 11), "quad", 1e-6, "pde"),
    "a range that ends on the barrier": (("touch", 389, 31), "quad", 1e-6, "pde"),
}


def both(number, method, tolerance, reference, with_greeks):
    option, market = desk_trade(*number)
    greeks = option.greek_names if with_greeks else ()
    tolerance *= option.scale(market)
    return (
        pc.price(option, market, method, tolerance=tolerance, greeks=greeks),
        pc.price(option, market, reference, greeks=greeks),
    )


@pytest.mark.parametrize("case", PRICES)
def test_a_price_is_within_its_estimate(case):
    ours, theirs = both(*PRICES[case], with_greeks=False)
    allowed = ours.diagnostics.error_estimate + theirs.diagnostics.error_estimate
    assert abs(ours.price - theirs.price) <= allowed


@pytest.mark.parametrize("case", GREEKS)
def test_greeks_are_within_their_estimates(case):
    ours, theirs = both(*GREEKS[case], with_greeks=True)
    for name, value in ours.greeks.items():
        allowed = ours.diagnostics.greek_errors[name] + theirs.diagnostics.greek_errors[name]
        assert np.all(abs(value - theirs.greeks[name]) <= allowed), name


def test_quad_does_not_jump_under_tiny_bumps():
    touch, market = desk_trade("touch", 389, 31)
    markets = [replace(market, volatility=market.volatility + k * 1e-9) for k in range(12)]
    prices = [pc.price(touch, item, pc.Quad(density=2.86)).price for item in markets]
    assert abs(np.diff(prices, 2)).max() < 1e-11


@pytest.mark.parametrize("method", ["auto", "pde"])
def test_a_floating_strike_that_is_the_final_spot_pays_nothing(method):
    terms = {"option_type": "put", "expiry": 1, "strike_type": "floating", "average": "arithmetic"}
    dividends = [pc.Dividend(time=0.5, amount=2)]
    market = pc.Market(spot=100, rate=0.05, volatility=0.2, dividends=dividends)
    option = pc.Asian(**terms, monitoring=pc.Discrete(count=1))
    assert pc.price(option, market, method).price == pytest.approx(0, abs=1e-12)
