"""Forward simulation of any product's events, on curves and under models."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import pricing_core as pc
from pricing_core.methods.expectation.settings import MonteCarlo, QuasiMonteCarlo
from pricing_core.products.touch import Touch
from tests.expectation.trades import (
    CURVED,
    CURVED_AND_PAYING,
    MARKET,
    assert_agree,
    assert_covers,
    heston,
    merton,
)
from tests.surface.smiles import CASH, smiling

CALL = {"option_type": "call", "strike": 100, "expiry": 1}
PUT = CALL | {"option_type": "put"}
ALWAYS, MONTHLY = {"monitoring": pc.Continuous()}, {"monitoring": pc.Discrete(count=12)}
WINDOW = {"monitoring": pc.Continuous(start=0.25, end=0.7)}
SMOOTH, PLAIN = QuasiMonteCarlo(paths=2**13), MonteCarlo(paths=2**15, smoothing=False, seed=1)


def lewis_call(option, market):
    years = option.expiry
    forward, strike = float(market.forward(years)), option.strike

    def integrand(u):
        exponent = market.model.log_characteristic(np.array([u - 0.5j]), years)[0]
        return np.exp(exponent + 1j * u * math.log(forward / strike)).real / (u * u + 0.25)

    edges = [0, *np.geomspace(1, 4000, 9)]
    total = sum(quad(integrand, a, b, limit=300, epsabs=1e-7)[0] for a, b in pairwise(edges))
    return market.discount(years) * (forward - math.sqrt(forward * strike) * total / math.pi)


@pytest.mark.parametrize(
    "option",
    [
        pc.Digital(**CALL, payoff="asset_or_nothing"),
        pc.Barrier(
            **PUT, **MONTHLY, knock="in", lower=90, payoff="cash_or_nothing", cash=10, rebate=2
        ),
        pc.Barrier(**CALL, **WINDOW, knock="in", lower=92, upper=125, rebate=2),
        pc.Barrier(**CALL, **WINDOW, knock="out", lower=92, rebate=5, rebate_paid="expiry"),
        Touch(expiry=1, monitoring=pc.Continuous(start=0.5, end=0.5), knock="in", lower=90),
        Touch(expiry=1, **ALWAYS, knock="in", lower=85, cash=10),
        Touch(expiry=1, **MONTHLY, knock="out", lower=85, upper=120, cash=10),
    ],
)
def test_conditioned_paths_agree_with_plain_ones(option):
    smooth, plain = (pc.price(option, CURVED_AND_PAYING, settings) for settings in (SMOOTH, PLAIN))
    assert_agree(plain, smooth)
    assert_agree(smooth, pc.price(option, CURVED_AND_PAYING, "quad", tolerance=1e-5))


def test_a_one_touch_paid_at_the_hit_matches_its_formula():
    rate, sigma, distance = 0.3, 0.25, math.log(1.2)
    mu = (rate - 0.01) / sigma**2 - 0.5
    lam = math.sqrt(mu**2 + 2 * rate / sigma**2)
    z = distance / sigma + lam * sigma
    expected = 1.2 ** (mu + lam) * ndtr(-z) + 1.2 ** (mu - lam) * ndtr(2 * lam * sigma - z)
    result = pc.price(
        Touch(expiry=1, **ALWAYS, knock="in", upper=120), replace(MARKET, rate=rate), SMOOTH
    )
    assert_covers(result, expected)
    assert result.diagnostics.error_estimate < 5e-3


@pytest.mark.parametrize("monitoring", [MONTHLY, ALWAYS])
@pytest.mark.parametrize("volatility", [0.25, 1.5])
def test_an_average_with_dividends_keeps_put_call_parity(monitoring, volatility):
    market = replace(
        CURVED_AND_PAYING,
        model=None,
        volatility=volatility,
        dividends=[pc.Dividend(time=0.4, fraction=0.1)],
    )
    call = pc.Asian(**CALL, **monitoring, average="arithmetic")
    one, other = (
        pc.price(o, market, QuasiMonteCarlo(paths=2**14))
        for o in (call, replace(call, option_type="put"))
    )
    times = np.arange(1, 13) / 12 if monitoring is MONTHLY else (np.arange(10**4) + 0.5) / 10**4
    forward = market.discount(1.0) * (market.forward(times).mean() - 100)
    assert_covers(one, other.price + forward, other.diagnostics.error_estimate)
    assert one.diagnostics.error_estimate < 0.02 * one.price


@pytest.mark.parametrize(
    ("market", "expiry"),
    [
        (heston(), 1),
        (heston(xi=1.5, speed=0.3, level=0.02), 2),
        (heston(rho=1.0), 1),
        (heston(rho=-1.0), 1),
        (heston(xi=0.0), 1),
        (heston(speed=0.0), 1),
        (heston(variance=0.0, speed=200), 1),
        (heston(), 2 / 365),
        (heston(xi=1.0, speed=0.5, rho=-0.9), 30),
        (heston(xi=1.0, rho=0.6), 10),
        (heston(jumps=pc.Jumps(intensity=0.7, mean=-0.1, deviation=0.2)), 1),
        (merton(), 1),
        (merton(0.0), 1),
        (merton(200.0), 1),
    ],
)
def test_a_model_s_paths_give_the_price_of_its_characteristic_function(market, expiry):
    option = pc.Vanilla(**CALL | {"expiry": expiry})
    assert_covers(pc.price(option, market, SMOOTH), lewis_call(option, market), 1e-4)


def test_the_estimate_holds_the_bias_of_long_steps():
    option, market = pc.Vanilla(**CALL | {"expiry": 5}), heston(xi=1.0, speed=0.5, rho=-0.9)
    coarse = pc.price(option, market, QuasiMonteCarlo(paths=2**16, steps=2))
    fine = pc.price(option, market, QuasiMonteCarlo(paths=2**16, steps=32))
    for result in (coarse, fine):
        assert_covers(result, lewis_call(option, market))
    assert fine.diagnostics.error_estimate < 0.5 * coarse.diagnostics.error_estimate


@pytest.mark.parametrize("market", [heston(0.0625, 0.0625, xi=0.0), merton(0.0)])
@pytest.mark.parametrize(
    "option",
    [
        pc.Barrier(**CALL, **ALWAYS, knock="out", lower=90, rebate=3),
        pc.Lookback(**CALL, **ALWAYS, strike_type="fixed"),
        pc.Asian(**CALL, **ALWAYS, average="geometric"),
    ],
)
def test_a_model_that_is_lognormal_gives_the_formula_and_its_theta(option, market):
    expected = pc.price(option, MARKET, "closed_form", greeks=["theta"])
    result = pc.price(option, market, QuasiMonteCarlo(paths=2**12), greeks=["theta"])
    assert_agree(result, expected)
    error = result.diagnostics.greek_errors["theta"]
    assert abs(result.greeks["theta"] - expected.greeks["theta"]) <= error < 1.5


@pytest.mark.parametrize("dividends", [(), CASH])
@pytest.mark.parametrize("strike", [80, 115])
def test_local_volatility_gives_the_surface_s_quotes_back(strike, dividends):
    option, market = pc.Vanilla(**PUT | {"strike": strike}), smiling(dividends=dividends)
    result = pc.price(option, market, "quasi_monte_carlo")
    assert result.diagnostics.converged
    assert_agree(result, pc.price(option, market, "closed_form"))


def test_steps_are_refused_where_paths_are_exact():
    with pytest.raises(pc.InvalidInput) as refusal:
        pc.price(pc.Vanilla(**CALL), merton(), MonteCarlo(steps=8))
    assert refusal.value.path == ("method", "steps")


@pytest.mark.parametrize(
    "market", [MARKET, CURVED, CURVED_AND_PAYING, replace(MARKET, volatility=3.0)]
)
@pytest.mark.parametrize("terms", [CALL, PUT | {"strike": 60}])
def test_a_sparse_grid_prices_vanillas(terms, market):
    option = pc.Vanilla(**terms)
    result = pc.price(option, market, "sparse_grid", tolerance=1e-6)
    assert result.diagnostics.converged
    assert_agree(result, pc.price(option, market, tolerance=1e-5))


def test_a_fixing_within_rounding_of_an_ex_date_sees_the_drop():
    option = pc.Lookback(**CALL, strike_type="fixed", monitoring=pc.Discrete(times=[0.3, 1]))
    one, other = (
        pc.price(option, replace(MARKET, dividends=[pc.Dividend(time=time, amount=9)]), SMOOTH)
        for time in (0.3, 0.1 + 0.2)
    )
    assert_agree(one, other)


def test_greeks_resolve_an_observation_in_an_hour():
    option = pc.Barrier(
        **PUT | {"strike": 130}, knock="in", lower=99.8, monitoring=pc.Discrete(times=[1 / 8760, 1])
    )
    names = ["delta", "gamma"]
    result, expected = (
        pc.price(option, MARKET, SMOOTH, greeks=names),
        pc.price(option, MARKET, greeks=names),
    )
    for name, value in expected.greeks.items():
        assert (
            abs(result.greeks[name] - value) <= result.diagnostics.greek_errors[name] < abs(value)
        )


@pytest.mark.parametrize("settings", [SMOOTH, PLAIN])
@pytest.mark.parametrize(("spot", "strike"), [(100, 105), (0, -3), (-20, 0)])
@pytest.mark.parametrize("terms", [CALL, PUT | {"payoff": "asset_or_nothing"}])
def test_a_normal_price_may_be_zero_or_negative(terms, spot, strike, settings):
    option = (pc.Digital if "payoff" in terms else pc.Vanilla)(**terms | {"strike": strike})
    market = replace(CURVED, spot=spot, model=pc.Normal(volatility=12))
    assert_agree(pc.price(option, market, settings), pc.price(option, market, "closed_form"))
