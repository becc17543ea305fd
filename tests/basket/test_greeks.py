"""Greeks of baskets with early exercise."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.methods.integral_equation.basket.settings import BasketIntegralEquation
from tests.basket.trades import basket, grid, market, tree, vanilla, with_asset

PAIR = market((0.2, 0.35), 0.3, (0.01, 0.03), spots=[40, 60])
FINE = BasketIntegralEquation(nodes=11)
NAMES = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "correlation")


def slope(price_at, step):
    return (price_at(step) - price_at(-step)) / (2 * step)


@pytest.fixture(scope="module")
def differences():
    """From whole pricings of moved trades."""

    def priced(assets=PAIR, expiry=1):
        return pc.price(basket(expiry=expiry), assets, FINE).price

    def per_asset(name, step):
        def moved(index, shift):
            return with_asset(PAIR, index, **{name: getattr(PAIR.assets[index], name) + shift})

        return [slope(lambda shift, i=i: priced(moved(i, shift)), step) for i in (0, 1)]

    def bend(first, second):
        up, down = (
            with_asset(with_asset(PAIR, 0, spot=40 + way * first), 1, spot=60 + way * second)
            for way in (0.3, -0.3)
        )
        return (priced(up) + priced(down) - 2 * priced()) / 0.3**2

    def correlated(shift):
        return replace(PAIR, correlation=[[1, 0.3 + shift], [0.3 + shift, 1]])

    cross = (bend(1, 1) - bend(1, -1)) / 4
    correlation = slope(lambda shift: priced(correlated(shift)), 0.01)
    return {
        "delta": per_asset("spot", 0.1),
        "gamma": [[bend(1, 0), cross], [cross, bend(0, 1)]],
        "theta": slope(lambda shift: priced(expiry=1 - shift), 0.01),
        "vega": per_asset("volatility", 2e-3),
        "rho": slope(lambda shift: priced(replace(PAIR, rate=0.05 + shift)), 5e-4),
        "dividend_rho": per_asset("dividend_yield", 5e-4),
        "correlation": [[0, correlation], [correlation, 0]],
    }


@pytest.mark.parametrize(
    ("method", "accuracy"), [("integral_equation", 3e-4), (grid(32), 5e-3), (tree(200), 1e-2)]
)
def test_greeks_are_the_derivatives_of_the_price(method, accuracy, differences):
    greeks = pc.price(basket(), PAIR, method, greeks=NAMES).greeks
    for name in NAMES:
        assert greeks[name] == pytest.approx(np.array(differences[name]), rel=accuracy), name


@pytest.mark.parametrize(
    ("method", "count", "accuracy"),
    [
        ("integral_equation", 2, 1e-3),
        ("integral_equation", 3, 2e-3),
        (grid(40), 2, 1e-2),
        (tree(300), 3, 2e-2),
    ],
)
def test_twins_share_the_greeks_of_the_vanilla(method, count, accuracy):
    names = ("delta", "gamma", "theta", "vega", "rho")
    single = vanilla(basket(), 0.3, 0.02, greeks=names).greeks
    greeks = pc.price(basket(), market((0.3,) * count, 1.0, 0.02), method, greeks=names).greeks
    for name in names:
        expected = single[name] / count if name == "vega" else single[name]
        assert greeks[name] == pytest.approx(expected, rel=accuracy), name


def test_volga_of_twins_agrees_with_wide_differences_on_a_fine_grid():
    option, twins = basket(strike=90), market((0.3, 0.3), 1.0, 0.05)
    down, here, up = (
        pc.price(option, with_asset(twins, 0, volatility=volatility), grid(300)).price
        for volatility in (0.26, 0.3, 0.34)
    )
    volga = pc.price(option, twins, BasketIntegralEquation(nodes=16), greeks=["volga"]).greeks
    assert volga["volga"] == pytest.approx((up + down - 2 * here) / 0.04**2, rel=0.03)


@pytest.mark.parametrize("volatility", [0.0, 1e-300, 1e-9])
def test_a_nearly_riskless_asset_has_a_vega(volatility):
    def price_at(value):
        return pc.price(basket(), with_asset(PAIR, 0, volatility=value), FINE).price

    expected = (4 * price_at(0.01) - 3 * price_at(0) - price_at(0.02)) / 0.02
    result = pc.price(basket(), with_asset(PAIR, 0, volatility=volatility), greeks=["vega"])
    assert result.greeks["vega"][0] == pytest.approx(expected, rel=5e-3)


def test_the_grid_s_rho_is_right_days_before_expiry():
    trade = basket("call", 88, 0.022), market((0.67, 0.93), -0.75, (0, 0.03), 0.0126, [64, 36])
    rho, expected = (pc.price(*trade, way, greeks=["rho"]).greeks["rho"] for way in ("pde", FINE))
    assert rho == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("method", ["integral_equation", "pde"])
def test_rho_at_a_rate_of_zero_does_not_reach_into_early_exercise(method):
    result = pc.price(basket(expiry=5), market((0.5, 0.5), 1.0, rate=0), method, greeks=["rho"])
    chances = 0.5 * math.erfc(-0.25 * math.sqrt(5 / 2))
    assert result.greeks["rho"] == pytest.approx(-5 * 100 * chances, rel=2e-3)
