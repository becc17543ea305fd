"""Several assets on curves and term structures."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from tests.basket.trades import (
    AMERICAN,
    EUROPEAN,
    assert_agree,
    basket,
    desk,
    european_pair,
    grid,
    market,
    tree,
    with_asset,
)

PAIR = market((0.25, 0.4), 0.3, (0.01, 0.06))
DESK = desk(PAIR)
PUT = basket(exercise=EUROPEAN, weights=[1, 1])
TRADES = [
    PUT,
    pc.Rainbow(option_type="put", on="worst", strike=50, expiry=1),
    pc.Performance(option_type="call", strike=50, expiry=1, rank_weights=[1, 0.25]),
]
each_trade = pytest.mark.parametrize("option", TRADES, ids=lambda option: option.product)


def test_a_european_sees_the_covariance_of_unlike_term_structures():
    """The forward variances of `desk` change at 0.4 years, and are summed here by hand."""
    early = np.array([0.35, 0.23]) ** 2
    late = (1.5 * np.array([0.22, 0.28]) ** 2 - 0.4 * early) / 1.1
    variances = 0.4 * early + 0.6 * late
    overlap = 0.4 * np.sqrt(early.prod()) + 0.6 * np.sqrt(late.prod())
    rate, dividend_yield = 0.006 + 0.7 * 0.094 / 1.7, 0.02 + 0.5 * 0.01 / 1.5
    flat = market(
        np.sqrt(variances), 0.3 * overlap / np.sqrt(variances.prod()), dividend_yield, rate
    )
    assert pc.price(PUT, DESK).price == pytest.approx(european_pair(PUT, flat), abs=1e-7)


@each_trade
def test_every_method_agrees_on_curves(option):
    exact = pc.price(option, DESK)
    for method in set(pc.methods_for(option, DESK)) - {"moment_matching"}:
        assert_agree(pc.price(option, DESK, method, tolerance=2e-2), exact)


@each_trade
def test_greeks_on_curves_are_differences_of_prices(option):
    names = ("vega", "volga", "vega_by_pillar", "rho", "rho_by_pillar", "correlation")
    result, step = pc.price(option, DESK, greeks=names), 1e-4
    greeks = result.greeks

    def prices(moved):
        return np.array([pc.price(option, moved(shift)).price for shift in (-step, step)])

    def slope(moved):
        return pytest.approx(np.diff(prices(moved))[0] / (2 * step), rel=1e-5)

    def volatility(pillar):
        return lambda shift: with_asset(DESK, 1, model=DESK.assets[1].model.shifted(shift, pillar))

    assert greeks["vega"][1] == slope(volatility(None))
    assert greeks["vega_by_pillar"][1].tolist() == [slope(volatility(0)), slope(volatility(1))]
    assert greeks["rho_by_pillar"][0] == slope(lambda shift: DESK.with_rate_shift(shift, 0))
    assert greeks["rho_by_pillar"].sum() == pytest.approx(greeks["rho"], rel=1e-6)
    assert greeks["correlation"][0, 1] == slope(
        lambda shift: replace(DESK, correlation=[[1, 0.3 + shift], [0.3 + shift, 1]])
    )
    bend = (prices(volatility(None)).sum() - 2 * result.price) / step**2
    assert greeks["volga"][1] == pytest.approx(bend, rel=1e-3)


@pytest.mark.parametrize("method", ["pde", "tree"])
@pytest.mark.parametrize("exercise", [AMERICAN, pc.Bermudan(count=5)])
def test_twins_on_curves_give_the_vanilla(method, exercise):
    asset = DESK.assets[0]
    twins = replace(DESK, assets=[asset, asset], correlation=np.ones((2, 2)).tolist())
    one = pc.Market(
        spot=100, curve=DESK.curve, dividend_curve=asset.dividend_curve, model=asset.model
    )
    vanilla = pc.Vanilla(option_type="put", strike=100, expiry=1, exercise=exercise)
    result = pc.price(basket(exercise=exercise), twins, method, tolerance=2e-3)
    assert_agree(result, pc.price(vanilla, one, tolerance=1e-4))


def test_an_american_exchange_option_on_unlike_term_structures_is_a_vanilla_on_the_ratio():
    """This needs the covariance between the lattice's factors to be right at every step."""
    assets = with_asset(DESK, 1, dividend_curve=None, dividend_yield=-0.03)
    times = np.array([0.0, 0.4, 1.0])
    variances = np.cumsum([1, -1] @ assets.covariances(times) @ [1, -1])
    model = pc.TermStructure(times=[0.4, 1], volatilities=np.sqrt(variances / times[1:]).tolist())
    ratio = pc.Market(
        spot=50, rate=-0.03, dividend_curve=DESK.assets[0].dividend_curve, model=model
    )
    call = pc.Vanilla(option_type="call", strike=50, expiry=1, exercise=AMERICAN)
    expected = pc.price(call, ratio, tolerance=1e-4)
    for settings in (grid(32), tree(200)):
        assert_agree(pc.price(basket("call", 0, weights=[1, -1]), assets, settings), expected)


def test_auto_gives_an_american_on_curves_its_boundary_and_pillar_greeks():
    names = ("rho", "vega", "rho_by_pillar", "vega_by_pillar")
    result = pc.price(basket(), DESK, greeks=names, boundary=True)
    assert result.diagnostics.converged
    assert result.boundary[-1].time == 1
    assert result.greeks["rho_by_pillar"].sum() == pytest.approx(result.greeks["rho"], rel=1e-3)
    vegas = np.sum(result.greeks["vega_by_pillar"], axis=1)
    assert vegas == pytest.approx(result.greeks["vega"], rel=1e-3)


@pytest.mark.parametrize("method", ["integral_equation", "mellin", "pde", "tree"])
@pytest.mark.parametrize(
    ("kind", "rate", "income", "limit"), [("put", 0.04, 0.05, 80), ("call", 0.05, 0.04, 125)]
)
def test_the_last_boundary_entry_is_the_limit_as_expiry_nears(method, kind, rate, income, limit):
    """It is where the basket's income equals the strike's interest, and not at the strike."""
    assets = market((0.25, 0.3), 0.3, income, rate)
    last = pc.price(basket(kind), assets, method, tolerance=1e-2, boundary=True).boundary[-1]
    assert last.time == pytest.approx(1)
    assert np.sum(last.points, axis=1) == pytest.approx(limit, rel=5e-3)
