"""Bachelier's model: formulas, the grid, chains and what it refuses."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pricing_core as pc
from tests.models.markets import GREEKS

FUTURE = pc.Market(spot=-3.0, rate=0.06, underlying="future", model=pc.Normal(volatility=12))
CURVE = pc.Curve(times=[0.3, 1.5], zero_rates=[0.02, 0.07])
SPOT = pc.Market(spot=8.0, curve=CURVE, dividend_yield=0.03, model=pc.Normal(volatility=9))


def vanilla(option_type="put", strike=-1.0, expiry=1.0, **terms):
    return pc.Vanilla(option_type=option_type, strike=strike, expiry=expiry, **terms)


def final_price(market, years):
    """The distribution at expiry, from the equation of the model."""
    growth = market.log_growth(years)
    clock = quad(lambda t: math.exp(2 * (growth - market.log_growth(t))), 0, years, points=[0.3])[0]
    return norm(market.spot * math.exp(growth), market.model.volatility * math.sqrt(clock))


def binomial(option, market, steps, every=1):
    """For a future. The mean of two counts takes out most of the tree's oscillation."""
    move = market.model.volatility * math.sqrt(option.expiry / steps)
    discount, values = math.exp(-market.rate * option.expiry / steps), np.zeros(steps + 1)
    for step in range(steps, -1, -1):
        if step < steps:
            values = 0.5 * discount * (values[1:] + values[:-1])
        if step % every == 0 and (step or every == 1):
            prices = market.spot + move * np.arange(-step, step + 1, 2)
            values = np.maximum(values, option.sign * (prices - option.strike))
    return values[0]


@pytest.mark.parametrize("market", [FUTURE, SPOT, replace(FUTURE, spot=0.0)])
@pytest.mark.parametrize(("option_type", "strike"), [("put", -1.0), ("call", 0.0), ("call", 30.0)])
def test_europeans_and_digitals_are_the_integrals_of_their_payoffs(market, option_type, strike):
    terms = {"option_type": option_type, "strike": strike, "expiry": 1.0}
    sign, law = (1 if option_type == "call" else -1), final_price(market, 1.0)
    for option, payoff in (
        (pc.Vanilla(**terms), lambda x: sign * (x - strike)),
        (pc.Digital(**terms, payoff="cash_or_nothing", cash=3), lambda x: 3.0),
        (pc.Digital(**terms, payoff="asset_or_nothing"), lambda x: x),
    ):
        ends = sorted((strike, sign * 200.0))
        expected = market.discount(1.0) * law.expect(payoff, lb=ends[0], ub=ends[1])
        assert pc.price(option, market).price == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("market", [FUTURE, SPOT])
@pytest.mark.parametrize("option_type", ["call", "put"])
def test_the_grid_and_the_formula_agree_within_their_estimates(market, option_type):
    option = vanilla(option_type)
    exact, grid = (pc.price(option, market, m, greeks=GREEKS) for m in ("closed_form", "pde"))
    assert abs(grid.price - exact.price) <= grid.diagnostics.error_estimate < 2e-5
    for name in GREEKS:
        error = grid.diagnostics.greek_errors[name] + exact.diagnostics.greek_errors[name]
        assert abs(grid.greeks[name] - exact.greeks[name]) <= error < 2e-2, name


@pytest.mark.parametrize(("exercise", "every"), [(pc.American(), 1), (pc.Bermudan(count=4), 1000)])
@pytest.mark.parametrize(("option_type", "strike"), [("put", 4.0), ("call", -5.0)])
def test_early_exercise_agrees_with_a_tree(exercise, every, option_type, strike):
    option = vanilla(option_type, strike, exercise=exercise)
    result = pc.price(option, FUTURE)
    assert result.diagnostics.converged
    assert result.price == pytest.approx(binomial(option, FUTURE, 4000, every), abs=4e-4)
    assert result.price > pc.price(vanilla(option_type, strike), FUTURE).price + 0.02


def test_an_american_future_option_depends_on_its_distance_from_the_strike_alone():
    put = pc.price(vanilla("put", 2.0, exercise=pc.American()), FUTURE)
    call = pc.price(vanilla("call", 95.0, exercise=pc.American()), replace(FUTURE, spot=100.0))
    errors = put.diagnostics.error_estimate + call.diagnostics.error_estimate
    assert put.price == pytest.approx(call.price, abs=errors)


