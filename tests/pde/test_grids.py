"""Grid prices against formulas, quadrature, the integral equation and published values."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from audit.trades import random_trade
from pricing_core.methods.pde.settings import Pde
from tests.pde.markets import assert_agrees

MARKET = pc.Market(spot=100, rate=0.05, volatility=0.2)
PAYING = replace(
    MARKET, dividends=[pc.Dividend(time=0.3, amount=2), pc.Dividend(time=0.8, fraction=0.02)]
)
PUT = pc.Vanilla(option_type="put", strike=110, expiry=1)
AMERICAN = replace(PUT, exercise=pc.American())
CALL = replace(PUT, option_type="call", strike=95)
KNOCK_OUT = pc.Barrier(
    option_type="call", strike=100, expiry=1, knock="out", lower=90, monitoring=pc.Continuous()
)
LOOKBACK = pc.Lookback(
    option_type="put", strike_type="floating", expiry=1, monitoring=pc.Continuous()
)
QUARTERLY = pc.Discrete(count=4)


def paying(time, **size):
    return replace(MARKET, dividends=[pc.Dividend(time=time, **size)])


TRADES = {
    "european": (PUT, MARKET, "closed_form"),
    "american": (AMERICAN, MARKET, "integral_equation"),
    "exercised": (AMERICAN, replace(MARKET, spot=70), "integral_equation"),
    "two boundaries": (
        AMERICAN,
        replace(MARKET, rate=-0.01, dividend_yield=-0.05),
        "integral_equation",
    ),
    "bermudan": (replace(PUT, exercise=pc.Bermudan(times=[0, 0.3, 0.31])), PAYING, "quad"),
    "american call": (replace(CALL, exercise=pc.American()), PAYING, "quad"),
    "dividend at expiry": (CALL, paying(1, amount=3), "quad"),
    "dividend empties the share": (PUT, paying(0.5, amount=90), "quad"),
    "dividend dwarfs the share": (PUT, paying(0.5, amount=1e20), "quad"),
    "knock-out": (replace(KNOCK_OUT, rebate=2), MARKET, "closed_form"),
    "double knock-in": (replace(KNOCK_OUT, knock="in", upper=130, rebate=2), MARKET, "closed_form"),
    "narrow corridor": (
        replace(KNOCK_OUT, strike=50, lower=99, upper=100.1),
        MARKET,
        "closed_form",
    ),
    "discrete barrier": (replace(KNOCK_OUT, monitoring=QUARTERLY), PAYING, "quad"),
    "close observations": (
        replace(KNOCK_OUT, monitoring=pc.Discrete(times=[0.5, 0.501])),
        MARKET,
        "quad",
    ),
    "seasoned lookback": (
        replace(LOOKBACK, running_extremum=110, multiplier=1.1),
        MARKET,
        "closed_form",
    ),
    "fixed lookback": (replace(LOOKBACK, strike_type="fixed", strike=95), MARKET, "closed_form"),
    "discrete lookback": (
        replace(LOOKBACK, option_type="call", monitoring=QUARTERLY),
        MARKET,
        "quad",
    ),
    "extremum far behind": (
        replace(LOOKBACK, running_extremum=10, monitoring=QUARTERLY),
        MARKET,
        "quad",
    ),
}


@pytest.mark.parametrize("name", TRADES)
def test_reaches_its_tolerance_and_repeats(name):
    trade, market, reference = TRADES[name]
    result = assert_agrees(trade, market, reference)
    assert result.diagnostics.converged
    assert pc.price(trade, market, result.diagnostics.settings).price == result.price


@pytest.mark.parametrize("product", ["vanilla", "barrier", "lookback"])
def test_estimate_holds_on_random_trades(product):
    judged = 0
    for number in range(50):
        trade, market = random_trade(product, number, seed=3)
        methods = pc.methods_for(trade, market)
        exact = [name for name in methods if name in ("closed_form", "integral_equation", "quad")]
        if exact and "pde" in methods:
            assert_agrees(trade, market, exact[0], tolerance=1e-4 * market.spot)
            judged += 1
    assert judged >= 20


def fitted_order(sizes, prices):
    return -np.polyfit(np.log(sizes[:-1]), np.log(np.abs(np.diff(prices))), 1)[0]


@pytest.mark.parametrize(
    ("scheme", "order"), [("crank_nicolson", 2), ("implicit", 1), ("explicit", 1)]
)
def test_order_in_time(scheme, order):
    sizes = (400, 800, 1600, 3200)
    grids = [Pde(scheme=scheme, space_steps=40, time_steps=size) for size in sizes]
    prices = [pc.price(PUT, MARKET, grid).price for grid in grids]
    assert fitted_order(sizes, prices) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("trade", [PUT, KNOCK_OUT, LOOKBACK], ids=lambda trade: trade.product)
def test_second_order_in_space(trade):
    sizes = (100, 200, 400, 800)
    prices = [pc.price(trade, MARKET, Pde(space_steps=n, time_steps=200)).price for n in sizes]
    assert fitted_order(sizes, prices) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("name", ["american", "two boundaries"])
@pytest.mark.parametrize("way", ["projected_sor", "penalty"])
def test_every_way_solves_the_same_complementarity_problem(name, way):
    trade, market, reference = TRADES[name]
    direct = Pde(space_steps=120, time_steps=60)
    result = assert_agrees(trade, market, reference, replace(direct, early_exercise=way))
    assert result.price == pytest.approx(pc.price(trade, market, direct).price, abs=1e-8)


def test_unstable_explicit_scheme_is_refused_with_steps_that_work():
    with pytest.raises(pc.InvalidInput, match="stable") as refusal:
        pc.price(PUT, MARKET, Pde(scheme="explicit", space_steps=100, time_steps=10))
    assert refusal.value.path == ("method", "time_steps")
    needed = int(refusal.value.detail.split()[4].replace(",", ""))
    grid = Pde(scheme="explicit", space_steps=100, time_steps=needed)
    assert assert_agrees(PUT, MARKET, "closed_form", grid).diagnostics.error_estimate < 0.02


@pytest.mark.parametrize(
    ("grid", "field"),
    [
        (Pde(early_exercise="penalty"), "early_exercise"),
        (Pde(extrapolate=False), "extrapolate"),
        (Pde(space_steps=101, extrapolate=True), "space_steps"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(grid, field):
    with pytest.raises(pc.InvalidInput) as refusal:
        pc.price(PUT, MARKET, grid)
    assert refusal.value.path == ("method", field)


@pytest.mark.parametrize(
    "name", ["european", "american", "bermudan", "knock-out", "fixed lookback"]
)
def test_greeks(name):
    trade, market, reference = TRADES[name]
    ours, theirs = (
        pc.price(trade, market, way, greeks=trade.greek_names).greeks for way in ("pde", reference)
    )
    assert ours.pop("volga") == pytest.approx(theirs.pop("volga"), rel=1e-2)
    assert ours.pop("vanna") == pytest.approx(theirs.pop("vanna"), rel=1e-3)
    assert ours == pytest.approx(theirs, rel=5e-4)


def test_rho_at_a_zero_rate_is_the_europeans():
    free = replace(MARKET, rate=0)
    rho = pc.price(AMERICAN, free, "pde", greeks=["rho"]).greeks["rho"]
    assert rho == pytest.approx(pc.price(PUT, free, greeks=["rho"]).greeks["rho"], rel=1e-5)


def test_american_boundary_starts_at_the_integral_equations():
    ours, theirs = (
        pc.price(AMERICAN, MARKET, way, boundary=True).boundary for way in ("pde", "auto")
    )
    assert tuple(ours[0]) == pytest.approx(tuple(theirs[0]), rel=1e-3)
    assert tuple(ours[-1]) == pytest.approx((1, 0, 110), rel=1e-5)


def test_a_call_is_exercised_just_before_an_ex_date_only():
    call, market = replace(CALL, exercise=pc.American()), paying(0.9, amount=4)
    ours, theirs = (pc.price(call, market, way, boundary=True).boundary for way in ("pde", "quad"))
    assert [row.time for row in ours] == [0.9]
    assert [row.lower for row in ours] == pytest.approx([row.lower for row in theirs], rel=1e-4)


def test_a_put_with_dividends_is_the_limit_of_bermudans():
    result = pc.price(AMERICAN, PAYING, "pde", tolerance=1e-4, boundary=True)
    assert result.diagnostics.converged
    # Bermudans by quadrature approach the American as 1 / dates.
    few, many = (
        pc.price(replace(PUT, exercise=pc.Bermudan(count=n)), PAYING).price for n in (200, 400)
    )
    assert result.price == pytest.approx(2 * many - few, abs=2e-4)
    # Before the ex-date, only a spot below the dividend is worth giving up.
    assert max(row.upper for row in result.boundary if row.time < 0.3) < 2


def test_continuous_barrier_with_a_dividend_is_an_integral_of_the_formula():
    """Up to the ex-date the survivors' density is a normal less its image in the barrier."""
    years, amount, level = 0.4, 3.0, math.log(0.9)
    drift, deviation = 0.03 * years, 0.2 * math.sqrt(years)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    x = math.log(0.93) + 0.6 * (nodes + 1)
    image = math.exp(2 * drift * level / deviation**2)
    direct, mirrored = (np.exp(-0.5 * ((x - drift - at) / deviation) ** 2) for at in (0, 2 * level))
    density = (direct - image * mirrored) / (deviation * math.sqrt(2 * math.pi))
    rest = replace(KNOCK_OUT, expiry=1 - years)
    later = [pc.price(rest, replace(MARKET, spot=100 * math.exp(y) - amount)).price for y in x]
    expected = math.exp(-0.05 * years) * 0.6 * (weights * density) @ later
    result = pc.price(KNOCK_OUT, paying(years, amount=amount), "pde", tolerance=1e-5)
    assert abs(result.price - expected) <= result.diagnostics.error_estimate <= 1e-5
