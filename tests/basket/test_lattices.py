"""The ADI grid and the trinomial tree."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import pricing_core as pc
from pricing_core.methods.integral_equation.basket.settings import BasketIntegralEquation
from pricing_core.methods.lattice.basket.settings import BasketPde, BasketTree
from tests.basket.trades import (
    AMERICAN,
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

PAIR = market((0.25, 0.4), 0.3, (0.01, 0.06))
QUARTERLY = pc.Bermudan(count=4)
each_lattice = pytest.mark.parametrize("method", ["pde", "tree"])


@each_lattice
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("exercise", [EUROPEAN, AMERICAN, QUARTERLY, pc.Bermudan(times=[0, 0.13])])
def test_one_asset_and_twins_give_the_vanilla(method, count, exercise):
    option = basket(strike=105, exercise=exercise)
    result = pc.price(option, market((0.3,) * count, 1.0, 0.02), method, tolerance=1e-3)
    assert result.diagnostics.converged
    assert_agree(result, vanilla(option, 0.3, 0.02))


@each_lattice
@pytest.mark.parametrize("exercise", [AMERICAN, QUARTERLY])
def test_an_exchange_option_is_a_vanilla_in_units_of_the_second_asset(method, exercise):
    assets = market((0.25, 0.4), 0.3, (0.08, 0.02), spots=[100, 95])
    option = basket("call", 0, exercise=exercise, weights=[1, -1])
    volatility = math.sqrt(0.25**2 + 0.4**2 - 2 * 0.3 * 0.25 * 0.4)
    result = pc.price(option, assets, method, tolerance=5e-3)
    assert result.diagnostics.converged
    assert_agree(result, vanilla(replace(option, strike=95), volatility, 0.08, rate=0.02))


def test_a_riskless_asset_that_yields_the_rate_only_moves_the_strike():
    """Three assets on the tree, against two by the integral equation."""
    three = market((0.25, 0.4, 0.0), 0.3, (0.01, 0.06, 0.05), spots=[50, 50, 30])
    result = pc.price(basket(strike=70, weights=[1, 1, -1]), three, tolerance=5e-3)
    assert result.diagnostics.method == "tree"
    assert_agree(result, pc.price(basket(), PAIR, "integral_equation"))


@pytest.mark.parametrize(("method", "count"), [("pde", 2), ("tree", 2), ("tree", 3)])
def test_european_parity(method, count):
    assets = market((0.25, 0.4, 0.2)[:count], 0.3, (0.01, 0.06, -0.02)[:count])
    weights = [1, -0.5, 2][:count]
    call, put = (
        pc.price(basket(kind, 30, 2, EUROPEAN, weights), assets, method) for kind in ("call", "put")
    )
    forward = (assets.spots * weights) @ np.exp(-2 * assets.dividend_yields)
    assert call.price - put.price == pytest.approx(forward - 30 * math.exp(-0.1), abs=1e-4)


def test_the_grid_is_of_second_order():
    option = basket(exercise=EUROPEAN)
    exact = european_pair(option, PAIR)
    coarse, fine = (
        pc.price(option, PAIR, BasketPde(steps=steps, smoothing=True)).price - exact
        for steps in (24, 48)
    )
    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.15)
    assert abs(pc.price(option, PAIR, grid(48)).price - exact) < abs(fine) / 20


def test_the_tree_is_of_first_order_for_americans():
    exact = pc.price(basket(), PAIR, BasketIntegralEquation(nodes=11)).price
    coarse, fine = (
        pc.price(basket(), PAIR, BasketTree(steps=steps, smoothing=True)).price - exact
        for steps in (100, 400)
    )
    assert math.log(coarse / fine, 4) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("seed", range(8))
def test_the_estimate_holds_for_europeans(seed):
    uniform = np.random.default_rng(seed).uniform
    assets = market(uniform(0.1, 0.6, 2), uniform(-0.9, 0.9), uniform(-0.02, 0.1, 2))
    weights = [1, uniform(-1, 1)]
    strike = assets.spots @ weights + uniform(-20, 20)
    option = basket(("call", "put")[seed % 2], strike, uniform(0.1, 4), EUROPEAN, weights)
    exact = european_pair(option, assets)
    plain = [kind(steps=steps) for kind in (BasketPde, BasketTree) for steps in (9, 50)]
    for method in ("pde", "tree", *plain):
        assert_within_estimate(pc.price(option, assets, method), exact, 1e-8)


# Trades on which the change between two extrapolations is several times less than the error.
@pytest.mark.parametrize(
    ("option", "assets"),
    [
        (
            basket("put", 96.78, 2.06),
            market((0.3131, 0.2012), -0.6622, (0.0572, 0), 0.0678, [35.4, 64.6]),
        ),
        (
            basket("call", 103.65, 4.45),
            market((0.1388, 0.2109), 0.976, (0, 0.0292), 0, [44.07, 55.93]),
        ),
        (
            basket("call", 215.17, 4.59),
            market((0.2431, 0.4275), 0.9705, (0.0462, 0.1984), 0.0386, [55.91, 44.09]),
        ),
        (
            basket("put", 118.68, 0.825),
            market((0.2789, 0.1779), 0.527, (0.0588, 0), 0.1156, [62.78, 37.22]),
        ),
        (basket("call", 84.54, 2.91), market((0.4353, 0.3402), -0.1678, (0.0001, 0.0518), -0.031)),
    ],
)
def test_the_estimate_holds_for_americans(option, assets):
    exact = pc.price(option, assets, BasketIntegralEquation(nodes=16))
    for settings in (grid(24), grid(36), tree(48), tree(120), BasketTree(steps=31)):
        assert_agree(pc.price(option, assets, settings), exact)


def test_steps_follow_a_rate_that_sweeps_the_boundary_past_the_spot():
    trade = basket("call", 1e30), market((0.3,), 1.0, 0.03, 100, [50])
    result = pc.price(*trade, "pde")
    times = np.linspace(0.6, 0.9, 3001)
    at_the_best_fixed_time = max(50 * np.exp(-0.03 * times) - 1e30 * np.exp(-100 * times))
    assert result.price > at_the_best_fixed_time
    assert_agree(result, pc.price(*trade, tree(4000)))


def test_more_exercise_dates_are_worth_more_on_three_assets():
    assets = market((0.2, 0.3, 0.25), 0.3)
    results = [
        pc.price(basket(exercise=exercise), assets, tolerance=1e-2)
        for exercise in (EUROPEAN, pc.Bermudan(count=2), pc.Bermudan(count=8), AMERICAN)
    ]
    assert np.diff([result.price for result in results]).min() > 2 * max(map(estimate, results))


@pytest.mark.parametrize("settings", [grid(40), tree(400)])
def test_the_american_boundary_lies_on_that_of_the_integral_equation(settings):
    assets = market((0.25, 0.4), 0.3)
    result = pc.price(basket(), assets, settings, boundary=True)
    assert result.price == pc.price(basket(), assets, settings).price
    points = np.array(result.boundary[0].points)
    exact = np.array(pc.price(basket(), assets, boundary=True).boundary[0].points)
    exact = exact[np.argsort(exact[:, 0] / exact.sum(axis=1))]
    levels = np.interp(
        points[:, 0] / points.sum(axis=1), exact[:, 0] / exact.sum(axis=1), exact.sum(axis=1)
    )
    assert len(points) > 5
    assert points.sum(axis=1) == pytest.approx(levels, rel=0.02)


@each_lattice
def test_the_bermudan_boundary_of_one_asset_is_the_vanilla_s(method):
    option = basket(exercise=QUARTERLY)
    found = pc.price(option, market((0.3,)), method, tolerance=1e-3, boundary=True).boundary
    expected = vanilla(option, 0.3, boundary=True).boundary
    assert [entry.time for entry in found] == [0.25, 0.5, 0.75, 1]
    spots = [entry.points[0][0] for entry in found]
    assert spots == pytest.approx([entry.upper for entry in expected], rel=5e-3)


@each_lattice
def test_echoed_settings_and_greeks_leave_the_price_as_it_is(method):
    trade = basket(exercise=QUARTERLY), market((0.25, 0.4), 1.0)
    result = pc.price(*trade, method, greeks=["gamma", "rho"])
    assert pc.price(*trade, result.diagnostics.settings).price == result.price
    assert pc.price(*trade, method).price == result.price


def test_the_binomial_tree_has_two_equal_branches_for_each_factor():
    """One asset, against the sum over the final nodes of a tree whose drift keeps the forward."""
    steps, ups = 9, np.arange(10)
    move = 0.3 / math.sqrt(steps)
    spots = 100 * math.exp(0.05) * np.exp(move * (2 * ups - steps)) / math.cosh(move) ** steps
    expected = math.exp(-0.05) * binom.pmf(ups, steps, 0.5) @ np.maximum(100 - spots, 0)
    settings = BasketTree(scheme="binomial", steps=steps)
    result = pc.price(basket(exercise=EUROPEAN), market((0.3,)), settings)
    assert result.price == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("exercise", [EUROPEAN, AMERICAN, pc.Bermudan(times=[0.13, 0.7, 1])])
@pytest.mark.parametrize("assets", [PAIR, market((0.25, 0.4, 0.2), 0.3, 0.01)])
def test_the_binomial_tree_agrees_with_the_other_methods(exercise, assets):
    option = basket(exercise=exercise)
    result = pc.price(option, assets, BasketTree(scheme="binomial"), tolerance=5e-2)
    assert result.diagnostics.converged
    assert_agree(result, pc.price(option, assets, tolerance=5e-3))
