import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import pricing_core as pc
from pricing_core.methods.quad.asian.settings import AsianQuad

MARKET = pc.Market(spot=100, rate=0.05, dividend_yield=0.02, volatility=0.35)


def asian(**terms):
    defaults = {"option_type": "call", "expiry": 1.0, "average": "arithmetic"}
    strike = {"strike": 100} if terms.get("strike_type") != "floating" else {}
    return pc.Asian(**defaults | strike | terms)


def black_call(forward, strike, deviation):
    d = np.log(forward / np.maximum(strike, 1e-300)) / deviation + deviation / 2
    return forward * ndtr(d) - strike * ndtr(d - deviation)


def over_first_fixing(time, value):
    z = np.linspace(-10, 10, 40_001)
    spots = 100 * np.exp((0.03 - 0.35**2 / 2) * time + 0.35 * math.sqrt(time) * z)
    return np.trapezoid(value(spots) * np.exp(-z * z / 2), z) / math.sqrt(2 * math.pi)


@pytest.mark.parametrize("first", [1e-7, 0.4, 0.999])
def test_two_fixings_agree_with_a_direct_integral(first):
    rest, past = 1 - first, [90, 104]
    growth, deviation = math.exp(0.03 * rest), 0.35 * math.sqrt(rest)
    terms = {"monitoring": pc.Discrete(times=[first, 1]), "past_fixings": past}
    payoffs = {
        "fixed": lambda s: black_call(s * growth, 400 - sum(past) - s, deviation) / 4,
        "floating": lambda s: black_call(3 * s * growth, sum(past) + s, deviation) / 4,
    }
    for strike_type, payoff in payoffs.items():
        result = pc.price(asian(**terms, strike_type=strike_type), MARKET, tolerance=1e-10)
        assert result.diagnostics.converged
        expected = math.exp(-0.05) * over_first_fixing(first, payoff)
        assert result.price == pytest.approx(expected, abs=1e-9)


def test_floating_and_fixed_strikes_are_symmetric():
    """Henderson and Wojakowski: swap the rates, and reverse time."""
    times = [0.0, 0.1, 0.35, 0.9]
    floating = asian(strike_type="floating", monitoring=pc.Discrete(times=times))
    fixed = asian(option_type="put", monitoring=pc.Discrete(times=[1 - t for t in times[::-1]]))
    swapped = replace(MARKET, rate=0.02, dividend_yield=0.05)
    assert pc.price(floating, MARKET).price == pytest.approx(
        pc.price(fixed, swapped).price, abs=1e-7
    )


def test_the_arithmetic_call_lies_above_the_geometric_by_at_most_the_gap_in_forwards():
    option = asian(monitoring=pc.Discrete(count=52))
    gaps = [
        pc.price(replace(option, strike=strike), MARKET).price
        - pc.price(replace(option, strike=strike, average="geometric"), MARKET).price
        for strike in (100, 0)
    ]
    assert 0 < gaps[0] < gaps[1]


@pytest.mark.parametrize("strike_type", ["fixed", "floating"])
def test_the_continuous_geometric_average_is_the_limit_of_discrete_ones(strike_type):
    def value(monitoring):
        option = asian(average="geometric", strike_type=strike_type, monitoring=monitoring)
        return pc.price(option, MARKET).price

    limit = 2 * value(pc.Discrete(count=20_000)) - value(pc.Discrete(count=10_000))
    assert value(pc.Continuous()) == pytest.approx(limit, abs=1e-7)


def test_the_error_falls_exponentially_and_stays_under_its_estimate():
    option = asian(monitoring=pc.Discrete(count=3))
    exact = pc.price(option, MARKET, AsianQuad(density=2.0)).price
    for density, bound in ((0.5, 1e-1), (0.75, 1e-3), (1.0, 1e-7), (1.25, 1e-11)):
        result = pc.price(option, MARKET, AsianQuad(density=density))
        assert abs(result.price - exact) <= min(bound, result.diagnostics.error_estimate)


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
@pytest.mark.parametrize("strike_type", ["fixed", "floating"])
@pytest.mark.parametrize("past", [(), (97.0,)])
def test_greeks_with_a_fixing_today(average, strike_type, past):
    monitoring = pc.Discrete(times=[0, 0.3, 0.8])
    option = asian(
        average=average, strike_type=strike_type, monitoring=monitoring, past_fixings=past
    )

    def value(spot=0.0, **shift):
        # Today's fixing follows the spot in a Greek, and not in a scenario.
        market = replace(MARKET, spot=MARKET.spot * (1 + spot))
        return pc.price(*pc.shifted(option, market, pc.Shift(**shift)), tolerance=1e-11).price

    h = 1e-4
    expected = {
        "delta": (value(spot=h) - value(spot=-h)) / (200 * h),
        "gamma": (value(spot=h) - 2 * value() + value(spot=-h)) / (100 * h) ** 2,
        "vega": (value(volatility=h) - value(volatility=-h)) / (2 * h),
        "rho": (value(rate=h) - value(rate=-h)) / (2 * h),
        "theta": (4 * value(time=h) - value(time=2 * h) - 3 * value()) / (2 * h),
    }
    greeks = pc.price(option, MARKET, greeks=expected).greeks
    assert greeks == pytest.approx(expected, rel=2e-5, abs=1e-6)
