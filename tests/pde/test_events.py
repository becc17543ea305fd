"""Products that the grid knows only by their events, against quadrature, formulas and limits."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from tests.pde.markets import CURVED, FLAT, PAYING, QUIET_SUMMER, assert_agrees

PUT = pc.Vanilla(option_type="put", strike=105, expiry=1)
KNOCK_OUT = pc.Barrier(
    option_type="put", strike=105, expiry=1, knock="out", lower=85, monitoring=pc.Continuous()
)
WINDOW = pc.Continuous(start=0.2, end=0.7)
MONTHLY = pc.Discrete(count=12)
NOTE = pc.Autocallable(
    expiry=1,
    observations=pc.Observations(count=4),
    call_level=1.02,
    coupon=0.02,
    coupon_level=0.8,
    memory=True,
    knock_in_level=0.8,
)
STAGES = [
    pc.Stage(option_type="put", strike=6, expiry=0.4),
    pc.Stage(option_type="call", strike=100, expiry=1),
]
TRADES = {
    "bermudan": replace(PUT, exercise=pc.Bermudan(count=5)),
    "digital": pc.Digital(option_type="call", strike=95, expiry=1, payoff="asset_or_nothing"),
    "compound": pc.Compound(stages=STAGES),
    "compound due today": pc.Compound(stages=[replace(STAGES[0], strike=20, expiry=0), STAGES[1]]),
    "deferred rebate": replace(KNOCK_OUT, rebate=3, rebate_paid="expiry"),
    "window": replace(KNOCK_OUT, monitoring=WINDOW, upper=125, rebate=2),
    "window knock-in": replace(KNOCK_OUT, monitoring=WINDOW, knock="in", lower=101),
    "digital at its barrier": replace(
        KNOCK_OUT, option_type="call", strike=85, payoff="cash_or_nothing", monitoring=MONTHLY
    ),
    "bermudan knock-in": replace(KNOCK_OUT, knock="in", exercise=pc.Bermudan(count=4)),
    "double touch": pc.Touch(expiry=1, knock="in", lower=80, upper=120, monitoring=pc.Continuous()),
    "note": NOTE,
    "note watched always": replace(NOTE, monitoring=pc.Continuous()),
}


@pytest.mark.parametrize(
    "market", [FLAT, PAYING, QUIET_SUMMER], ids=["flat", "paying", "no variance for a time"]
)
@pytest.mark.parametrize("name", TRADES)
def test_agrees_with_quadrature(name, market):
    trade = TRADES[name]
    tolerance = 1e-5 * trade.scale(market)
    assert assert_agrees(trade, market, "quad", tolerance=tolerance).diagnostics.converged


def test_a_notes_probabilities():
    ours, theirs = (pc.price(NOTE, PAYING, way).details for way in ("pde", "quad"))
    for name in ("call_probabilities", "loss_probability"):
        assert ours[name] == pytest.approx(theirs[name], abs=1e-5)


def test_a_compounds_critical_spots():
    ours, theirs = (
        pc.price(TRADES["compound"], PAYING, way, boundary=True).boundary for way in ("pde", "quad")
    )
    assert np.array(ours, float) == pytest.approx(np.array(theirs, float), rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    "terms",
    [
        {"monitoring": pc.Discrete(count=4), "lower": None, "upper": 115, "rebate": 1},
        {"knock": "in", "rebate": 2},
        {"knock": "in", "monitoring": WINDOW, "lower": None, "upper": 110},
        {"rebate": 30},  # worth more than exercise, so the region is a band
    ],
    ids=str,
)
def test_american_barriers_are_the_limit_of_bermudans(terms):
    option = replace(KNOCK_OUT, **terms)
    few, many = (
        pc.price(replace(option, exercise=pc.Bermudan(count=n)), CURVED, "quad").price
        for n in (100, 200)
    )
    result = pc.price(replace(option, exercise=pc.American()), CURVED, tolerance=1e-4)
    assert (result.diagnostics.method, result.diagnostics.converged) == ("pde", True)
    assert result.price == pytest.approx(2 * many - few, abs=0.1 * (many - few) + 1e-4)


def test_a_call_without_a_yield_is_exercised_at_its_barrier_only():
    call = replace(KNOCK_OUT, option_type="call", lower=None, upper=125)
    names = pc.Barrier.greek_names
    ours = pc.price(replace(call, exercise=pc.American()), FLAT, greeks=names, boundary=True)
    theirs = pc.price(replace(call, rebate=20), FLAT, "closed_form", greeks=names)
    assert abs(ours.price - theirs.price) <= ours.diagnostics.error_estimate
    for name in names:
        error = ours.diagnostics.greek_errors[name]
        assert abs(ours.greeks[name] - theirs.greeks[name]) <= error, name
    assert np.array(ours.boundary)[:, 1:] == pytest.approx(125)


def test_a_discretely_watched_call_is_exercised_just_before_it_dies():
    call = replace(KNOCK_OUT, option_type="call", lower=None, upper=125, expiry=0.5)
    option = replace(call, monitoring=pc.Discrete(times=[0.25]))
    result = pc.price(replace(option, exercise=pc.American()), FLAT, boundary=True)
    digital = pc.Digital(option_type="call", strike=125, expiry=0.25, payoff="cash_or_nothing")
    share = replace(digital, payoff="asset_or_nothing")
    parts = [pc.price(trade, FLAT, tolerance=1e-8).price for trade in (option, share, digital)]
    expected = parts[0] + parts[1] - 105 * parts[2]
    assert abs(result.price - expected) <= result.diagnostics.error_estimate
    assert list(result.boundary) == [(0.25, pytest.approx(125), None)]


@pytest.mark.parametrize(("knock", "lower", "lowest"), [("out", 60, 60), ("in", 99.999, 0)])
def test_a_barrier_inside_the_exercise_region_or_at_the_spot_leaves_the_vanilla(
    knock, lower, lowest
):
    option = replace(KNOCK_OUT, knock=knock, lower=lower, exercise=pc.American())
    ours = pc.price(option, FLAT, boundary=True, greeks=["vega"])
    theirs = pc.price(replace(PUT, exercise=pc.American()), FLAT, boundary=True, greeks=["vega"])
    assert ours.price == pytest.approx(theirs.price, abs=2e-3 if knock == "in" else 1e-4)
    assert ours.greeks == pytest.approx(theirs.greeks, rel=1e-3)
    assert tuple(ours.boundary[0]) == pytest.approx((0, lowest, theirs.boundary[0].upper), rel=1e-3)


@pytest.mark.parametrize("method", ["pde", "tree"])
@pytest.mark.parametrize("market", [PAYING, QUIET_SUMMER], ids=["paying", "no variance for a time"])
def test_americans_on_curves(market, method):
    option, names = replace(PUT, exercise=pc.American()), ["rho_by_pillar", "delta"]
    ours = assert_agrees(option, market, "explicit_grid", method, tolerance=1e-3, greeks=names)
    theirs = pc.price(option, market, "explicit_grid", greeks=names)
    for name in names:
        allowed = ours.diagnostics.greek_errors[name] + theirs.diagnostics.greek_errors[name]
        assert np.all(abs(ours.greeks[name] - theirs.greeks[name]) <= allowed), name
        assert ours.greeks[name] == pytest.approx(theirs.greeks[name], rel=2e-2)


@pytest.mark.parametrize(
    ("theta", "scheme"), [(0.0, "explicit"), (0.5, "crank_nicolson"), (1.0, "implicit")]
)
def test_the_named_schemes_are_values_of_theta(theta, scheme):
    grid = pc.Pde(space_steps=40, time_steps=400)
    named, given = replace(grid, scheme=scheme), replace(grid, theta=theta)
    assert pc.price(PUT, FLAT, given).price == pytest.approx(pc.price(PUT, FLAT, named).price)


def test_the_error_in_time_is_in_proportion_to_theta_less_a_half():
    def price(theta):
        return pc.price(PUT, FLAT, pc.Pde(space_steps=40, time_steps=800, theta=theta)).price

    assert (price(0.3) - price(0.5)) / (price(0.9) - price(0.5)) == pytest.approx(-0.5, rel=0.02)
    for theta in (0.3, 0.75):
        result = assert_agrees(PUT, FLAT, "closed_form", pc.Pde(theta=theta), tolerance=1e-3)
        assert (result.diagnostics.settings.scheme, result.diagnostics.converged) == ("theta", True)


@pytest.mark.parametrize(
    ("grid", "field"),
    [
        (pc.Pde(scheme="theta"), "theta"),
        (pc.Pde(scheme="implicit", theta=0.7), "theta"),
        (pc.Pde(theta=0.4, space_steps=200, time_steps=10), "time_steps"),
    ],
)
def test_a_theta_that_cannot_be_honoured_is_refused(grid, field):
    with pytest.raises(pc.InvalidInput) as refusal:
        pc.price(PUT, FLAT, grid)
    assert refusal.value.path == ("method", field)


def test_an_american_that_is_knocked_out_has_no_boundary():
    dead = replace(KNOCK_OUT, lower=101, rebate=2, exercise=pc.American())
    result = pc.price(dead, FLAT, boundary=True)
    assert (result.price, list(result.boundary)) == (2, [])


def test_the_jump_at_the_end_of_a_window_does_not_ring_on_long_steps():
    option = replace(KNOCK_OUT, monitoring=WINDOW, lower=95)
    grid = pc.Pde(space_steps=1600, time_steps=160, extrapolate=True)
    assert assert_agrees(option, FLAT, "quad", grid).diagnostics.error_estimate < 1e-3
