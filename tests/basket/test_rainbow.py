"""Options on the best and the worst of several assets."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from tests.basket.trades import (
    AMERICAN,
    EUROPEAN,
    assert_agree,
    assert_within_estimate,
    desk,
    estimate,
    grid,
    market,
    tree,
    vanilla,
    with_asset,
)

PAIR = market((0.25, 0.4), 0.3, (0.01, 0.06), spots=[100, 95])
each_kind = pytest.mark.parametrize("kind", ["call", "put"])
each_side = pytest.mark.parametrize("on", ["best", "worst"])


def rainbow(kind="call", on="best", strike=100, expiry=1, exercise=EUROPEAN, weights=None):
    return pc.Rainbow(
        option_type=kind, on=on, strike=strike, expiry=expiry, exercise=exercise, weights=weights
    )


@pytest.mark.parametrize(
    ("kind", "on", "expected"),
    [
        ("call", "worst", 2.9340),
        ("call", "best", 8.0701),
        ("put", "worst", 3.5224),
        ("put", "best", 1.2181),
    ],
)
def test_haug_s_values_of_stulz_s_formula(kind, on, expected):
    assets = market((0.11, 0.16), 0.63, (0.06, 0.09), spots=[100, 105])
    result = pc.price(rainbow(kind, on, 98, 0.5), assets)
    assert result.diagnostics.method == "closed_form"
    assert result.price == pytest.approx(expected, abs=1e-4)


@each_kind
@pytest.mark.parametrize("assets", [PAIR, market((0.3, 0.3), 1.0), market((0.3, 0.0))])
def test_best_plus_worst_is_the_two_vanillas(kind, assets):
    weights, names = [100 / spot for spot in assets.spots], ["delta"]
    both = [
        pc.price(rainbow(kind, on, weights=weights), assets, greeks=names)
        for on in ("best", "worst")
    ]
    singles = [
        vanilla(rainbow(kind), asset.volatility, asset.dividend_yield, greeks=names)
        for asset in assets.assets
    ]
    assert sum(r.price for r in both) == pytest.approx(sum(r.price for r in singles), abs=1e-10)
    deltas = np.array([r.greeks["delta"] for r in singles]) * weights
    assert sum(r.greeks["delta"] for r in both) == pytest.approx(deltas, abs=1e-10)


@each_kind
@each_side
@pytest.mark.parametrize("count", [1, 3, 5])
def test_methods_agree_on_prices_and_deltas(kind, on, count):
    assets = market(np.linspace(0.2, 0.4, count), 0.4, 0.02, spots=[50 + k for k in range(count)])
    option = rainbow(kind, on, weights=np.linspace(2, 1.8, count))
    first, *others = (
        pc.price(option, assets, method, tolerance=0.05, greeks=["delta"])
        for method in pc.methods_for(option, assets)
        if method != "monte_carlo"
    )
    for other in others:
        assert_agree(other, first)
        allowed = sum(result.diagnostics.greek_errors["delta"] for result in (first, other))
        assert (abs(other.greeks["delta"] - first.greeks["delta"]) <= allowed).all()


@pytest.mark.parametrize("method", ["pde", "tree"])
def test_andersen_and_broadie_s_bermudan_call_on_the_best_of_two(method):
    assets = market((0.2, 0.2), 0.0, 0.1, spots=[100, 100])
    option = rainbow(expiry=3, exercise=pc.Bermudan(count=9))
    result = pc.price(option, assets, method, tolerance=2e-3, boundary=True)
    assert_within_estimate(result, 13.902, 1e-3)
    assert np.max(result.boundary[-1].points, axis=1) == pytest.approx(100, rel=0.01)
    # Where the two are level, waiting to see which wins always pays.
    assert abs(np.diff(np.log(result.boundary[-2].points))).min() > 0.01


@pytest.mark.parametrize("seed", range(12))
def test_a_coarse_lattice_s_estimate_holds_against_the_formula(seed):
    uniform = np.random.default_rng(seed).uniform
    assets = market(uniform(0.1, 0.6, 2), uniform(-0.9, 0.9), 0.03, spots=[100, uniform(85, 115)])
    assets = desk(assets) if seed % 3 == 0 else assets
    option = rainbow(("call", "put")[seed % 2], ("best", "worst")[seed // 6], uniform(85, 115))
    for settings in (tree(48), tree(100), grid(24)):
        assert_agree(pc.price(option, assets, settings), pc.price(option, assets))


def test_five_assets_lie_between_bounds_that_hold_the_published_interval():
    assets = market((0.2,) * 5, 0.0, 0.1, spots=[100] * 5)
    result = pc.price(rainbow(expiry=3, exercise=pc.Bermudan(count=9)), assets, tolerance=0.5)
    assert_within_estimate(result, 26.14, 0.03)
    assert result.details["lower_bound"] <= result.details["upper_bound"]


def test_an_american_call_on_the_worst_is_exercised_on_the_ridge():
    """Beside a riskless asset that yields the rate it is a capped call, exercised at the cap."""
    assets = market((0.3, 0.0), 0.0, (0.0, 0.05), spots=[100, 120])
    option = rainbow(on="worst", exercise=AMERICAN)
    capped = pc.Barrier(
        option_type="call", strike=100, expiry=1, knock="out", upper=120, rebate=20,
        monitoring=pc.Continuous(),
    )  # fmt: skip
    expected = pc.price(capped, pc.Market(spot=100, rate=0.05, volatility=0.3))
    result = pc.price(option, assets, tolerance=5e-3)
    assert result.diagnostics.converged
    assert_agree(result, expected)
    assert "pde" not in pc.methods_for(option, assets)


def test_more_exercise_dates_are_worth_more_on_three_assets():
    assets = market((0.2, 0.3, 0.25), 0.3, 0.08, spots=[100] * 3)
    results = [
        pc.price(rainbow(exercise=exercise), assets, tree(48))
        for exercise in (EUROPEAN, pc.Bermudan(count=3), AMERICAN)
    ]
    assert_agree(results[0], pc.price(rainbow(), assets))
    assert np.diff([result.price for result in results]).min() > 2 * max(map(estimate, results))


def test_a_put_that_is_exercised_today_moves_with_the_worst_asset_alone():
    option = rainbow("put", "worst", exercise=AMERICAN, weights=[1, 0.1])
    result = pc.price(option, PAIR, greeks=["delta", "vega"])
    assert (result.price, result.greeks["delta"].tolist()) == (90.5, [0, pytest.approx(-0.1)])


@each_side
def test_without_volatility_or_time_it_is_the_payoff(on):
    chosen = {"best": 0, "worst": 1}[on]
    at_expiry = pc.price(rainbow("call", on, 90, 0), PAIR, greeks=["delta"])
    assert at_expiry.price == pytest.approx(PAIR.spots[chosen] - 90)
    assert at_expiry.greeks["delta"] == pytest.approx(np.eye(2)[chosen])
    still = with_asset(with_asset(PAIR, 0, volatility=0), 1, volatility=0)
    forward = (PAIR.spots * np.exp(-PAIR.dividend_yields))[chosen] - 90 * np.exp(-0.05)
    assert pc.price(rainbow("call", on, 90), still).price == pytest.approx(forward)


def test_a_scenario_ages_the_exercise_dates_and_moves_every_spot():
    option = rainbow(exercise=pc.Bermudan(times=[0.25, 0.75, 1]))
    moved, assets = pc.shifted(option, PAIR, pc.Shift(spot=0.1, time=0.5))
    expected = replace(option, expiry=0.5, weights=[1, 1], exercise=pc.Bermudan(times=[0.25, 0.5]))
    assert (moved, assets.spots.tolist()) == (expected, pytest.approx([110, 104.5]))


@pytest.mark.parametrize(
    ("terms", "path"),
    [
        ({"on": "middle"}, ("on",)),
        ({"weights": [1, -1]}, ("weights", 1)),
        ({"weights": [1, 1, 1]}, ("weights",)),
        ({"strike": -1}, ("strike",)),
    ],
)
def test_bad_terms_are_refused_by_name(terms, path):
    with pytest.raises(pc.InvalidInput) as refusal:
        pc.price(rainbow(**terms), PAIR)
    assert refusal.value.path == ("instrument", *path)


@each_kind
@each_side
@pytest.mark.parametrize("strike", [0, 100])
def test_stulz_s_formula_is_the_general_one_with_a_third_asset_that_never_counts(kind, on, strike):
    idle = {"best": 1e-9, "worst": 1e12}[on]
    three = market((0.25, 0.4, 0.1), 0.3, (0.01, 0.06, 0), spots=[100, 95, idle])
    two, general = (
        pc.price(rainbow(kind, on, strike), assets, greeks=["delta", "gamma"])
        for assets in (PAIR, three)
    )
    assert two.price == pytest.approx(general.price, abs=1e-10)
    assert two.greeks["delta"] == pytest.approx(general.greeks["delta"][:2], abs=1e-12)
    assert two.greeks["gamma"] == pytest.approx(general.greeks["gamma"][:2, :2], abs=1e-12)
