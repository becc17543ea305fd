"""The estimates of a chain's prices and Greeks, and one case of each way in which they failed."""

from itertools import islice

import numpy as np
import pytest

import pricing_core as pc
from audit.chain_draws import chains_of
from audit.chains import audit_chains
from audit.judge import Plan
from pricing_core.engine.greeks.estimates import USEFUL_SHARE
from tests.engine.chains import GREEKS

ROUTES = pytest.mark.parametrize(
    "row", [row for row in pc.METHOD_TABLE if row.chain], ids=lambda row: row.covers
)


def american(greeks=GREEKS, **columns):
    return pc.price_chain(**columns, exercise=pc.American(), greeks=greeks)


def flagged(chain):
    return {
        (notice.index, name)
        for notice in chain.warnings
        if notice.code == "inaccurate_greeks"
        for name in notice.message.split(":")[0].split(", ")
    }


def assert_holds(chain, index, exact, names):
    for name in names:
        distance = abs(chain.greeks[name][index] - exact.greeks[name])
        assert distance <= chain.greek_errors[name][index] + exact.diagnostics.greek_errors[name]


def exactly(option_type, strike, expiry, **market):
    option = pc.Vanilla(
        option_type=option_type, strike=strike, expiry=expiry, exercise=pc.American()
    )
    return pc.price(option, pc.Market(**market), pc.IntegralEquation(nodes=48), greeks=GREEKS)


@ROUTES
def test_the_audit_judges_every_greek(row):
    found = audit_chains(row, Plan(trades=9, max_work=4e6, work=1e8))
    assert found.greeks.judged >= 6 * found.trades > 0
    assert found.prices.exceeded == found.greeks.exceeded == 0, found.faults


@ROUTES
def test_asking_for_greeks_changes_no_price(row):
    for chain in islice(chains_of(row), 3):
        plain = pc.price_chain(**chain.arguments, max_work=1e8)
        for greeks in (["rho"], GREEKS):
            again = pc.price_chain(**chain.arguments, max_work=1e8, greeks=greeks)
            np.testing.assert_array_equal(again.price, plain.price)
            np.testing.assert_array_equal(again.error_estimate, plain.error_estimate)


@pytest.mark.parametrize("gap", [0.01, 0.035, 0.05])
def test_the_price_of_a_wing_where_the_yield_is_just_above_the_rate(gap):
    terms = {"option_type": "put", "expiry": 1, "spot": 100, "rate": 0.08, "volatility": 0.3}
    terms["dividend_yield"] = 0.08 * (1 + 0.3 * gap)
    strikes = [25, 35, 50, 70]
    chain = american((), **terms, strike=strikes, tolerance=1e-4)
    exact = [exactly(**terms, strike=strike).price for strike in strikes]
    assert (abs(chain.price - exact) <= chain.error_estimate + 1e-15).all()


def test_the_price_where_a_strong_drift_has_all_but_settled_the_boundary():
    terms = {"option_type": "put", "strike": 100, "spot": 100.2, "rate": 0.08, "volatility": 0.02}
    expiries = np.linspace(2.4, 3.1, 29)
    chain = american((), **terms, expiry=expiries, tolerance=1e-3)
    exact = [exactly(**terms, expiry=expiry).price for expiry in expiries]
    assert (abs(chain.price - exact) <= chain.error_estimate).all()


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8])
def test_theta_vanishes_on_the_boundary(tolerance):
    market = {"spot": 100, "rate": 0.06, "volatility": 0.4}
    option = pc.Vanilla(option_type="put", strike=100, expiry=1.5, exercise=pc.American())
    edge = pc.price(option, pc.Market(**market), tolerance=tolerance, boundary=True).boundary[0]
    strikes = 1e4 / edge.upper * (1 - np.geomspace(1e-15, 1e-9, 13))
    chain = american(
        ["theta"], option_type="put", strike=strikes, expiry=1.5, **market, tolerance=tolerance
    )
    assert (abs(chain.greeks["theta"]) <= chain.greek_errors["theta"]).all()
    assert (abs(chain.greeks["theta"]) < 1e-3).all()


@pytest.mark.parametrize(
    "row",
    [
        # Beside a boundary that starts from K·r/q.
        ("put", 32.003031711496035, 1.2516128396588153e-4, 17.137291414689457, 0.07185876553048949,
         0.13397324493478613, 0.257675697701466),
        ("put", 124.9022326035757, 0.006426410190020318, 38.538430074321866, 0.04491291072273694,
         0.14290841652749414, 0.36295365329482593),
        # On the boundary, to within rounding.
        ("put", 314.14149368038096, 1.4849315068493152, 100, 0.005783236668881239,
         0.005783236668881239, 0.40385194103405414),
        # Sixteen deviations out of the money.
        ("call", 1542.34, 0.0074258, 1184.93, 0.0558, 0.13, 0.18667),
        # Equal rates, and a deviation of 0.06%.
        ("put", 100.1759, 0.00203, 100, 0.179, 0.179, 0.0137),
    ],
)  # fmt: skip
@pytest.mark.parametrize("share", [1e-6, 1e-8])
def test_greeks_whose_error_the_price_does_not_feel(row, share):
    names = ("option_type", "strike", "expiry", "spot", "rate", "dividend_yield", "volatility")
    terms = dict(zip(names, row, strict=True))
    chain = american(**terms, tolerance=share * terms["spot"])
    assert_holds(chain, 0, exactly(**terms), GREEKS)


