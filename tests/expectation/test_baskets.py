"""European baskets and spreads."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import pricing_core as pc
from pricing_core.methods.expectation.settings import MonteCarlo, QuasiMonteCarlo, SparseGrid
from tests.expectation.trades import (
    MARKET,
    assert_agree,
    assert_covers,
    assets,
    basket,
    two_asset_call,
)

METHODS = ["sparse_grid", "quasi_monte_carlo", "monte_carlo"]
THREE = assets([0.2, 0.3, 0.5], [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("volatilities", "correlation", "weights", "strike"),
    [
        ([0.2, 0.4], 0.5, [1, 1], 100),
        ([0.2, 0.9], -0.9, [1, 1], 70),
        ([0.3, 0.3], -0.999, [1, 1], 103),
        ([0.4, 0.3], 0.95, [1, -0.8], 5),
        ([0.2, 0.5], 0.3, [1, -1.5], -20),
        ([0.2, 0.4], 0.5, [1, 1], 300),
        ([3.0, 2.0], 0.2, [1, 1], 100),
    ],
)
def test_two_assets_match_a_direct_integral(method, volatilities, correlation, weights, strike):
    option, market = basket(strike=strike, weights=weights), assets(volatilities, correlation)
    result = pc.price(option, market, method, tolerance=1e-8 if method == "sparse_grid" else 0.1)
    assert result.diagnostics.converged
    assert_covers(result, two_asset_call(option, market), 1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [1, 2, 7])
def test_one_asset_and_perfectly_correlated_twins_give_the_vanilla(method, count):
    names = ["delta", "theta", "rho"]
    vanilla = pc.price(pc.Vanilla(option_type="put", strike=110, expiry=1), MARKET, greeks=names)
    result = pc.price(basket("put", 110), assets([0.25] * count, 1.0), method, greeks=names)
    assert result.price == pytest.approx(vanilla.price, abs=1e-10)
    for name in names:
        assert result.greeks[name] == pytest.approx(vanilla.greeks[name], abs=1e-7)


def test_a_riskless_asset_lowers_the_strike():
    market = assets([0.25, 0.0], 0.3, spots=[100, 30])
    vanilla = pc.Vanilla(option_type="call", strike=130 - 30 * math.exp(0.04), expiry=1)
    assert_agree(pc.price(basket(strike=130), market), pc.price(vanilla, MARKET))


def test_opposite_twins_cross_the_strike_twice():
    # The basket is 100·exp(-σ²/2)·cosh σz, so the put pays for |z| < edge.
    market, sigma = assets([0.4, 0.4], -1.0, rate=0.0, dividend_yield=0.0), 0.4
    edge = math.acosh(math.exp(sigma**2 / 2)) / sigma
    expected = 100 * (2 * ndtr(edge) - 1 - ndtr(edge - sigma) + ndtr(-edge - sigma))
    assert pc.price(basket("put"), market).price == pytest.approx(expected, abs=1e-11)


def test_a_spread_without_a_strike_is_margrabes():
    deviation = math.sqrt(0.3**2 + 0.4**2 - 2 * 0.6 * 0.3 * 0.4)
    expected = 50 * math.exp(-0.01) * (2 * ndtr(deviation / 2) - 1)
    result = pc.price(basket(strike=0, weights=[1, -1]), assets([0.3, 0.4], 0.6))
    assert result.price == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("weights", [[1, 1, 1], [2, -1, 1]])
def test_parity_holds_between_independent_rules(weights):
    call = pc.price(basket("call", 80, weights=weights), THREE, tolerance=1e-6)
    plain = QuasiMonteCarlo(paths=2**15, smoothing=False)
    put = pc.price(basket("put", 80, weights=weights), THREE, plain)
    forward = sum(weights) * 100 / 3 * math.exp(-0.01) - 80 * math.exp(-0.05)
    assert_covers(put, call.price - forward, 1e-6)


@pytest.mark.parametrize("grid", ["smolyak", "tensor"])
def test_smoothing_raises_the_order_of_the_grid(grid):
    option, market = basket(strike=105), assets([0.2, 0.4], 0.5)
    exact = two_asset_call(option, market)

    def order(smoothing):
        settings = SparseGrid(rule="gauss_hermite", grid=grid, smoothing=smoothing)
        prices = [pc.price(option, market, replace(settings, level=n)).price for n in range(1, 6)]
        return -np.polyfit(np.log([3, 5, 7, 9, 13]), np.log(np.abs(np.array(prices) - exact)), 1)[0]

    assert order(smoothing=False) < 4
    assert order(smoothing=True) > 7


@pytest.mark.parametrize(
    "settings", [SparseGrid(level=4, smoothing=False), SparseGrid(level=1), SparseGrid(points=1)]
)
def test_a_rough_or_tiny_grid_still_gets_an_estimate_that_holds(settings):
    option, market = basket(), assets([0.2, 0.4], 0.5)
    assert_covers(pc.price(option, market, settings), two_asset_call(option, market), 1e-10)


@pytest.mark.parametrize("grid", ["adaptive", "smolyak", "tensor"])
@pytest.mark.parametrize("rule", ["gauss_hermite", "clenshaw_curtis", "trapezoid", "simpson"])
def test_every_rule_and_grid_converges_within_its_estimate(rule, grid):
    option, market = basket(), assets([0.2, 0.4], 0.5)
    result = pc.price(option, market, SparseGrid(rule=rule, grid=grid), tolerance=1e-4)
    assert result.diagnostics.converged
    assert_covers(result, two_asset_call(option, market))


def test_greeks_match_differences_of_prices():
    option, step = basket("put", 60, weights=[2, -1, 1]), 1e-3

    def value(market):
        return pc.price(option, market, SparseGrid(points=20000), greeks=["delta"])

    def slope(moved, read=lambda result: result.price):
        return (read(value(moved(step))) - read(value(moved(-step)))) / (2 * step)

    def last_asset(name):
        *others, last = THREE.assets
        return lambda h: replace(
            THREE, assets=[*others, replace(last, **{name: getattr(last, name) + h})]
        )

    def correlated(h):
        shift = h * np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
        return replace(THREE, correlation=(THREE.correlation + shift).tolist())

    def delta(result):
        return result.greeks["delta"]

    greeks = pc.price(option, THREE, SparseGrid(points=20000), greeks=pc.Basket.greek_names).greeks
    pairs = [
        (greeks["delta"][2], slope(last_asset("spot"))),
        (greeks["gamma"][2], slope(last_asset("spot"), delta)),
        (greeks["vega"][2], slope(last_asset("volatility"))),
        (greeks["vanna"][2], slope(last_asset("volatility"), delta)[2]),
        (greeks["rho"], slope(lambda h: replace(THREE, rate=0.05 + h))),
        (greeks["correlation"][0, 1], slope(correlated)),
    ]
    for found, expected in pairs:
        assert found == pytest.approx(expected, rel=1e-4)


def test_a_hundred_assets_get_their_greeks_from_one_more_run():
    market = assets(np.linspace(0.2, 0.4, 100), 0.5)
    names = ["delta", "gamma", "vega", "correlation", "theta", "rho"]
    alone, result = (pc.price(basket(), market, greeks=wanted) for wanted in ([], names))
    assert result.price == alone.price
    assert result.diagnostics.work < 4 * alone.diagnostics.work
    assert_agree(result, pc.price(basket(), market, "sparse_grid", tolerance=0.05))
    # The price is homogeneous in the spots and the strike.
    settings = result.diagnostics.settings
    up, down = (pc.price(basket(strike=strike), market, settings) for strike in (100.5, 99.5))
    euler = market.spots @ result.greeks["delta"] + 100 * (up.price - down.price)
    noise = 100 * (up.diagnostics.error_estimate + down.diagnostics.error_estimate)
    # The third derivative in the strike is below 1e-3, which bounds the difference's own error.
    assert euler == pytest.approx(result.price, abs=noise + 100 * 1e-3 / 24)


def test_the_sample_does_not_hang_on_rounding():
    """Equal correlations have equal eigenvalues, whose vectors turn with the last bits."""
    settings = QuasiMonteCarlo(paths=1024)
    for volatilities in (np.linspace(0.2, 0.4, 12), [0.3] * 12):
        one, other = (
            pc.price(basket(), assets(volatilities, c), settings) for c in (0.5, 0.5 + 1e-14)
        )
        assert abs(one.price - other.price) < 1e-3 * one.diagnostics.error_estimate


@pytest.mark.parametrize("method", METHODS)
def test_a_spread_of_huge_variance_is_worth_its_long_side(method):
    market = assets([12, 13, 14, 12.5], 0.0, rate=0.0, dividend_yield=0.0)
    option = basket(strike=10, weights=[1, 1, -1, -1])
    result = pc.price(option, market, method, tolerance=0.1, greeks=["delta"])
    assert_covers(result, 50.0, 1e-6)
    assert result.greeks["delta"] == pytest.approx([1, 1, 0, 0], abs=1e-3)


@pytest.mark.parametrize("method", [*METHODS, MonteCarlo(seed=4, antithetic=False)])
def test_echoed_settings_reproduce_the_price(method):
    result = pc.price(basket(), THREE, method)
    assert pc.price(basket(), THREE, result.diagnostics.settings).price == result.price


def test_an_unreachable_tolerance_still_gives_a_price():
    result = pc.price(basket(), THREE, "sparse_grid", tolerance=1e-300, max_work=3e7)
    assert not result.diagnostics.converged
    assert_agree(result, pc.price(basket(), THREE, "quasi_monte_carlo"))


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        (MonteCarlo(steps=10), "steps"),
        (SparseGrid(construction="sequential"), "construction"),
        (SparseGrid(level=3, points=100), "points"),
        (SparseGrid(rule="gauss_hermite", level=20), "level"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(settings, field):
    with pytest.raises(pc.InvalidInput) as refusal:
        pc.price(basket(), THREE, settings)
    assert refusal.value.path == ("method", field)
