"""Asians on curves, term structures and proportional dividends."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc

TIMES = [0.25, 0.5, 1.0]
# No variance accrues in the second quarter.
MARKET = pc.Market(
    spot=100,
    curve=pc.Curve(times=TIMES, zero_rates=[0.02, 0.035, 0.05]),
    dividend_yield=0.01,
    model=pc.TermStructure(times=TIMES, volatilities=[0.4, 0.4 / math.sqrt(2), 0.3]),
    dividends=[pc.Dividend(time=0.75, fraction=0.03)],
)
DATES = np.arange(1, 9) / 8
STRIKES = [{"strike": 98}, {"strike_type": "floating"}]


def asian(**terms):
    defaults = {"option_type": "call", "expiry": 1, "average": "arithmetic"}
    return pc.Asian(**defaults | {"monitoring": pc.Discrete(count=8)} | terms)


@pytest.fixture(scope="module")
def paths():
    variance = np.interp(DATES, [0, *TIMES], [0, 0.04, 0.04, 0.09])
    growth = np.interp(DATES, [0, *TIMES], [0, 0.005, 0.0175, 0.05]) - 0.01 * DATES
    moves = np.random.default_rng(2).standard_normal((400_000, 8))
    walk = (moves * np.sqrt(np.diff(variance, prepend=0))).cumsum(axis=1)
    return 100 * np.exp(growth - 0.5 * variance + walk) * np.where(DATES >= 0.75, 0.97, 1)


@pytest.mark.parametrize("strike", STRIKES)
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
@pytest.mark.parametrize("past", [(), (93, 108)])
def test_against_paths(paths, strike, average, past):
    fixings = np.hstack([paths, np.tile(past, (len(paths), 1))])
    mean = fixings.mean(axis=1) if average == "arithmetic" else np.exp(np.log(fixings).mean(axis=1))
    paid = math.exp(-0.05) * np.maximum(mean - 98 if "strike" in strike else paths[:, -1] - mean, 0)
    result = pc.price(asian(average=average, past_fixings=past, **strike), MARKET, tolerance=1e-8)
    assert result.diagnostics.converged
    assert result.price == pytest.approx(paid.mean(), abs=4 * paid.std() / math.sqrt(len(paid)))


@pytest.mark.parametrize("strike", STRIKES)
@pytest.mark.parametrize("monitoring", [pc.Discrete(times=[0, 0.3, 0.8]), pc.Continuous()])
def test_a_flat_curve_gives_the_flat_geometric_price_and_greeks(strike, monitoring):
    option = asian(average="geometric", monitoring=monitoring, **strike)
    flat = pc.Market(spot=100, rate=0.04, volatility=0.3)
    curved = replace(flat, rate=None, curve=pc.Curve(times=TIMES, zero_rates=[0.04] * 3))
    ours, exact = (pc.price(option, market, greeks=option.greek_names) for market in (curved, flat))
    assert ours.price == pytest.approx(exact.price, abs=1e-11)
    assert ours.greeks == pytest.approx(exact.greeks, rel=1e-4, abs=1e-5)


def test_fixings_with_no_variance_between_them_make_a_european():
    option = asian(strike=98, expiry=0.5, monitoring=pc.Discrete(times=[0.25, 0.5]))
    share = 0.5 * (1 + math.exp(-0.0125 + 0.0025))
    european = pc.price(pc.Vanilla(option_type="call", strike=98 / share, expiry=0.5), MARKET)
    assert pc.price(option, MARKET, "quad").price == pytest.approx(share * european.price, abs=1e-8)


def test_negative_past_fixings_raise_the_strike():
    seasoned = pc.price(asian(strike=70, past_fixings=[-37.6, 10]), MARKET, "quad").price
    fresh = pc.price(asian(strike=(700 + 27.6) / 8), MARKET, "quad").price
    assert seasoned == pytest.approx(0.8 * fresh, abs=2e-6)


@pytest.mark.parametrize(
    ("option", "dividends", "reason"),
    [
        (asian(strike=98), [pc.Dividend(time=0.5, amount=1)], "proportional"),
        (asian(strike_type="floating", past_fixings=[-37.6]), [], "less than zero"),
    ],
)
def test_what_needs_a_second_state_is_refused(option, dividends, reason):
    with pytest.raises(pc.InvalidInput, match=reason):
        pc.price(option, replace(MARKET, dividends=dividends), "quad")
