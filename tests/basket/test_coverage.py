"""Every small basket is priced by `auto`, and a method that cannot price one says which can."""

import math
from itertools import product

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.methods.integral_equation.basket.settings import BasketIntegralEquation
from pricing_core.methods.lattice.basket.settings import BasketPde, BasketTree
from tests.basket.trades import EUROPEAN, assert_agree, basket, estimate, market, tree, vanilla

PAIR = market((0.2, 0.3), 0.3, 0.02)
HEDGED_THREE = market((0.2, 0.3, 0.25), -0.5, 0.02)


@pytest.mark.parametrize(
    ("option_type", "rate", "yields"),
    list(product(["call", "put"], [-0.03, 0, 0.06], [(-0.05, -0.06), (-0.02, 0.05), 0, 0.07])),
)
def test_auto_prices_every_sign_of_rate_and_yield(option_type, rate, yields):
    trade = basket(option_type), market((0.2, 0.3), 0.3, yields, rate)
    result = pc.price(*trade)
    assert result.diagnostics.converged
    assert_agree(result, pc.price(*trade, tree(100)))


def test_a_put_with_a_negative_yield_and_a_rate_near_zero_is_not_taken_as_exercised():
    assets = market((0.42, 0.19), -0.48, (-0.0475, 0.0356), 6e-6)
    european = pc.price(basket("put", 112, 1.34, EUROPEAN), assets)
    assert pc.price(basket("put", 112, 1.34), assets).price > european.price > 12


def test_two_boundaries_under_negative_rates_give_the_vanilla():
    option = basket(strike=110, expiry=3)
    result = pc.price(option, market((0.1, 0.1), 1.0, -0.04, -0.01), tolerance=1e-3)
    assert_agree(result, vanilla(option, 0.1, -0.04, -0.01))


@pytest.mark.parametrize(
    "assets",
    [
        market((0.2, 0.3), 1.0, 0.02),
        market((0.2, 0.4), -1.0, 0.02),
        market((0.0, 0.3), 0.0, (0.08, 0.02)),
        market((0.0, 0.0, 0.3), 0.0, 0.02),
        market((0.2, 0.3, 0.25), 1.0, 0.02),
        HEDGED_THREE,
    ],
)
def test_auto_prices_singular_markets(assets):
    result = pc.price(basket(), assets)
    assert result.diagnostics.converged
    assert_agree(result, pc.price(basket(), assets, tree(300)))


@pytest.mark.parametrize(
    ("method", "option", "assets", "reason", "named"),
    [
        ("integral_equation", basket(weights=[1, -1]), PAIR, "positive weights", "pde"),
        ("integral_equation", basket(strike=0), PAIR, "positive strike", "pde"),
        ("integral_equation", basket(exercise=pc.Bermudan(count=4)), PAIR, "Bermudan", "pde"),
        ("integral_equation", basket(), market((0.2, 0.3), -1.0), "hedge", "pde"),
        ("integral_equation", basket(), HEDGED_THREE, "hedge", "tree"),
        ("integral_equation", basket(), market((0.2, 0.3), 0, -0.05, -0.01), "rate", "pde"),
        ("integral_equation", basket("call"), market((0.2, 0.3), 0, (-0.1, 0.1)), "yield", "pde"),
        ("pde", basket(), market((0.2,) * 3), "at most 2 assets", "tree"),
        ("tree", basket(), market((0.2,) * 4), "at most 3 assets", "monte_carlo"),
        ("moment_matching", basket(), PAIR, "American exercise", "integral_equation"),
        ("moment_matching", basket(exercise=EUROPEAN, weights=[1, -1]), PAIR, "positive", "pde"),
    ],
)
def test_a_refusal_names_a_method_that_works(method, option, assets, reason, named):
    with pytest.raises(pc.InvalidInput, match=f"{reason}.*{named}") as refusal:
        pc.price(option, assets, method)
    assert refusal.value.path == ("method",)
    assert named in pc.methods_for(option, assets)


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        (BasketIntegralEquation(nodes=128), 3),
        (BasketPde(steps=10**6), 2),
        (BasketTree(steps=10**6), 3),
    ],
)
def test_settings_that_are_too_large_are_refused(settings, count):
    with pytest.raises(pc.InvalidInput, match="work limit"):
        pc.price(basket(), market((0.2,) * count), settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["integral_equation", "pde", "tree"])
def test_extreme_trades_are_priced_within_bounds_or_refused(method):
    random, priced = np.random.default_rng(0), 0

    def draw(usual, *extremes):
        return usual if random.random() < 0.75 else float(random.choice(extremes))

    for _ in range(30):
        assets = market(
            [draw(0.3, 0, 1e-300, 1e-9, 3, 1000) for _ in range(2)],
            draw(0.3, -1, 1),
            [draw(0.03, 0, -0.05, 5) for _ in range(2)],
            draw(0.05, 0, 1e-300, 5),
            [draw(50, 1e-30, 1e30) for _ in range(2)],
        )
        option = basket("put", draw(100, 1e-300, 1e30), draw(1, 1e-12, 30))
        try:
            result = pc.price(option, assets, method, greeks=["delta"], max_work=5e7)
        except pc.InvalidInput:
            continue
        priced += 1
        payoff = max(option.strike - assets.spots.sum(), 0)
        assert payoff * (1 - 1e-12) <= result.price <= option.strike
        assert estimate(result) is None or math.isfinite(estimate(result))
    assert priced >= 10
