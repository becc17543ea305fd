"""Continuous levels, claims that hand over claims, and runs of dates on equal panels."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pricing_core as pc
from pricing_core.methods.quad.legs import legs_of
from pricing_core.methods.quad.plan import Resolution, run
from pricing_core.products.events import Claim, Exercise, Payment, on

MARKET = pc.Market(spot=100, rate=0.06, dividend_yield=0.02, volatility=0.25)
BARRIER = pc.Barrier(
    option_type="put", strike=102, expiry=1, knock="out", lower=85, monitoring=pc.Continuous()
)


def value(option, market=MARKET, method="quad"):
    result = pc.price(option, market, method, tolerance=1e-9)
    assert result.diagnostics.converged
    return result.price


@pytest.mark.parametrize("knock", ["in", "out"])
@pytest.mark.parametrize("levels", [(85, None), (None, 100.01), (90, 112), (99.8, 100.3)])
@pytest.mark.parametrize(
    ("rate", "dividend_yield", "volatility"),
    [(0.06, 0.02, 0.25), (-0.03, -0.035, 0.1), (0.01, 0.17, 0.004)],
)
def test_the_reflected_density_gives_the_formula(knock, levels, rate, dividend_yield, volatility):
    """The flat curve's pillars cut the life into three steps."""
    option = replace(BARRIER, knock=knock, lower=levels[0], upper=levels[1], rebate=2)
    flat = pc.Market(spot=100, rate=rate, dividend_yield=dividend_yield, volatility=volatility)
    cut = replace(flat, rate=None, curve=pc.Curve(times=[0.3, 0.45], zero_rates=[rate, rate]))
    assert value(option, cut) == pytest.approx(value(option, flat, "closed_form"), abs=2e-9)


def test_a_late_window_with_a_dividend_against_one_integral():
    market = replace(MARKET, dividends=[pc.Dividend(time=0.4, amount=3)])

    def spot_at(z):
        return 100 * math.exp((0.04 - 0.03125) * 0.4 + 0.25 * math.sqrt(0.4) * z) - 3

    def at_opening(z):
        rest = replace(BARRIER, expiry=0.6)
        return norm.pdf(z) * value(rest, replace(MARKET, spot=spot_at(z)), "closed_form")

    lowest = (math.log(0.88) - (0.04 - 0.03125) * 0.4) / (0.25 * math.sqrt(0.4))
    expected = math.exp(-0.024) * quad(at_opening, lowest, 8, epsabs=1e-10, epsrel=0)[0]
    late = replace(BARRIER, monitoring=pc.Continuous(start=0.4))
    assert value(late, market) == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize("monitoring", [pc.Continuous(start=0.2, end=0.7), pc.Discrete(count=30)])
def test_a_one_touch_paid_at_expiry_and_a_no_touch_make_a_bond(monitoring):
    touch = pc.Touch(expiry=1, knock="out", lower=88, upper=115, monitoring=monitoring)
    total = value(touch) + value(replace(touch, knock="in", paid="expiry"))
    assert total == pytest.approx(math.exp(-0.06), abs=2e-9)


@pytest.mark.parametrize("knock", ["in", "out"])
@pytest.mark.parametrize("monitoring", [pc.Continuous(), pc.Discrete(count=12)])
def test_bermudan_barriers_agree_with_the_grid(knock, monitoring):
    option = replace(BARRIER, knock=knock, monitoring=monitoring, exercise=pc.Bermudan(count=4))
    market = replace(MARKET, dividends=[pc.Dividend(time=0.5, amount=2)])
    grid = pc.price(option, market, "pde", tolerance=1e-4)
    assert value(option, market) == pytest.approx(grid.price, abs=2e-4)


def test_dates_that_differ_by_rounding_are_one_date():
    option = replace(BARRIER, knock="in", exercise=pc.Bermudan(times=[0.3]))
    exact, rounded = (
        value(replace(option, monitoring=pc.Discrete(times=[time, 0.9])))
        for time in (0.3, 0.1 + 0.2)
    )
    assert rounded == pytest.approx(exact, abs=1e-9)


def test_the_boundary_of_a_knock_out_ends_at_its_barrier():
    option = replace(BARRIER, lower=70, exercise=pc.Bermudan(count=2))
    critical, _ = pc.price(option, MARKET, "quad", boundary=True).boundary
    rest = replace(BARRIER, lower=70, expiry=0.5)
    held = value(rest, replace(MARKET, spot=critical.upper), "closed_form")
    assert (critical.time, critical.lower) == (0.5, 70)
    assert held == pytest.approx(102 - critical.upper, abs=1e-7)


