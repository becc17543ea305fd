"""Tree prices against textbook trees, formulas, quadrature and the integral equation."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm

import pricing_core as pc
from audit.trades import random_trade
from pricing_core.methods.tree import inversions
from pricing_core.methods.tree.settings import Tree
from tests.pde.markets import CURVED, QUIET_SUMMER

MARKET = pc.Market(spot=100, rate=0.05, volatility=0.2)
PAYING = replace(
    MARKET, dividends=[pc.Dividend(time=0.3, amount=2), pc.Dividend(time=1, fraction=0.02)]
)
PUT = pc.Vanilla(option_type="put", strike=110, expiry=1)
AMERICAN = replace(PUT, exercise=pc.American())
BERMUDAN = replace(PUT, exercise=pc.Bermudan(count=4))
CALL = replace(PUT, option_type="call", strike=95)
SCHEMES = ("crr", "crr_exact", "equal_probability", "leisen_reimer", "trinomial")


def error_of(trade, market, method, **options):
    """The distance from `auto`, which never takes a tree here; the estimate must cover it."""
    ours = pc.price(trade, market, method, **options)
    theirs = pc.price(trade, market, tolerance=1e-7 * market.spot)
    error = abs(ours.price - theirs.price)
    assert theirs.diagnostics.method != "tree"
    assert error <= ours.diagnostics.error_estimate + theirs.diagnostics.error_estimate
    return error


def whole_tree(steps, layers):
    """The put on every node of Cox, Ross and Rubinstein's tree, with exercise on `layers`."""
    up = math.exp(0.2 / math.sqrt(steps))
    p = (math.exp(0.05 / steps) - 1 / up) / (up - 1 / up)
    values = np.zeros(steps + 2)
    for layer in range(steps, -1, -1):
        values = math.exp(-0.05 / steps) * (p * values[1:] + (1 - p) * values[:-1])
        if layer in layers:
            values = np.maximum(values, 110 - 100 * up ** np.arange(-layer, layer + 1, 2))
    return values[0]


@pytest.mark.parametrize(
    ("trade", "tree", "steps", "layers"),
    [
        (PUT, Tree(steps=1), 1, [1]),
        (PUT, Tree(steps=1000), 1000, [1000]),
        (AMERICAN, Tree(steps=301), 301, range(302)),
        (BERMUDAN, Tree(steps=10), 12, [3, 6, 9, 12]),
        (BERMUDAN, Tree(steps=10, bermudan_dates="next_layer"), 10, [3, 5, 8, 10]),
        (BERMUDAN, Tree(steps=2, bermudan_dates="next_layer"), 2, [1, 2]),
    ],
)
def test_given_steps_run_the_textbook_tree(trade, tree, steps, layers):
    assert pc.price(trade, MARKET, tree).price == pytest.approx(
        whole_tree(steps, layers), abs=1e-10
    )


def fitted_order(trade, tree, sizes):
    errors = [error_of(trade, MARKET, replace(tree, steps=size)) for size in sizes]
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


@pytest.mark.parametrize("scheme", ["crr", "crr_exact", "equal_probability", "trinomial"])
def test_order_of_smoothed_schemes(scheme):
    order = fitted_order(PUT, Tree(scheme=scheme, smoothing=True), (400, 800, 1600, 3200))
    assert order == pytest.approx(2 if scheme == "trinomial" else 1, abs=0.1)


@pytest.mark.parametrize("inversion", ["peizer_pratt_1", "peizer_pratt_2", "camp_paulson"])
@pytest.mark.parametrize("sizes", [(51, 101, 201, 401), (50, 100, 200, 400)], ids=["odd", "even"])
def test_order_of_leisen_reimer(inversion, sizes):
    order = fitted_order(PUT, Tree(scheme="leisen_reimer", inversion=inversion), sizes)
    # Camp and Paulson's approximation of the binomial tail is itself good to 1 / steps only.
    assert order == pytest.approx(1 if inversion == "camp_paulson" else 2, abs=0.15)


def test_early_exercise_takes_leisen_reimer_back_to_first_order():
    order = fitted_order(AMERICAN, Tree(scheme="leisen_reimer"), (101, 401, 1601, 6401))
    assert order == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("inversion", range(3))
