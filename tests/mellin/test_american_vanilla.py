"""American calls and puts by contour integrals."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import pricing_core as pc
from pricing_core.methods.mellin.settings import Mellin
from pricing_core.methods.mellin.step import invert_steps
from tests.mellin.trades import AMERICAN, assert_agree, assert_within_estimate, vanilla

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga")
PUT = vanilla(exercise=AMERICAN)


def market(rate, dividend_yield, volatility, spot=100):
    return pc.Market(spot=spot, rate=rate, dividend_yield=dividend_yield, volatility=volatility)


def reference(option, quotes, **options):
    return pc.price(option, quotes, "integral_equation", tolerance=1e-9, **options)


def test_the_inverted_step_is_the_normal_tail():
    distances = np.linspace(-12, 12, 481)
    chances, densities = invert_steps(distances)
    assert chances == pytest.approx(norm.sf(distances), rel=1e-11, abs=0)
    assert densities == pytest.approx(norm.pdf(distances), rel=1e-11, abs=0)


# The literature prints 0.697, 6.0074, 12.0514, 20.6657 and 30.5893 for these.
@pytest.mark.parametrize(
    ("strike", "expected"),
    [(80, 0.69550797), (100, 5.92827717), (110, 11.77021758), (120, 20.05179534), (130, 30.0)],
)
def test_puts_with_a_dividend_yield(strike, expected):
    result = pc.price(replace(PUT, strike=strike), market(0.1, 0.05, 0.2), "mellin", tolerance=1e-6)
    assert result.diagnostics.converged
    assert_within_estimate(result, expected, 8e-7)


def test_random_trades_match_the_integral_equation():
    random = np.random.default_rng(6)
    for _ in range(40):
        expiry, volatility = np.exp(random.uniform(np.log([1e-3, 0.02]), np.log([30, 1.5])))
        strike = 100 * math.exp(random.normal() * min(volatility * expiry**0.5, 0.5))
        rates, option_type = [random.uniform(0, 0.2), random.uniform(-0.05, 0.2)], "put"
        if random.random() < 0.5:
            rates, option_type = rates[::-1], "call"
        trade = vanilla(option_type, strike, expiry, exercise=AMERICAN), market(*rates, volatility)
        result = pc.price(*trade, "mellin")
        assert result.diagnostics.converged
        assert_agree(result, reference(*trade))


@pytest.mark.parametrize(
    ("expiry", "quotes"),
    [
        (14.07, market(0.0071, 0.0165, 0.635, 4.24)),  # the plain fixed point stalls
        (0.81, market(0.093, 0.132, 0.908, 35.02)),  # the boundary has a shoulder in time
        (5, market(0.0, -0.04, 0.3)),  # only the yield makes exercise pay
        (1, market(0.03, 5.0, 1e-13, 83)),  # the spot drifts across the boundary with a kink
        (30, market(0.2, 0.0, 0.01)),  # the boundary settles within hours
    ],
)
def test_the_estimate_holds_at_every_resolution(expiry, quotes):
    option = replace(PUT, expiry=expiry)
    exact = reference(option, quotes)
    for nodes in (2, 3, 5, 8, 12, 18, 27):
        assert_agree(pc.price(option, quotes, Mellin(nodes=nodes)), exact)


def test_the_estimate_holds_on_both_sides_of_the_boundary():
    quotes = market(0.103, 0.064, 0.5)
    critical = reference(PUT, quotes, boundary=True).boundary[0].upper
    for distance in (-1e-2, -1e-5, 1e-6, 5e-5, 1e-3, 1e-2):
        near = replace(quotes, spot=critical * (1 + distance))
        for nodes in (8, 18):
            assert_agree(pc.price(PUT, near, Mellin(nodes=nodes)), reference(PUT, near))


def test_the_error_falls_with_at_least_the_fourth_power_of_the_nodes():
    quotes = market(0.1, 0.05, 0.4, 80)
    exact = reference(PUT, quotes).price
    coarse, fine = (abs(pc.price(PUT, quotes, Mellin(nodes=n)).price - exact) for n in (4, 16))
    assert fine < coarse / 4**4


def test_a_call_is_the_put_with_its_roles_exchanged():
    call = pc.price(vanilla("call", 90, exercise=AMERICAN), market(0.03, 0.08, 0.3), "mellin")
    put = pc.price(PUT, market(0.08, 0.03, 0.3, 90), "mellin")
    assert call.price == pytest.approx(put.price, abs=1e-7)


@pytest.mark.parametrize(("option_type", "rate"), [("call", 0.05), ("put", 0.0), ("put", -0.01)])
def test_without_a_reason_to_exercise_it_is_european(option_type, rate):
    quotes = market(rate, 0.0, 0.3)
    result = pc.price(vanilla(option_type, exercise=AMERICAN), quotes, "mellin", boundary=True)
    assert_agree(result, pc.price(vanilla(option_type), quotes))
    assert not result.boundary


@pytest.mark.parametrize(("option_type", "spot"), [("put", 100), ("put", 68), ("call", 130)])
def test_greeks_match_the_integral_equation(option_type, spot):
    trade = vanilla(option_type, exercise=AMERICAN), market(0.06, 0.05, 0.3, spot)
    result = pc.price(*trade, "mellin", greeks=GREEKS)
    assert result.greeks == pytest.approx(reference(*trade, greeks=GREEKS).greeks, rel=2e-3)
    assert result.price == pc.price(*trade, result.diagnostics.settings).price


def test_an_exercised_put_is_its_payoff():
    result = pc.price(PUT, market(0.1, 0.0, 0.2, 60), "mellin", greeks=GREEKS)
    assert result.price == 40
    assert result.greeks == dict.fromkeys(GREEKS, 0.0) | {"delta": -1.0}


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize("dividend_yield", [0.03, 0.1])
def test_the_boundary_matches_the_integral_equation(option_type, dividend_yield):
    trade = vanilla(option_type, exercise=AMERICAN), market(0.06, dividend_yield, 0.3)
    ours = pc.price(*trade, Mellin(nodes=27), boundary=True).boundary
    theirs = reference(*trade, boundary=True).boundary
    assert (ours[0].time, ours[-1].time) == (0, 1)
    for row, expected in zip(ours, theirs, strict=True):
        assert np.array(row, float) == pytest.approx(np.array(expected, float), 2e-4, nan_ok=True)


def test_a_long_put_has_the_perpetual_boundary():
    result = pc.price(replace(PUT, expiry=300), market(0.08, 0, 0.2), "mellin", boundary=True)
    assert result.boundary[0].upper == pytest.approx(100 * 0.16 / (0.16 + 0.04), rel=1e-5)


@pytest.mark.parametrize(
    ("quotes", "reason"),
    [
        (market(-0.01, -0.03, 0.1), "give two.*integral_equation"),
        (replace(market(0.05, 0, 0.2), dividends=[pc.Dividend(time=0.5, amount=1)]), "dividends"),
    ],
)
def test_what_it_cannot_price_is_refused(quotes, reason):
    with pytest.raises(pc.InvalidInput, match=reason):
        pc.price(PUT, quotes, "mellin")


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("rule", "gauss_hermite", "European"), ("contour", 3.0, "gauss_laguerre")],
)
def test_settings_that_do_not_apply_are_refused(name, value, words):
    with pytest.raises(pc.InvalidInput, match=words) as refusal:
        pc.price(PUT, market(0.05, 0, 0.2), Mellin(**{name: value}))
    assert refusal.value.path == ("method", name)