def test_a_note_with_memory_against_paths():
    note = pc.Autocallable(
        expiry=2, observations=pc.Observations(count=4), call_level=1.05, coupon=0.04,
        coupon_level=0.9, memory=True, knock_in_level=0.75, monitoring=pc.Discrete(count=24),
    )  # fmt: skip
    moves = np.random.default_rng(1).standard_normal((200_000, 24)) * 0.25 / math.sqrt(12)
    levels = np.exp((moves + (0.04 - 0.03125) / 12).cumsum(axis=1))
    alive, owed, paid, calls = np.ones(len(levels), bool), 0.0, 0.0, []
    for date, level in enumerate(levels[:, 5::6].T, 1):
        owed, called = owed + 4, alive & (level >= 1.05)
        paid += math.exp(-0.03 * date) * (alive * (level >= 0.9) * owed + 100 * called)
        owed, alive = owed * (level < 0.9), alive & ~called
        calls.append(called.mean())
    repaid = np.where(levels.min(axis=1) <= 0.75, np.minimum(levels[:, -1], 1), 1)
    paid += math.exp(-0.12) * 100 * alive * repaid
    result = pc.price(note, MARKET, "quad", tolerance=1e-6)
    assert result.diagnostics.converged
    assert result.price == pytest.approx(paid.mean(), abs=4 * paid.std() / math.sqrt(len(paid)))
    noise = 0.5 / math.sqrt(len(paid))
    assert result.details["call_probabilities"] == pytest.approx(calls, abs=4 * noise)


def test_a_payment_of_two_claims_values_an_option_on_a_straddle():
    call, put = (Claim(Exercise(on(1.0), Payment(-sign * 100, sign))) for sign in (1, -1))
    claim = Claim(Exercise(on(0.5), Payment(-20, claims=((1.0, call), (1.0, put)))))
    ((_, line),) = legs_of(claim, MARKET, 1.0).timelines

    def at_choice(z):
        later = replace(MARKET, spot=100 * math.exp(0.004375 + 0.25 * math.sqrt(0.5) * z))
        legs = (pc.Vanilla(option_type=kind, strike=100, expiry=0.5) for kind in ("call", "put"))
        return norm.pdf(z) * max(sum(pc.price(leg, later).price for leg in legs) - 20, 0)

    expected = math.exp(-0.03) * quad(at_choice, -8, 8, epsabs=1e-7, epsrel=0, limit=200)[0]
    assert run(line.on(MARKET), Resolution(4.0)).value == pytest.approx(expected, abs=1e-6)


TRADING_DAYS = [day / 365 for day in range(1, 92) if day % 7 < 5 and day != 49]


@pytest.mark.parametrize(
    "changes",
    [
        {"monitoring": pc.Discrete(times=TRADING_DAYS), "rebate": 1},
        {"monitoring": pc.Discrete(count=40), "upper": np.linspace(108, 118, 40).tolist()},
        {"monitoring": pc.Discrete(count=1), "exercise": pc.Bermudan(times=TRADING_DAYS)},
    ],
)
def test_equal_panels_agree_with_simpsons_rule_on_graded_ones(changes):
    option = replace(BARRIER, expiry=0.25, **changes)
    simpson = pc.price(option, MARKET, pc.Quad(scheme="simpson", steps=40, richardson=True))
    assert value(option) == pytest.approx(simpson.price, abs=1e-8)


@pytest.mark.parametrize("rate", [-0.01, 0.03])
@pytest.mark.parametrize("monitoring", [pc.Discrete(count=50), pc.Continuous()])
def test_a_level_out_of_reach_after_a_dividend_that_may_wipe_out_the_spot(rate, monitoring):
    market = pc.Market(
        spot=100, rate=rate, volatility=0.6, dividends=[pc.Dividend(time=3.5, amount=8)]
    )
    option = replace(BARRIER, expiry=7, lower=None, upper=1e11, monitoring=monitoring)
    european = pc.Vanilla(option_type="put", strike=102, expiry=7)
    price = pc.price(option, market, pc.Quad(density=3)).price
    assert price == pytest.approx(value(european, market), abs=1e-6)
