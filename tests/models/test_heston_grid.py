"""The grid in the spot and the variance."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from tests.models.markets import (
    CURVES,
    GREEKS,
    JUMPS,
    agree,
    greeks_apart,
    heston,
    market,
    vanilla,
)

# Clarke and Parrott's problem, which most papers on this grid solve.
STANDARD = market(heston(0.0625, 0.16, 5.0, 0.9, 0.1), spot=10, rate=0.1, dividend_yield=0.0)
AMERICAN, ALWAYS = pc.American(), pc.Continuous()
BARRIER = {"option_type": "call", "strike": 100, "expiry": 1.0}
PRODUCTS = {
    "american": vanilla(strike=105, exercise=AMERICAN),
    "american call": vanilla("call", 90, exercise=AMERICAN),
    "bermudan": vanilla(exercise=pc.Bermudan(count=4)),
    "knock-in": pc.Barrier(**BARRIER, knock="in", lower=90, rebate=1, monitoring=ALWAYS),
    "window": pc.Barrier(
        **BARRIER, knock="out", upper=130, monitoring=pc.Continuous(start=0.3, end=0.8)
    ),
    "discrete": pc.Barrier(**BARRIER, knock="out", lower=85, monitoring=pc.Discrete(count=6)),
    "american barrier": pc.Barrier(
        **BARRIER, knock="out", upper=125, monitoring=ALWAYS, exercise=AMERICAN
    ),
    "touch": pc.Touch(expiry=1, knock="in", lower=80, upper=130, cash=10, monitoring=ALWAYS),
    "compound": pc.Compound.samples()[0],
    "autocallable": pc.Autocallable.samples()[0],
}


@pytest.mark.parametrize(
    ("exercise", "spot", "published", "accuracy"),
    [
        (AMERICAN, 10, 0.52003, 1e-5),
        (pc.Bermudan(count=10), 8, 1.98196905, 5e-5),
        (pc.Bermudan(count=10), 11, 0.21235873, 5e-5),
    ],
)
def test_published_puts(exercise, spot, published, accuracy):
    result = pc.price(vanilla("put", 10, 0.25, exercise=exercise), replace(STANDARD, spot=spot))
    assert (result.diagnostics.method, result.diagnostics.converged) == ("pde", True)
    assert abs(result.price - published) <= result.diagnostics.error_estimate + accuracy


@pytest.mark.parametrize(
    ("model", "years"),
    [
        (heston(), 2 / 365),
        (heston(xi=0.6), 30.0),
        (heston(0.04, 0.04, 0.5, 1.0, -0.9), 5.0),
        (heston(correlation=-1.0), 1.0),
        (heston(correlation=1.0), 1.0),
        (heston(variance=0.0), 1.0),
        (heston(speed=0.0), 1.0),
        (heston(jumps=JUMPS), 1.0),
        (heston(jumps=replace(JUMPS, intensity=0.0)), 1.0),
    ],
)
def test_europeans_are_within_the_estimate_in_hard_corners(model, years):
    option, quotes = vanilla(strike=101, expiry=years), market(model, **CURVES)
    grid = pc.price(option, quotes, "pde", tolerance=5e-3)
    assert grid.diagnostics.converged
    assert agree(grid, pc.price(option, quotes, "mellin"))


@pytest.mark.parametrize("model", [heston(), heston(jumps=JUMPS), heston(variance=0.0)])
@pytest.mark.parametrize("digital", [False, True])
def test_greeks_are_within_their_estimates(model, digital):
    option = pc.Digital(**BARRIER, payoff="asset_or_nothing") if digital else vanilla()
    quotes = market(model, **CURVES)
    grid = pc.price(option, quotes, "pde", tolerance=5e-3, greeks=GREEKS)
    assert greeks_apart(grid, pc.price(option, quotes, "mellin", greeks=GREEKS)) == []


def test_the_scheme_is_of_second_order():
    option, quotes = vanilla(), market(heston())
    grids = [pc.Pde(space_steps=4 * n, time_steps=n, variance_nodes=24) for n in (20, 40, 80)]
    exact = pc.price(option, quotes).price
    errors = np.array([pc.price(option, quotes, grid).price - exact for grid in grids])
    assert errors[:-1] / errors[1:] == pytest.approx(4.0, rel=0.25)


@pytest.mark.parametrize("name", PRODUCTS)
def test_no_volatility_of_variance_gives_the_term_structure_price(name):
    times = np.linspace(0.0, 1.0, 61)[1:]
    totals = 0.08 * times + (0.03 - 0.08) * -np.expm1(-1.5 * times) / 1.5
    structure = pc.TermStructure(
        times=times.tolist(), volatilities=np.sqrt(totals / times).tolist()
    )
    paying = CURVES | {"dividends": [pc.Dividend(time=0.45, amount=2.0)]}
    grid, other = (
        pc.price(PRODUCTS[name], market(model, **paying), tolerance=1e-3)
        for model in (heston(0.03, 0.08, xi=0.0), structure)
    )
    assert grid.diagnostics.converged
    assert grid.price == pytest.approx(other.price, abs=2e-3)


@pytest.mark.parametrize("name", ["american", "knock-in", "discrete", "touch"])
def test_bates_with_a_constant_variance_is_merton(name):
    models = heston(0.04, 0.04, xi=0.0, jumps=JUMPS), pc.Merton(volatility=0.2, jumps=JUMPS)
    assert agree(*(pc.price(PRODUCTS[name], market(model), tolerance=2e-3) for model in models))


def test_a_continuous_barrier_obeys_put_call_symmetry():
    """With no correlation and no drift, a knock-in call is worth a number of puts."""
    quotes = market(heston(correlation=0.0), dividend_yield=0.04)
    knock_in = pc.price(pc.Barrier(**BARRIER, knock="in", lower=90, monitoring=ALWAYS), quotes)
    puts = pc.price(vanilla(strike=81.0), quotes).price * 100 / 90
    assert abs(knock_in.price - puts) <= knock_in.diagnostics.error_estimate


def test_long_steps_stay_stable_under_a_strong_pull_from_zero_variance():
    touch = pc.Touch(expiry=3.7, knock="in", lower=54, upper=285, cash=20, monitoring=ALWAYS)
    quotes = market(heston(0.11, 0.16, 8.7, 1.9, -0.8))
    coarse = pc.price(touch, quotes, pc.Pde(space_steps=320, time_steps=20, variance_nodes=40))
    assert coarse.price == pytest.approx(pc.price(touch, quotes, tolerance=5e-3).price, abs=0.03)


def test_the_boundary_is_that_of_today_s_variance():
    option, edges = vanilla("put", 10, 0.25, exercise=AMERICAN), []
    for variance in (0.0625, 0.25):
        quotes = replace(STANDARD, model=replace(STANDARD.model, variance=variance))
        today = pc.price(option, quotes, boundary=True).boundary[0]
        for distance, held in ((-0.15, False), (0.15, True)):
            spot = today.upper + distance
            result = pc.price(option, replace(quotes, spot=spot))
            assert (result.price > 10 - spot + 2e-4) == held
        edges.append(today.upper)
    assert today.time == 0.0
    assert edges[1] < edges[0] - 0.5


def test_an_american_s_vega_is_by_the_root_of_the_variance():
    option, quotes = PRODUCTS["american"], market(heston())
    result = pc.price(option, quotes, greeks=["vega", "model_sensitivities"])
    up, down = (pc.price(option, market(heston(math.pow(x, 2)))).price for x in (0.21, 0.19))
    assert result.greeks["vega"] == pytest.approx((up - down) / 0.02, rel=5e-3)
    assert result.greeks["vega"] == pytest.approx(
        0.4 * result.greeks["model_sensitivities"]["variance"], rel=1e-3
    )


def test_settings_of_the_other_grid_are_refused():
    flat = pc.Market(spot=100, rate=0.04, volatility=0.2)
    for quotes, settings in (
        (STANDARD, {"scheme": "explicit"}),
        (STANDARD, {"theta": 0.7}),
        (STANDARD, {"early_exercise": "penalty"}),
        (flat, {"variance_nodes": 12}),
        (flat, {"scheme": "craig_sneyd"}),
    ):
        with pytest.raises(pc.InvalidInput) as refusal:
            pc.price(PRODUCTS["american"], quotes, pc.Pde(**settings))
        assert refusal.value.path == ("method", *settings)
