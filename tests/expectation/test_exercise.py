"""Early exercise by least squares: the true price lies between the two bounds."""

from dataclasses import replace

import pytest

import pricing_core as pc
from pricing_core.methods.expectation.settings import MonteCarlo, QuasiMonteCarlo
from tests.expectation.trades import (
    CURVED,
    CURVED_AND_PAYING,
    MARKET,
    assert_agree,
    assets,
    basket,
    heston,
    merton,
)
from tests.surface.smiles import smiling

AMERICAN = pc.American()
PUT = pc.Vanilla(option_type="put", strike=105, expiry=1, exercise=AMERICAN)
CALL = replace(PUT, option_type="call", strike=95)
LOOKBACK = pc.Lookback(
    option_type="put",
    expiry=1,
    strike_type="floating",
    monitoring=pc.Continuous(),
    exercise=AMERICAN,
)
PAYING = replace(MARKET, dividends=[pc.Dividend(time=0.5, amount=6)])
TWO = assets([0.2, 0.4], 0.3)
BERMUDAN = pc.Bermudan(count=4)
KNOCK_OUT = pc.Barrier(
    option_type="put",
    strike=100,
    expiry=1,
    exercise=AMERICAN,
    knock="out",
    lower=85,
    monitoring=pc.Continuous(),
)
UP = replace(KNOCK_OUT, lower=None, upper=112, rebate=2)
CURVED_TWO = replace(
    TWO,
    rate=None,
    curve=CURVED.curve,
    assets=[pc.Asset(spot=50, model=CURVED.model, dividend_curve=CURVED.dividend_curve)] * 2,
    correlation=[[1, 1], [1, 1]],
)
QUICK = MonteCarlo(paths=2048, steps=24)


@pytest.mark.parametrize(
    ("option", "market", "widest"),
    [
        (PUT, MARKET, 0.15),
        (PUT, PAYING, 0.15),
        (CALL, PAYING, 0.15),
        (replace(CALL, exercise=pc.Bermudan(times=[0, 0.5, 0.7])), PAYING, 0.1),
        (replace(PUT, exercise=pc.Bermudan(count=4)), MARKET, 0.1),
        (PUT, replace(MARKET, rate=-0.02, dividend_yield=-0.08), 0.2),
        (CALL, replace(MARKET, volatility=4.0, dividend_yield=0.1), 4.0),
        (LOOKBACK, MARKET, 0.4),
        (replace(LOOKBACK, option_type="call", monitoring=pc.Discrete(count=6)), MARKET, 0.3),
        (PUT, CURVED, 0.4),
        (CALL, CURVED_AND_PAYING, 0.2),
        (replace(LOOKBACK, option_type="call"), CURVED_AND_PAYING, 0.3),
        (KNOCK_OUT, MARKET, 0.8),
        (replace(KNOCK_OUT, knock="in", rebate=1), MARKET, 0.7),
        (UP, CURVED_AND_PAYING, 0.5),
        (replace(UP, option_type="call", monitoring=pc.Discrete(count=6)), CURVED_AND_PAYING, 0.3),
        (replace(UP, knock="in", monitoring=pc.Discrete(count=6), exercise=BERMUDAN), PAYING, 0.9),
        (replace(PUT, exercise=BERMUDAN), merton(), 0.5),
        (PUT, smiling(), 0.3),
        (basket("put", 105, exercise=AMERICAN), TWO, 0.2),
        (basket("call", 0, weights=[1, -1], exercise=pc.Bermudan(count=3)), TWO, 0.15),
    ],
)
def test_the_bounds_hold_the_price_of_another_method(option, market, widest):
    expected, result = pc.price(option, market, tolerance=5e-3), pc.price(option, market, QUICK)
    assert expected.diagnostics.error_kind != "statistical"
    assert result.details["lower_bound"] - 5e-3 < expected.price
    assert expected.price < result.details["upper_bound"] + 5e-3
    assert_agree(result, expected)
    assert result.diagnostics.error_estimate < widest


@pytest.mark.parametrize("steps", [1, 3])
def test_the_upper_bound_covers_exercise_between_the_steps(steps):
    market = replace(MARKET, rate=0.15)
    result = pc.price(PUT, market, MonteCarlo(paths=8192, steps=steps))
    bermudan = pc.price(replace(PUT, exercise=pc.Bermudan(count=steps)), market).price
    assert bermudan + 0.3 < pc.price(PUT, market).price < result.details["upper_bound"]