def test_the_grids_rho_beside_the_boundary():
    terms = {"option_type": "put", "strike": 144.49832277891878, "expiry": 0.024249271127765315}
    market = {"spot": 9.218169489079886, "volatility": 0.12118670041324718}
    market["dividend_yield"], rate = 0.09809152015505261, 0.00632949062585518
    level = pc.Curve(times=[1, 2], zero_rates=[rate, rate])  # a curve takes the chain to the grid
    chain = american(["rho"], **terms, market=pc.Market(**market, curve=level), tolerance=9e-8)
    assert_holds(chain, 0, exactly(**terms, **market, rate=rate), ["rho"])


def on_the_grid(tolerance, *, strike, option_type, expiry, rate, **market):
    """Without its refinement of rough Greeks, which the work limit rules out."""
    level = pc.Curve(times=[1, 2], zero_rates=[rate, rate])
    terms = {"option_type": option_type, "strike": strike, "expiry": expiry}
    whole = pc.Market(**market, curve=level)
    return american(GREEKS[:6], **terms, market=whole, tolerance=tolerance, max_work=4e6)


@pytest.mark.parametrize(
    "terms",
    [
        {"option_type": "call", "expiry": 3, "rate": 0.174, "dividend_yield": 0.022},
        {"option_type": "put", "expiry": 0.06, "rate": 0.0213, "dividend_yield": 0.0536},
        {"option_type": "call", "expiry": 0.003, "rate": 0.117, "dividend_yield": 0.146},
    ],
)
def test_the_grids_greeks_where_it_exercises_just_too_soon(terms):
    terms = terms | {"spot": 100, "volatility": 0.2}
    market = {name: terms[name] for name in ("spot", "volatility", "rate", "dividend_yield")}
    option = pc.Vanilla(
        option_type=terms["option_type"], strike=100, expiry=terms["expiry"], exercise=pc.American()
    )
    today = pc.price(option, pc.Market(**market), boundary=True).boundary[0]
    gaps = option.sign * 0.2 * option.expiry**0.5 * np.geomspace(1e-3, 3e-2, 6)
    strikes = 1e4 / (today.lower or today.upper) * np.exp(gaps)
    chain = on_the_grid(1e-2, **terms, strike=strikes)
    for index, strike in enumerate(strikes):
        assert_holds(chain, index, exactly(**terms, strike=strike), GREEKS[:6])


def test_the_grids_greeks_where_a_wait_for_the_dividend_barely_loses():
    """Exercise wins by less than a coarse grid can see, so the Greeks are those of the payoff."""
    market = pc.Market(
        spot=100,
        rate=0.0785,
        dividend_yield=0.0953,
        volatility=0.0104,
        dividends=[pc.Dividend(time=0.04, fraction=0.0127)],
    )
    strikes = np.linspace(500, 560, 241)
    terms = {"option_type": "put", "expiry": 0.0886}
    # So deep in the money the put is exercised now, or surely just after the drop.
    waiting = strikes * np.exp(-0.0785 * 0.04) - 100 * (1 - 0.0127) * np.exp(-0.0953 * 0.04)
    tie = np.interp(0.0, strikes - 100 - waiting, strikes)
    chain = american(
        ["theta", "rho"],
        **terms,
        strike=tie + np.geomspace(0.02, 0.3, 8),
        market=market,
        tolerance=0.1,
        max_work=1e6,
    )
    for name in ("theta", "rho"):
        assert (abs(chain.greeks[name]) <= chain.greek_errors[name]).all()


def test_the_grids_rho_at_a_rate_of_zero_under_a_negative_yield():
    terms = {"option_type": "put", "strike": 100, "expiry": 10, "spot": 100, "volatility": 1.2}
    terms |= {"dividend_yield": -0.015}
    option = pc.Vanilla(option_type="put", strike=100, expiry=10, exercise=pc.American())
    market = pc.Market(spot=100, rate=0, dividend_yield=-0.015, volatility=1.2)
    grid = pc.price(option, market, pc.ExplicitGrid(steps=4096), greeks=["rho"])
    distance = abs(grid.greeks["rho"] - exactly(**terms, rate=0).greeks["rho"])
    assert distance <= grid.diagnostics.greek_errors["rho"]


def test_a_rough_greek_is_flagged_as_a_single_price_is():
    market = pc.Market(spot=100, rate=0.06, volatility=0.4)
    option = pc.Vanilla(option_type="put", strike=100, expiry=1.5, exercise=pc.American())
    on_edge = 1e4 / pc.price(option, market, boundary=True).boundary[0].upper
    chain = american(
        option_type="put", strike=[100, on_edge * (1 - 1e-9)], expiry=1.5, market=market
    )
    assert (1, "gamma") in flagged(chain)
    assert not any(index == 0 for index, _ in flagged(chain))
    for index, name in flagged(chain):
        assert chain.greek_errors[name][index] > USEFUL_SHARE * abs(chain.greeks[name][index])


def test_a_futures_greeks_are_judged_as_they_are_given():
    """Its rho is the small sum of two large Greeks, and it has no dividend rho."""
    chain = american(
        ["rho", "dividend_rho"],
        option_type="put",
        strike=np.linspace(100, 314.1415, 21),
        expiry=1.4849315,
        spot=100,
        rate=0.00578324,
        volatility=0.403852,
        underlying="future",
        tolerance=1e-3,
    )
    rho, error = chain.greeks["rho"], chain.greek_errors["rho"]
    rough = np.flatnonzero(error > USEFUL_SHARE * abs(rho) + 0.011)
    assert {(index, "rho") for index in rough} <= flagged(chain)
    assert all(name == "rho" for _, name in flagged(chain))
    assert not chain.greeks["dividend_rho"].any()


def test_a_normal_price_of_zero_draws_no_warning():
    market = pc.Market(spot=0, rate=0.03, model=pc.Normal(volatility=5))
    chain = pc.price_chain(
        option_type="call", strike=[-1, 0, 1], expiry=1, market=market, greeks=GREEKS
    )
    assert not chain.warnings