@pytest.mark.parametrize("exercise", [pc.American(), pc.Bermudan(times=[0.0, 0.5, 1.0])])
def test_the_boundary_parts_exercise_from_holding_at_negative_prices(exercise):
    option = vanilla(exercise=exercise)
    boundary = pc.price(option, FUTURE, boundary=True).boundary
    today, last = boundary[0], boundary[-1]
    assert (today.time, today.lower, last.time) == (0.0, None, 1.0)
    assert last.upper == pytest.approx(option.strike, abs=1e-6)
    for distance, held in ((-0.2, False), (0.2, True)):
        spot = today.upper + distance
        value = pc.price(option, replace(FUTURE, spot=spot), tolerance=1e-6).price
        assert (value > option.strike - spot + 2e-6) == held


def test_without_volatility_the_price_stays_on_its_forward():
    still = replace(FUTURE, model=pc.Normal(volatility=0))
    assert pc.price(vanilla(), still).price == pytest.approx(2 * math.exp(-0.06))
    american = pc.price(vanilla(exercise=pc.American()), still, greeks=["delta"], boundary=True)
    assert (american.price, american.greeks["delta"]) == pytest.approx((2.0, -1.0))
    assert american.boundary[0][1:] == (None, pytest.approx(-1.0))
    assert pc.price(vanilla("call", 0.0), replace(still, spot=0.0)).price == 0.0


@pytest.mark.parametrize("market", [FUTURE, SPOT])
@pytest.mark.parametrize("exercise", [pc.European(), pc.American()])
def test_a_chain_gives_single_prices_and_implies_its_volatility_back(market, exercise):
    rows = {"option_type": ["put", "call", "call"], "strike": [-9, 0, 25], "expiry": [0.2, 1, 2]}
    chain = pc.price_chain(**rows, market=market, exercise=exercise, greeks=["delta", "rho"])
    for index, terms in enumerate(zip(*rows.values(), strict=True)):
        single = pc.price(vanilla(*terms, exercise=exercise), market, greeks=["rho"])
        assert chain.price[index] == pytest.approx(single.price, abs=1e-12)
        assert chain.greeks["rho"][index] == pytest.approx(single.greeks["rho"], abs=1e-9)
    quoted = pc.price_chain(**rows, market=market, exercise=exercise, tolerance=1e-6).price
    kept = slice(1, None) if market is SPOT else slice(None)  # the first is worth next to nothing
    found = pc.implied_volatility(**rows, price=quoted, market=market, exercise=exercise)
    assert found.volatility[kept] == pytest.approx(market.model.volatility, rel=1e-4)


def test_implied_normal_volatility_holds_its_estimate_far_into_the_wings():
    strikes = FUTURE.spot + 12.0 * np.concatenate((np.linspace(-6, 30, 145), [1e-9]))
    rows = {"option_type": "call", "strike": strikes, "expiry": 1.0, "market": FUTURE}
    found = pc.implied_volatility(**rows, price=pc.price_chain(**rows).price)
    assert (abs(found.volatility - 12.0) <= found.error_estimate).all()
    assert found.error_estimate[strikes > -20].max() < 1e-10
    assert (
        pc.implied_volatility(**rows | {"strike": -10.0}, price=1.0).errors[0].pointer == "/price/0"
    )


def test_a_scenario_moves_the_volatility_in_the_units_of_the_price():
    option, market = pc.shifted(vanilla(), FUTURE, pc.Shift(volatility=2.0, time=0.25))
    expected = pc.price(vanilla(expiry=0.75), replace(FUTURE, model=pc.Normal(volatility=14)))
    assert pc.price(option, market).price == pytest.approx(expected.price)


def test_refusals_name_their_field():
    barrier = pc.Barrier(
        option_type="put", strike=1, expiry=1, knock="out", upper=9, monitoring=pc.Continuous()
    )
    for pointer, call in (
        ("/market/model", lambda: pc.price(barrier, FUTURE)),
        (
            "/instrument/strike",
            lambda: pc.price(vanilla(), pc.Market(spot=1, rate=0, volatility=1)),
        ),
        ("/market/dividends", lambda: replace(SPOT, dividends=[pc.Dividend(time=0.5, amount=1)])),
        ("/market/model/volatility", lambda: pc.Normal(volatility=-1)),
        (
            "/market/model/volatility",
            lambda: pc.RatesMarket(rate=0, model=pc.Normal(volatility=1e4)),
        ),
    ):
        with pytest.raises(pc.InvalidInput) as refusal:
            call()
        assert refusal.value.pointer == pointer