def test_a_fixed_lookback_without_interest_is_worth_the_european():
    option = replace(LOOKBACK, strike_type="fixed", strike=110)
    market = replace(MARKET, rate=0.0)
    european = pc.price(replace(option, exercise=pc.European()), market, "closed_form")
    assert_agree(pc.price(option, market, QUICK), european)


def test_auto_prices_five_twins_as_the_vanilla():
    result = pc.price(basket("put", 105, exercise=AMERICAN), assets([0.25] * 5, 0.999999))
    assert (result.diagnostics.method, result.diagnostics.converged) == ("monte_carlo", True)
    assert_agree(result, pc.price(PUT, MARKET))


def test_refinement_closes_the_gap_and_its_settings_reproduce_the_price():
    result = pc.price(PUT, MARKET, "monte_carlo", tolerance=0.07)
    assert result.diagnostics.converged
    assert result.diagnostics.settings.steps > 32
    assert pc.price(PUT, MARKET, result.diagnostics.settings).price == result.price


@pytest.mark.parametrize(
    "settings", [QuasiMonteCarlo(paths=2048, steps=16), replace(QUICK, control_variates=False)]
)
def test_other_settings_cover_too(settings):
    assert_agree(pc.price(PUT, MARKET, settings), pc.price(PUT, MARKET))


def test_basket_greeks_agree_with_the_integral_equation():
    option, names = basket("put", 105, exercise=AMERICAN), ["delta", "vega", "correlation"]
    found = pc.price(option, TWO, replace(QUICK, paths=8192), greeks=names).greeks
    expected = pc.price(option, TWO, "integral_equation", greeks=names).greeks
    for name in names:
        assert found[name] == pytest.approx(expected[name], rel=0.05)


def test_a_put_that_is_exercised_today_has_the_greeks_of_its_payoff():
    result = pc.price(replace(PUT, strike=200), MARKET, QUICK, greeks=["delta", "gamma", "theta"])
    assert result.details["lower_bound"] == 100
    assert result.greeks == {"delta": -1, "gamma": 0, "theta": 0}


def test_rate_greeks_of_four_twins_are_the_vanilla_s():
    names = ["rho", "dividend_rho"]
    twins, settings = assets([0.25] * 4, 1.0), replace(QUICK, paths=4096)
    found = pc.price(basket("put", 105, exercise=AMERICAN), twins, settings, greeks=names).greeks
    expected = pc.price(PUT, MARKET, greeks=names).greeks
    assert found["rho"] == pytest.approx(expected["rho"], rel=0.05)
    assert found["dividend_rho"] == pytest.approx([expected["dividend_rho"] / 4] * 4, rel=0.05)


def test_the_fit_of_a_lookback_does_not_hang_on_rounding():
    option = replace(LOOKBACK, strike_type="fixed", strike=104, monitoring=pc.Discrete(count=12))
    one, other = (pc.price(option, replace(MARKET, spot=s), QUICK) for s in (100, 100 + 1e-13))
    assert abs(one.price - other.price) < 1e-3 * one.diagnostics.error_estimate


def test_twins_on_curves_are_the_vanilla():
    assert_agree(
        pc.price(basket("put", 105, exercise=AMERICAN), CURVED_TWO, QUICK), pc.price(PUT, CURVED)
    )


def test_a_heston_put_matches_ikonen_and_toivanen():
    market = replace(heston(0.0625, 0.16, 5.0, 0.9, 0.1), spot=10, rate=0.1, dividend_yield=0.0)
    result = pc.price(replace(PUT, strike=10, expiry=0.25), market, QUICK)
    assert abs(result.price - 0.52003) < result.diagnostics.error_estimate < 0.03


def test_a_lookback_under_a_model_is_worth_the_european_without_interest():
    option, market = replace(LOOKBACK, strike_type="fixed", strike=110), replace(heston(), rate=0.0)
    european = pc.price(replace(option, exercise=pc.European()), market, tolerance=0.2)
    assert_agree(pc.price(option, market, tolerance=2.0), european)
