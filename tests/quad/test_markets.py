"""Curves, term structures, dividends and jumps."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, poisson

import pricing_core as pc

TIMES = [0.25, 0.5, 1.0]
CURVES = pc.Market(
    spot=100,
    curve=pc.Curve(times=TIMES, zero_rates=[0.02, 0.035, 0.05]),
    dividend_curve=pc.Curve(times=TIMES, zero_rates=[0.02, 0.01, 0.015]),
    model=pc.TermStructure(times=TIMES, volatilities=[0.35, 0.3, 0.26]),
)
JUMPS = pc.Jumps(intensity=1.5, mean=-0.12, deviation=0.15)
MERTON = pc.Market(spot=100, rate=0.05, model=pc.Merton(volatility=0.2, jumps=JUMPS))
PUT = pc.Vanilla(option_type="put", strike=105, expiry=1)


def value(option, market, method="quad"):
    result = pc.price(option, market, method, tolerance=1e-9)
    assert result.diagnostics.converged
    return result.price


def black_put(forward, strike, variance):
    d1 = math.log(forward / strike) / math.sqrt(variance) + 0.5 * math.sqrt(variance)
    return strike * norm.cdf(math.sqrt(variance) - d1) - forward * norm.cdf(-d1)


def merton_put(spot, years):
    drift = 0.05 - 1.5 * math.expm1(-0.12 + 0.5 * 0.15**2)
    forwards = [spot * math.exp(drift * years + n * (-0.12 + 0.5 * 0.15**2)) for n in range(25)]
    puts = [black_put(f, 105, 0.04 * years + n * 0.15**2) for n, f in enumerate(forwards)]
    return math.exp(-0.05 * years) * poisson.pmf(range(25), 1.5 * years) @ puts


def test_a_bermudan_on_curves_against_one_integral():
    def at_half_time(z):
        spot = 100 * math.exp(0.5 * (0.035 - 0.01 - 0.045) + 0.3 * math.sqrt(0.5) * z)
        interest, income = 0.05 - 0.0175, 0.015 - 0.005
        held = black_put(spot * math.exp(interest - income), 105, 0.26**2 - 0.045)
        return norm.pdf(z) * max(math.exp(-interest) * held, 105 - spot)

    expected = math.exp(-0.0175) * quad(at_half_time, -9, 9, epsabs=1e-9, epsrel=0, limit=200)[0]
    assert value(replace(PUT, exercise=pc.Bermudan(count=2)), CURVES) == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("monitoring", [pc.Continuous(), pc.Discrete(count=40)])
def test_without_drift_a_term_structure_is_a_change_of_clock(monitoring):
    """No variance accrues in the second quarter."""
    model = pc.TermStructure(times=TIMES, volatilities=[0.4, 0.4 / math.sqrt(2), 0.3])
    option = pc.Barrier(
        option_type="call", strike=95, expiry=1, knock="out", lower=85, monitoring=monitoring
    )
    flat, timed = pc.Market(spot=100, rate=0, volatility=0.3), option
    if isinstance(monitoring, pc.Discrete):
        clock = np.interp(np.arange(1, 41) / 40, [0, *TIMES], [0, 4 / 9, 4 / 9, 1])
        timed = replace(option, monitoring=pc.Discrete(times=np.unique(clock).tolist()))
    expected = value(timed, flat, "auto")
    assert value(option, pc.Market(spot=100, rate=0, model=model)) == pytest.approx(
        expected, abs=2e-9
    )


def test_a_level_that_is_met_before_any_variance_pays_at_a_known_time():
    model = pc.TermStructure(times=[0.5, 1], volatilities=[0, 0.2])
    touch = pc.Touch(expiry=1, knock="in", upper=102, monitoring=pc.Continuous())
    assert value(touch, pc.Market(spot=100, rate=0.08, model=model)) == pytest.approx(100 / 102)


def test_pillar_greeks_sum_to_the_parallel_ones():
    option = replace(PUT, exercise=pc.Bermudan(count=20))
    names = ("rho", "vega", "rho_by_pillar", "vega_by_pillar")
    greeks = pc.price(option, CURVES, "quad", greeks=names).greeks
    assert sum(greeks["rho_by_pillar"]) == pytest.approx(greeks["rho"], rel=1e-4)
    assert sum(greeks["vega_by_pillar"]) == pytest.approx(greeks["vega"], rel=1e-4)


def test_a_proportional_dividend_on_a_lookback_is_a_yield_within_one_step():
    option = pc.Lookback(
        option_type="put", strike_type="floating", expiry=1, monitoring=pc.Discrete(count=4)
    )
    flat = pc.Market(spot=100, rate=0.05, volatility=0.3)
    paid = -math.log(0.96)
    curve = pc.Curve(times=TIMES, zero_rates=[0, paid / 0.5, paid])
    paying = replace(flat, dividends=[pc.Dividend(time=0.5, fraction=0.04)])
    expected = value(option, replace(flat, dividend_curve=curve))
    assert value(option, paying) == pytest.approx(expected, abs=2e-9)


def test_a_cash_dividend_on_a_lookback_is_refused():
    option = pc.Lookback(
        option_type="put", strike_type="floating", expiry=1, monitoring=pc.Discrete(count=4)
    )
    with pytest.raises(pc.InvalidInput, match="proportional"):
        pc.price(option, replace(CURVES, dividends=[pc.Dividend(time=0.5, amount=1)]), "quad")


@pytest.mark.parametrize("dates", [1, 7, 60])
def test_steps_with_jumps_compose_to_mertons_series(dates):
    never_hit = pc.Barrier(
        option_type="put", strike=105, expiry=1, knock="out", upper=1e6,
        monitoring=pc.Discrete(count=dates),
    )  # fmt: skip
    assert value(never_hit, MERTON) == pytest.approx(merton_put(100, 1), abs=2e-9)


def test_under_jumps_the_last_critical_spot_is_where_the_european_is_worth_its_payoff():
    option = replace(PUT, exercise=pc.Bermudan(count=5))
    critical = pc.price(option, MERTON, "quad", boundary=True).boundary[-2].upper
    assert merton_put(critical, 0.2) == pytest.approx(105 - critical, abs=1e-7)


def test_continuous_monitoring_under_jumps_is_refused():
    touch = pc.Touch(expiry=1, knock="in", upper=120, monitoring=pc.Continuous())
    with pytest.raises(pc.InvalidInput, match="continuously under jumps"):
        pc.price(touch, MERTON, "quad")


@pytest.mark.parametrize("market", [CURVES, MERTON])
@pytest.mark.parametrize("seed", range(12))
def test_the_estimates_of_price_delta_and_gamma_hold(market, seed):
    draw = np.random.default_rng(seed)
    count = int(draw.choice([3, 20, 70]))
    option = pc.Barrier(
        option_type=str(draw.choice(["call", "put"])),
        strike=draw.uniform(80, 120),
        expiry=draw.uniform(0.2, 2),
        knock=str(draw.choice(["in", "out"])),
        lower=draw.uniform(70, 99),
        upper=draw.uniform(105, 150) if seed % 2 else None,
        monitoring=pc.Discrete(count=count),
        exercise=pc.Bermudan(count=3) if seed % 3 == 0 else pc.European(),
    )
    rough, fine = (
        pc.price(option, market, pc.Quad(density=density), greeks=("delta", "gamma"))
        for density in (draw.uniform(2.9, 3.4), 5.5)
    )
    assert abs(rough.price - fine.price) <= rough.diagnostics.error_estimate
    for name, error in rough.diagnostics.greek_errors.items():
        assert abs(rough.greeks[name] - fine.greeks[name]) <= error
