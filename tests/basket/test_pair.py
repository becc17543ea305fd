"""The integral for a European on two assets."""

import numpy as np
import pytest

import pricing_core as pc
from tests.basket.trades import EUROPEAN, assert_agree, basket, estimate, european_pair, market


def test_auto_takes_it_and_it_matches_an_independent_integral():
    option, assets = basket(exercise=EUROPEAN), market((0.25, 0.4), 0.3, (0.01, 0.06))
    result = pc.price(option, assets)
    assert result.diagnostics.method == "quad"
    assert result.price == pytest.approx(european_pair(option, assets), abs=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_the_estimates_hold_for_every_sign_of_weights_and_strike(seed):
    random = np.random.default_rng(seed)
    assets = market(np.exp(random.uniform(-4, 0, 2)), random.uniform(-0.99, 0.99), 0.02)
    weights = random.uniform(-1, 1, 2)
    strike = (assets.spots @ weights + random.uniform(-10, 10)) * (seed % 5 > 0)
    option = basket(("call", "put")[seed % 2], strike, random.uniform(0.1, 5), EUROPEAN, weights)
    other = pc.price(option, assets, "sparse_grid", tolerance=1e-8, greeks=["delta", "gamma"])
    for method in (pc.BasketQuad(nodes=3), "quad"):
        result = pc.price(option, assets, method, tolerance=1e-2, greeks=["delta", "gamma"])
        assert_agree(result, other)
        for name, error in result.diagnostics.greek_errors.items():
            allowed = error + other.diagnostics.greek_errors[name]
            assert (abs(result.greeks[name] - other.greeks[name]) <= allowed).all()
    assert estimate(result) <= 1e-2


@pytest.mark.parametrize("assets", [market((0.2, 0.3), -1.0), market((0.2, 0.0))])
def test_what_it_cannot_price_goes_to_another_method(assets):
    option = basket(exercise=EUROPEAN)
    assert "quad" not in pc.methods_for(option, assets)
    assert pc.price(option, assets).diagnostics.converged