@pytest.mark.parametrize("steps", [50, 51])
def test_inversions_give_the_normal_tail(inversion, steps):
    p = inversions.up_probability(0.7, steps, inversion)
    assert binom.sf((steps - 1) // 2, steps, p) == pytest.approx(norm.cdf(0.7), abs=2e-4)


def test_peizer_pratt_has_its_closed_form_for_odd_steps():
    spread = (0.7 / (51 + 1 / 3 + 0.1 / 52)) ** 2 * (51 + 1 / 6)
    p = inversions.up_probability(0.7, 51, inversions.PEIZER_PRATT_2)
    assert p == pytest.approx(0.5 + 0.5 * math.sqrt(-math.expm1(-spread)), abs=1e-13)


def test_control_variate_adds_the_europeans_error():
    correction = pc.price(PUT, MARKET).price - whole_tree(100, [100])
    result = pc.price(AMERICAN, MARKET, Tree(steps=100, control_variate=True))
    assert result.price == pytest.approx(whole_tree(100, range(101)) + correction, abs=1e-10)


def test_extrapolation_combines_two_trees():
    expected = 2 * whole_tree(100, range(101)) - whole_tree(50, range(51))
    result = pc.price(AMERICAN, MARKET, Tree(steps=100, extrapolate=True))
    assert result.price == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("trade", [CALL, AMERICAN, BERMUDAN, replace(CALL, exercise=pc.American())])
def test_every_scheme_reaches_a_tolerance_with_dividends(scheme, trade):
    result = pc.price(trade, PAYING, Tree(scheme=scheme), tolerance=2e-3)
    assert result.diagnostics.converged
    assert error_of(trade, PAYING, result.diagnostics.settings) <= 2e-3
    assert pc.price(trade, PAYING, result.diagnostics.settings).price == result.price


@pytest.mark.parametrize("amount", [90, 1e20])
def test_a_dividend_can_empty_the_share(amount):
    market = replace(MARKET, dividends=[pc.Dividend(time=0.5, amount=amount)])
    assert error_of(PUT, market, "tree") <= 1e-3


def test_estimate_holds_on_random_trades():
    for number in range(60):
        trade, market = random_trade("vanilla", number, seed=3)
        tolerance = 1e-4 * market.spot
        assert error_of(trade, market, "tree", tolerance=tolerance) <= tolerance


def test_estimate_holds_where_drift_outruns_the_nodes():
    call = pc.Vanilla(option_type="call", strike=105.3, expiry=17.4, exercise=pc.American())
    market = pc.Market(spot=100, rate=0.0424, dividend_yield=0.147, volatility=0.0287)
    assert error_of(call, market, "tree", tolerance=0.01) <= 0.01


@pytest.mark.parametrize("scheme", ["crr", "trinomial", "leisen_reimer"])
def test_improper_probability_is_refused_with_steps_that_work(scheme):
    market = replace(MARKET, rate=0.3, volatility=0.01)
    with pytest.raises(pc.InvalidInput, match=r"outside \[0, 1\]") as refusal:
        pc.price(CALL, market, Tree(scheme=scheme, steps=4))
    assert refusal.value.path == ("method", "steps")
    enough = int(refusal.value.detail.split()[-4].replace(",", ""))
    assert error_of(CALL, market, Tree(scheme=scheme, steps=enough)) < 1e-6


@pytest.mark.parametrize(
    ("tree", "field"),
    [
        (Tree(inversion="camp_paulson"), "inversion"),
        (Tree(bermudan_dates="aligned"), "bermudan_dates"),
        (Tree(control_variate=True), "control_variate"),
        (Tree(steps=5, extrapolate=True), "steps"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(tree, field):
    with pytest.raises(pc.InvalidInput) as refusal:
        pc.price(PUT, MARKET, tree)
    assert refusal.value.path == ("method", field)


@pytest.mark.parametrize("trade", [PUT, AMERICAN, BERMUDAN])
def test_greeks(trade):
    names = ["delta", "gamma", "theta", "vega", "rho"]
    ours, theirs = (pc.price(trade, MARKET, way, greeks=names).greeks for way in ("tree", "auto"))
    assert ours == pytest.approx(theirs, rel=2e-3)


@pytest.mark.parametrize("trade", [BERMUDAN, replace(CALL, exercise=pc.Bermudan(count=4))])
def test_bermudan_boundary(trade):
    ours, theirs = (
        pc.price(trade, MARKET, way, boundary=True).boundary for way in ("tree", "quad")
    )
    assert np.array(ours, float) == pytest.approx(np.array(theirs, float), rel=1e-3, nan_ok=True)


def test_american_boundary_starts_today():
    ours, theirs = (
        pc.price(AMERICAN, MARKET, way, boundary=True).boundary for way in ("tree", "auto")
    )
    assert tuple(ours[0]) == pytest.approx(tuple(theirs[0]), rel=5e-3)


def test_memory_is_at_most_linear_in_steps():
    pc.price(AMERICAN, MARKET, Tree(steps=2))
    tracemalloc.start()
    pc.price(AMERICAN, MARKET, Tree(steps=40_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 40_000


@pytest.mark.parametrize(
    "scheme", ["crr", "crr_exact", "equal_probability", "leisen_reimer", "trinomial"]
)
@pytest.mark.parametrize("market", [CURVED, QUIET_SUMMER], ids=["curves", "no variance for a time"])
def test_every_scheme_honours_curves(scheme, market):
    option = pc.Vanilla(option_type="put", strike=105, expiry=1, exercise=pc.Bermudan(count=3))
    exact = pc.price(option, market, "quad").price
    for extras in ({}, {"control_variate": True}, {"bermudan_dates": "next_layer"}):
        result = pc.price(option, market, pc.Tree(scheme=scheme, steps=1000, **extras))
        assert abs(result.price - exact) <= result.diagnostics.error_estimate < 1e-2
