"""Bermudans, discrete barriers, lookbacks and autocallables by `quad`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import QuantLib as ql

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison, best_seconds, peak_bytes, with_five_greeks
from benchmarks.released import against_release

MARKET = pc.Market(spot=100, rate=0.05, dividend_yield=0.01, volatility=0.25)
TOLERANCE = 1e-6
BERMUDAN = pc.Vanilla(
    option_type="put", strike=105, expiry=350 / 365, exercise=pc.Bermudan(count=50)
)
NOTE = pc.Autocallable(
    expiry=3,
    observations=pc.Observations(count=12),
    call_level=1.0,
    coupon=0.02,
    coupon_level=0.8,
    memory=True,
    knock_in_level=0.6,
    monitoring=pc.Discrete(count=756),
)
_PILLARS = [0.1, 0.25, 0.5, 0.75, 1.0]
CURVES = pc.Market(
    spot=100,
    curve=pc.Curve(times=_PILLARS, zero_rates=[0.03, 0.035, 0.04, 0.045, 0.05]),
    dividend_curve=pc.Curve(times=_PILLARS, zero_rates=[0.01, 0.012, 0.011, 0.013, 0.01]),
    model=pc.TermStructure(times=_PILLARS, volatilities=[0.3, 0.27, 0.26, 0.25, 0.25]),
)
_JUMPS = pc.Jumps(intensity=1, mean=-0.1, deviation=0.15)
MERTON = replace(MARKET, volatility=None, model=pc.Merton(volatility=0.2, jumps=_JUMPS))
_SHIFT = 0.5826  # -ζ(1/2) / √(2π)
_FORMULA = ql.AnalyticBarrierEngine(quantlib.process(MARKET, MARKET.rate))


def barrier(dates: int) -> pc.Barrier:
    return pc.Barrier(
        option_type="call",
        strike=100,
        expiry=1,
        knock="out",
        lower=90,
        monitoring=pc.Discrete(count=dates),
    )


def lookback(dates: int) -> pc.Lookback:
    monitoring = pc.Discrete(count=dates)
    return pc.Lookback(option_type="put", strike_type="floating", expiry=1, monitoring=monitoring)


def _pricing(option: pc.Instrument, market: pc.Market = MARKET) -> Callable[..., pc.Result]:
    return partial(pc.price, option, market, tolerance=TOLERANCE)


def _exact(option: pc.Instrument) -> float:
    return pc.price(option, MARKET, tolerance=1e-10).price


def _error(option: pc.Instrument) -> float:
    return abs(_pricing(option)().price - _exact(option))


def _bermudan_on_grid(steps: int, points: int) -> float:
    dates = [quantlib.date(BERMUDAN.expiry * step / 50) for step in range(1, 51)]
    option = ql.VanillaOption(quantlib.payoff("put", BERMUDAN.strike), ql.BermudanExercise(dates))
    process = quantlib.process(MARKET, MARKET.rate)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, points))
    return option.NPV()


def _shifted_barrier(option: pc.Barrier) -> float:
    """The continuous formula, with the level moved away (Broadie, Glasserman and Kou 1997)."""
    step = option.expiry / option.monitoring.size
    level = option.lower * math.exp(-_SHIFT * MARKET.volatility * math.sqrt(step))
    payoff, exercise = quantlib.payoff("call", 100), ql.EuropeanExercise(quantlib.date(1))
    shifted = ql.BarrierOption(ql.Barrier.DownOut, level, 0, payoff, exercise)
    shifted.setPricingEngine(_FORMULA)
    return shifted.NPV()


def _against_peers() -> Iterator[Comparison]:
    exact = _exact(BERMUDAN)
    grids = sorted(product(range(500, 2001, 250), range(1500, 6001, 500)), key=math.prod)
    (steps, points), error = quantlib.cheapest(
        grids, lambda grid: abs(_bermudan_on_grid(*grid) - exact), TOLERANCE
    )
    yield Comparison(
        workload="Bermudan put, 50 dates, to 1e-6, per call",
        work=_pricing(BERMUDAN),
        error=_error(BERMUDAN),
        peer=f"QuantLib finite differences, {steps:,} steps × {points:,} points",
        peer_work=partial(_bermudan_on_grid, steps, points),
        peer_error=error,
        target=60,
    )
    # The formula is the quicker by far, so the row has no target: its point is the two errors.
    yield Comparison(
        workload="Barrier, 252 dates, to 1e-6, per call",
        work=_pricing(barrier(252)),
        error=_error(barrier(252)),
        peer="QuantLib formula with a shifted barrier",
        peer_work=partial(_shifted_barrier, barrier(252)),
        peer_error=abs(_shifted_barrier(barrier(252)) - _exact(barrier(252))),
    )


def _against_the_release() -> Iterator[Comparison]:
    market = "pc.Market(spot=100, rate=0.05, dividend_yield=0.01, volatility=0.25)"
    daily = "expiry=1, monitoring=pc.Discrete(count=252)"
    weekly = "expiry=350 / 365, exercise=pc.Bermudan(count=50)"
    for name, terms, target in (
        ("Barrier", f"Barrier(option_type='call', strike=100, knock='out', lower=90, {daily})", 12),
        ("Lookback", f"Lookback(option_type='put', strike_type='floating', {daily})", 12),
        (
            "Bermudan",
            f"Vanilla(option_type='put', strike=105, {weekly})",
            6,
        ),
    ):
        row = against_release(
            f"{name}, {50 if name == 'Bermudan' else 252} dates, to 1e-6",
            f"market, option = {market}, pc.{terms}",
            "pc.price(option, market, tolerance=1e-6)",
            target,
        )
        yield row if name == "Lookback" else replace(row, repeats="ours")


def _against_plainer_trades() -> Iterator[Comparison]:
    """Each target is the inverse of the most that the harder trade may cost."""
    daily, bermudan = _pricing(barrier(252)), _pricing(BERMUDAN)
    trading_days = replace(barrier(1), monitoring=pc.Discrete(times=_trading_days()))
    on_curves = _pricing(barrier(252), CURVES)
    for workload, work, peer, peer_work, most in (
        (
            "Barrier on NYSE trading days",
            _pricing(trading_days),
            "our own price on 252 equally spaced dates",
            daily,
            2,
        ),
        ("Barrier on five-pillar curves", on_curves, "our own price on a flat market", daily, 3),
        (
            "Bermudan on five-pillar curves",
            _pricing(BERMUDAN, CURVES),
            "our own price on a flat market",
            bermudan,
            3,
        ),
        (
            "Bermudan under Merton",
            _pricing(BERMUDAN, MERTON),
            "our own price without jumps",
            bermudan,
            5,
        ),
        (
            "Barrier on five-pillar curves, with ten Greeks by pillar",
            partial(on_curves, greeks=("rho_by_pillar", "vega_by_pillar")),
            "our own price without Greeks",
            on_curves,
            5,
        ),
        (
            "Three-year autocallable with a daily knock-in, to 1e-5, with its probabilities",
            partial(pc.price, NOTE, MARKET, tolerance=1e-5),
            "our own barrier of 252 dates",
            daily,
            10,
        ),
    ):
        yield Comparison(
            workload=workload,
            work=work,
            peer=peer,
            peer_work=peer_work,
            target=1 / most,
            repeats="peer's",
        )


def _trading_days() -> list[float]:
    calendar = ql.UnitedStates(ql.UnitedStates.NYSE)
    return [day / 365 for day in range(1, 366) if calendar.isBusinessDay(quantlib.TODAY + day)]


def comparisons() -> Iterator[Comparison]:
    yield from _against_peers()
    yield from _against_the_release()
    yield from _against_plainer_trades()
    yield with_five_greeks("Bermudan", _pricing(BERMUDAN))
    yield with_five_greeks("Barrier", _pricing(barrier(252)))


def readings() -> Iterator[tuple[str, str]]:
    options = [replace(barrier(n), lower=level) for n in (52, 252) for level in (80, 90, 95, 99)]
    errors = [abs(_shifted_barrier(option) - _exact(option)) for option in options]
    yield (
        "Error of QuantLib's formula with a shifted barrier, "
        "at weekly and daily barriers of 80 to 99",
        f"{min(errors):.0e} to {max(errors):.0e}",
    )
    for name, option in (("Barrier", barrier), ("Lookback", lookback)):
        few, many = (best_seconds(_pricing(option(dates))) for dates in (25, 2520))
        yield (
            f"{name} from 25 to 2,520 dates",
            "The time grows as the number of dates to the power "
            f"{math.log(many / few) / math.log(2520 / 25):.2f}. "
            f"The most dates take {peak_bytes(_pricing(option(2520))) / 1e3:.0f} kB",
        )
