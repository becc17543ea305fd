"""Trades with no chance left in them."""

import math
from dataclasses import replace

import pytest

import pricing_core as pc
from audit.trades import random_trade

STILL = pc.Market(spot=90, rate=0.02, dividend_yield=0.1, volatility=0)
AMERICAN_PUT = pc.Vanilla(option_type="put", strike=100, expiry=30, exercise=pc.American())


def test_the_best_time_can_lie_between_now_and_expiry():
    time = math.log(0.1 * 90 / (0.02 * 100)) / 0.08
    result = pc.price(AMERICAN_PUT, STILL, greeks=["delta", "theta", "vega"], boundary=True)
    expected = 100 * math.exp(-0.02 * time) - 90 * math.exp(-0.1 * time)
    assert result.price == pytest.approx(expected, abs=1e-12)
    greeks = {"delta": -math.exp(-0.1 * time), "theta": 0, "vega": 0}
    assert result.greeks == pytest.approx(greeks, abs=1e-6)
    assert result.boundary[0] == pytest.approx((0, 0, 100 * 0.02 / 0.1), abs=1e-6)


def test_a_named_method_says_that_it_did_not_run():
    diagnostics = pc.price(AMERICAN_PUT, STILL, "integral_equation").diagnostics
    assert diagnostics.method == "closed_form"
    assert [warning.code for warning in diagnostics.warnings] == ["outcome_certain"]


@pytest.mark.parametrize(("spot", "value", "delta"), [(52, 2, 1), (50, 0, 0), (48, 0, 0)])
def test_at_expiry_the_price_is_the_payoff(spot, value, delta):
    option = pc.Vanilla(option_type="call", strike=50, expiry=0)
    market = pc.Market(spot=spot, rate=0.03, volatility=0.3)
    result = pc.price(option, market, greeks=["delta", "gamma"])
    assert (result.price, result.greeks) == (value, {"delta": delta, "gamma": 0})


def test_a_call_is_exercised_just_before_a_large_dividend():
    market = pc.Market(
        spot=100, rate=0.05, volatility=0, dividends=[pc.Dividend(time=0.5, amount=8)]
    )
    call = pc.Vanilla(option_type="call", strike=90, expiry=1, exercise=pc.American())
    result = pc.price(call, market, boundary=True)
    assert result.price == pytest.approx(100 - 90 * math.exp(-0.025), abs=1e-12)
    assert result.boundary == [(0.5, 90, None)]


def test_a_knocked_out_barrier_has_no_greeks():
    option = pc.Barrier(
        option_type="call",
        strike=85,
        expiry=1,
        knock="out",
        lower=90,
        rebate=1.5,
        monitoring=pc.Continuous(),
    )
    market = replace(STILL, volatility=0.2)
    now = pc.price(option, market, greeks=["delta", "theta", "rho"])
    assert (now.price, set(now.greeks.values())) == (1.5, {0})
    assert [warning.code for warning in now.diagnostics.warnings] == ["barrier_hit"]
    assert pc.price(replace(option, breached=True), market).price == 0


def with_volatility(market, volatility):
    if isinstance(market, pc.Market):
        return replace(market, volatility=volatility)
    return replace(market, assets=[replace(a, volatility=volatility) for a in market.assets])


@pytest.mark.parametrize(
    "product",
    ["vanilla", "digital", "barrier", "compound", "lookback", "asian", "basket", "performance"],
)
def test_zero_volatility_is_the_limit_of_the_other_methods(product):
    compared = 0
    for number in range(25):
        option, market = random_trade(product, number)
        if product == "performance":  # any volatility at all breaks a tie, so there must be none
            references = [spot * 1.01**index for index, spot in enumerate(market.spots.tolist())]
            option = replace(option, reference_prices=references)
        scale = option.scale(market)
        still = pc.price(option, with_volatility(market, 0.0))
        try:
            near = pc.price(
                option, with_volatility(market, 1e-6), tolerance=1e-5 * scale, max_work=5e7
            )
        except pc.InvalidInput:
            continue
        if near.diagnostics.converged:
            compared += 1
            assert near.price == pytest.approx(still.price, abs=1e-4 * scale, rel=1e-4), number
    assert compared >= 8
