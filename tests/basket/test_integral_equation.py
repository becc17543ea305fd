"""American baskets from their exercise boundary."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.methods.integral_equation.basket.settings import BasketIntegralEquation
from tests.basket.trades import (
    EUROPEAN,
    assert_agree,
    assert_within_estimate,
    basket,
    estimate,
    european_pair,
    grid,
    market,
    tree,
    vanilla,
)

METHOD = "integral_equation"
LIKE = market((0.2, 0.2), 0.5, 0.05)
OPPOSED = market((0.2, 0.9), -0.9, 0.05)
UNLIKE = market((0.15, 0.38), 0.3, (0.01, 0.07))


# From large extrapolated trees, computed outside this project; the last column is their accuracy.
@pytest.mark.parametrize(
    ("strike", "assets", "expected", "accuracy"),
    [
        (80, LIKE, 0.6911596, 1e-4),
        (100, LIKE, 6.6441082, 1e-4),
        (120, LIKE, 20.8901399, 1e-4),
        (80, OPPOSED, 2.5331662, 1e-4),
        (100, OPPOSED, 13.8765297, 1e-4),
        (140, OPPOSED, 45.7982674, 1e-4),
        (100, market((0.2,) * 3, 0.5, 0.05, spots=[33.33] * 3), 6.2695783, 5e-4),
    ],
)
def test_auto_reaches_known_puts(strike, assets, expected, accuracy):
    result = pc.price(basket(strike=strike), assets)
    assert result.diagnostics.method == METHOD
    assert result.diagnostics.converged
    assert_within_estimate(result, expected, accuracy)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("option_type", ["call", "put"])
def test_one_asset_and_twins_give_the_vanilla(option_type, count):
    option = basket(option_type, 105)
    result = pc.price(option, market((0.3,) * count, 1.0, 0.04), METHOD, tolerance=1e-5)
    assert result.diagnostics.converged
    assert_agree(result, vanilla(option, 0.3, 0.04))


def test_an_asset_without_weight_changes_nothing():
    three = market((0.15, 0.9, 0.38), 0.3, (0.01, 0.0, 0.07), spots=[50, 7, 50])
    result = pc.price(basket(weights=[1, 0, 1]), three, METHOD, greeks=["delta"])
    assert result.price == pc.price(basket(), UNLIKE, METHOD).price
    assert result.greeks["delta"][1] == 0


@pytest.mark.parametrize(("option_type", "rate"), [("call", 0.05), ("put", -0.01)])
def test_without_early_exercise_it_is_the_european(option_type, rate):
    assets = market((0.2, 0.4), -0.3, rate=rate)
    result = pc.price(basket(option_type), assets, METHOD, tolerance=1e-6, boundary=True)
    assert_within_estimate(result, european_pair(basket(option_type), assets), 1e-8)
    assert not result.boundary


def test_calls_and_puts_keep_the_american_parity_bounds():
    """S·e^(-qT) - K ≤ C - P ≤ S - K·e^(-rT)."""
    call, put = (pc.price(basket(kind, 104), UNLIKE).price for kind in ("call", "put"))
    forward = UNLIKE.spots @ np.exp(-UNLIKE.dividend_yields)
    assert forward - 104 < call - put < 100 - 104 * np.exp(-0.05)
    assert put > european_pair(basket("put", 104, exercise=EUROPEAN), UNLIKE)


def test_deep_in_the_money_it_is_exercised():
    result = pc.price(basket(strike=140), LIKE, METHOD, greeks=["delta", "gamma", "vega", "theta"])
    assert result.price == 40
    assert result.greeks["delta"].tolist() == [-1, -1]
    assert not any(np.any(result.greeks[name]) for name in ("gamma", "vega", "theta"))


@pytest.mark.parametrize("option_type", ["call", "put"])
def test_the_boundary_meets_each_axis_at_the_single_asset_boundary(option_type):
    option, settings = basket(option_type), BasketIntegralEquation(nodes=11)
    result = pc.price(option, UNLIKE, settings, boundary=True)
    assert result.price == pc.price(option, UNLIKE, settings).price
    assert [result.boundary[0].time, result.boundary[-1].time] == [0, 1]
    for time, points in result.boundary[:-1:6]:
        for axis, asset in enumerate(UNLIKE.assets):
            (end,) = (point[axis] for point in points if point[1 - axis] == 0)
            later = replace(option, expiry=1 - time)
            single = vanilla(later, asset.volatility, asset.dividend_yield, boundary=True)
            _, lower, upper = single.boundary[0]
            assert end == pytest.approx(lower if option_type == "call" else upper, rel=1e-3)


def test_the_boundary_is_right_where_drift_outweighs_volatility():
    option = basket("call", 78.4, 13.6)
    assets = market((0.0084, 0.0052), 0.45, (0.041, 0.0204), 0.1061)
    points = pc.price(option, assets, METHOD, boundary=True).boundary[0].points
    single = vanilla(option, 0.0084, 0.041, 0.1061, boundary=True).boundary[0]
    assert points[-1] == pytest.approx([single.lower, 0], rel=1e-3)


@pytest.mark.parametrize("rate", [0.0, 0.05])
def test_a_call_s_boundary_does_not_meet_the_axis_of_an_asset_without_a_yield(rate):
    assets = market((0.3, 0.3), 0.2, (0.0, 0.04), rate)
    boundary = pc.price(basket("call"), assets, METHOD, boundary=True).boundary
    assert min(point[1] for entry in boundary for point in entry.points) > 0


def test_the_boundary_of_three_assets_parts_exercise_from_holding():
    assets = market((0.2, 0.3, 0.25), 0.3, 0.01)
    points = np.array(pc.price(basket(), assets, METHOD, boundary=True).boundary[0].points)
    point = max(points, key=min)
    for factor, exercised in ((0.99, True), (1.01, False)):
        moved = market((0.2, 0.3, 0.25), 0.3, 0.01, spots=(factor * point).tolist())
        result = pc.price(basket(), moved, METHOD, tolerance=1e-2)
        assert (result.price - (100 - moved.spots.sum()) < 1e-12) == exercised


def test_the_error_falls_faster_than_the_cube_of_the_nodes():
    def worst_error(nodes):
        settings, twins = BasketIntegralEquation(nodes=nodes), market((0.3, 0.3), 1.0)
        return max(
            abs(pc.price(option, twins, settings).price - vanilla(option, 0.3).price)
            for option in (basket(strike=strike) for strike in (90, 100, 110, 120))
        )

    assert worst_error(23) < worst_error(6) * (6 / 23) ** 3


@pytest.mark.parametrize("seed", range(10))
def test_the_estimate_holds(seed):
    uniform = np.random.default_rng(seed).uniform
    assets = market(
        uniform(0.1, 0.6, 2), uniform(-0.9, 0.95), uniform(0, 0.1, 2), uniform(0.01, 0.1)
    )
    option = basket(("call", "put")[seed % 2], uniform(85, 115), uniform(0.1, 3))
    fine = pc.price(option, assets, BasketIntegralEquation(nodes=16))
    assert_agree(fine, pc.price(option, assets, grid(32)))
    for nodes in (6, 8):
        coarse = pc.price(option, assets, BasketIntegralEquation(nodes=nodes))
        assert abs(coarse.price - fine.price) <= estimate(coarse)


def test_the_estimate_holds_where_opposed_assets_converge_slowly():
    assets = market((0.1253, 0.2656), -0.985, (0.0, 0.0858), 0.0231)
    option = basket(strike=101.42, expiry=2.2)
    fine = pc.price(option, assets, grid(40))
    for nodes in (6, 8, 11):
        assert_agree(pc.price(option, assets, BasketIntegralEquation(nodes=nodes)), fine)


def test_a_call_on_three_assets_agrees_with_the_tree():
    correlation = [[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]]
    trade = basket("call", 98), market((0.2, 0.35, 0.25), correlation, (0.08, 0.03, 0.1))
    result, check = pc.price(*trade, METHOD, tolerance=5e-3), pc.price(*trade, tree(128))
    assert estimate(check) < 0.02
    assert_agree(result, check)


def test_echoed_settings_and_greeks_leave_the_price_as_it_is():
    result = pc.price(basket(), UNLIKE, greeks=["delta", "vega"])
    assert pc.price(basket(), UNLIKE, result.diagnostics.settings).price == result.price
    assert pc.price(basket(), UNLIKE).price == result.price
