"""Grids under local volatility and jumps, and with a second state."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.markets.models.base import Model
from pricing_core.needs import Need
from tests.pde.markets import CURVED, FLAT, PAYING, assert_agrees
from tests.surface.smiles import CASH, CURVE, smiling

FLOOR = 40.0


@dataclass(frozen=True)
class Displaced(Model):
    """Without drift, the spot less `FLOOR` is lognormal."""

    name = "displaced"
    descriptions = frozenset({Need.LOCAL_VOLATILITY})
    volatility: float

    def total_variance(self, market, times):
        return (0.6 * self.volatility) ** 2 * times

    def shifted(self, amount, pillar=None):
        return Displaced(self.volatility + amount)

    def local_variance(self, market, time, spots):
        return (self.volatility * np.maximum(1 - FLOOR / spots, 0)) ** 2


PUT = pc.Vanilla(option_type="put", strike=105, expiry=1, exercise=pc.American())
BARRIER = pc.Barrier(
    option_type="call", strike=95, expiry=1, knock="out", upper=130, monitoring=pc.Continuous()
)
LOOKBACK = pc.Lookback(
    option_type="put", strike_type="floating", expiry=1, monitoring=pc.Continuous()
)
ASIAN = pc.Asian(
    option_type="call", average="arithmetic", strike=98, expiry=1, monitoring=pc.Continuous()
)
QUARTERLY = pc.Discrete(count=4)
PATH_OPTIONS = {
    "maximum": LOOKBACK,
    "minimum": replace(LOOKBACK, strike_type="fixed", strike=95),
    "discrete maximum": replace(
        LOOKBACK, option_type="call", strike_type="fixed", strike=105, monitoring=QUARTERLY
    ),
    "discrete minimum": replace(LOOKBACK, option_type="call", monitoring=QUARTERLY),
    "average": ASIAN,
    "discrete floating average": replace(
        ASIAN, strike_type="floating", strike=None, monitoring=QUARTERLY
    ),
}
GEOMETRIC = {
    "geometric": replace(ASIAN, average="geometric"),
    "seasoned geometric": replace(
        ASIAN, average="geometric", monitoring=pc.Discrete(times=[0, 0.3, 0.8]), past_fixings=[90]
    ),
}
DISPLACED = PATH_OPTIONS | {
    "american": PUT,
    "barrier": BARRIER,
    "american lookback": replace(LOOKBACK, exercise=pc.American()),
}


@pytest.mark.parametrize("name", DISPLACED)
def test_a_displaced_diffusion_is_a_lognormal_of_lower_levels(name):
    trade, names = DISPLACED[name], ["delta", "gamma", "theta", "vega"]
    levels = {x: getattr(trade, x) - FLOOR for x in ("strike", "upper") if getattr(trade, x, None)}
    future = {"rate": 0.05, "dividend_yield": 0.05}
    market = pc.Market(spot=100, model=Displaced(0.4), **future)
    ours = pc.price(trade, market, greeks=names)
    plain = pc.Market(spot=100 - FLOOR, volatility=0.4, **future)
    theirs = pc.price(replace(trade, **levels), plain, greeks=names)
    found, known = ours.diagnostics, theirs.diagnostics
    assert (found.method, found.converged) == ("pde", True)
    assert abs(ours.price - theirs.price) <= found.error_estimate + known.error_estimate
    for x in names:
        assert (
            abs(ours.greeks[x] - theirs.greeks[x]) <= found.greek_errors[x] + known.greek_errors[x]
        ), x
    assert ours.greeks == pytest.approx(theirs.greeks, rel=3e-3, abs=1e-4)


@pytest.mark.parametrize("fields", [{}, {"curve": CURVE, "dividends": CASH}], ids=["", "paying"])
@pytest.mark.parametrize(("strike", "expiry"), [(70, 0.3), (100, 1), (125, 2.5)])
def test_a_european_gives_its_quote_back(strike, expiry, fields):
    option = pc.Vanilla(option_type="put", strike=strike, expiry=expiry)
    market, names = smiling(**fields), ["delta", "gamma", "vega"]
    ours = assert_agrees(option, market, "closed_form", greeks=names)
    theirs = pc.price(option, market, "closed_form", greeks=names)
    assert ours.greeks == pytest.approx(theirs.greeks, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("name", PATH_OPTIONS)
def test_two_states_agree_with_one_on_curves(name):
    trade, names = PATH_OPTIONS[name], ["delta", "gamma", "rho"]
    hardly = replace(CURVED, dividends=[pc.Dividend(time=0.4, amount=1e-9)])
    two, one = (pc.price(trade, market, "pde", greeks=names) for market in (hardly, CURVED))
    allowed = two.diagnostics.error_estimate + one.diagnostics.error_estimate
    assert abs(two.price - one.price) <= allowed
    assert two.greeks == pytest.approx(one.greeks, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("name", GEOMETRIC)
def test_geometric_averages_match_their_formula(name):
    assert_agrees(GEOMETRIC[name], FLAT, "closed_form")


@pytest.mark.parametrize("name", PATH_OPTIONS | GEOMETRIC)
def test_cash_dividends_against_paths(name):
    trade = (PATH_OPTIONS | GEOMETRIC)[name]
    ours = pc.price(trade, PAYING)
    theirs = pc.price(trade, PAYING, "quasi_monte_carlo", tolerance=2e-2)
    assert (ours.diagnostics.method, ours.diagnostics.converged) == ("pde", True)
    assert abs(ours.price - theirs.price) <= 2 * theirs.diagnostics.error_estimate + 1e-3


def test_a_lookback_that_has_seen_its_last_fixing_is_a_vanilla():
    done = {"monitoring": pc.Discrete(times=[0]), "running_extremum": 105}
    option = replace(LOOKBACK, exercise=pc.American(), **done)
    ours, theirs = (pc.price(x, PAYING, "pde", boundary=True) for x in (option, PUT))
    assert abs(ours.price - theirs.price) <= ours.diagnostics.error_estimate + 1e-4
    assert ours.boundary[-2].upper == pytest.approx(theirs.boundary[-2].upper, rel=0.03)


def jumping(intensity=1.0, mean=-0.1, deviation=0.15):
    jumps = pc.Jumps(intensity=intensity, mean=mean, deviation=deviation)
    return pc.Market(spot=100, rate=0.05, model=pc.Merton(volatility=0.2, jumps=jumps))


@pytest.mark.parametrize(
    "jumps",
    [{}, {"deviation": 0}, {"intensity": 0}, {"intensity": 30, "mean": 0, "deviation": 0.03}],
    ids=str,
)
@pytest.mark.parametrize(
    "trade",
    [replace(PUT, exercise=pc.Bermudan(count=4)), replace(BARRIER, monitoring=QUARTERLY)],
    ids=["bermudan", "barrier"],
)
def test_jumps_against_quadrature(trade, jumps):
    assert assert_agrees(trade, jumping(**jumps), "quad", tolerance=1e-3).diagnostics.converged


def test_an_american_under_jumps_is_the_limit_of_bermudans():
    market = replace(jumping(), dividend_yield=0.04)
    result = pc.price(PUT, market, boundary=True)
    few, many = (
        pc.price(replace(PUT, exercise=pc.Bermudan(count=n)), market).price for n in (100, 200)
    )
    assert result.price == pytest.approx(2 * many - few, abs=2e-4)
    # Just before expiry, the interest earned pays for the yield and the chance of a jump up.
    edge = result.boundary[-1].upper
    landed = pc.Market(spot=edge * math.exp(-0.1 + 0.15**2 / 2), rate=0, volatility=0.15)
    call = pc.price(pc.Vanilla(option_type="call", strike=105, expiry=1), landed).price
    assert 0.05 * 105 - 0.04 * edge == pytest.approx(call, rel=1e-6)
    assert 0.95 * edge < result.boundary[-2].upper < 1.005 * edge


def test_a_jump_that_always_knocks_out_is_a_higher_rate():
    """Until that jump the spot is lognormal, with the drift that makes up for it."""
    option = replace(BARRIER, lower=80, upper=None)
    result = pc.price(option, jumping(0.3, mean=-4, deviation=0.1))
    drift = 0.05 - 0.3 * math.expm1(-4 + 0.1**2 / 2)
    expected = pc.price(option, replace(FLAT, rate=0.35, dividend_yield=0.35 - drift)).price
    assert abs(result.price - expected) <= result.diagnostics.error_estimate <= 1e-4


def test_an_american_barrier_that_jumps_can_cross_converges_at_second_order():
    option = replace(BARRIER, exercise=pc.American())
    grids = [pc.Pde(space_steps=n, time_steps=n // 2) for n in (200, 400, 800)]
    coarse, middle, fine = (pc.price(option, jumping(mean=0.05), grid).price for grid in grids)
    assert (middle - coarse) / (fine - middle) == pytest.approx(4, abs=0.5)
