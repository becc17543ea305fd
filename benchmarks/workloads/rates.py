"""Hull-White swaptions by `quad`."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import QuantLib as ql

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison
from benchmarks.released import against_release

RATE, REVERSION, VOLATILITY, STRIKE, END = 0.04, 0.05, 0.01, 0.04, 10
MARKET = pc.RatesMarket(
    rate=RATE, model=pc.HullWhite(mean_reversion=REVERSION, volatility=VOLATILITY)
)
SWAPTION = pc.Swaption(
    side="payer",
    fixed_rate=STRIKE,
    notional=100,
    payments_per_year=1,
    expiry=END - 1,
    swap_end=END,
    exercise=pc.Bermudan(count=END - 1),
)

_LONG_AMERICAN = """
market = pc.RatesMarket(rate=0.04, model=pc.HullWhite(mean_reversion=0.05, volatility=0.01))
option = pc.Swaption(
    side="payer", fixed_rate=0.04, notional=100, payments_per_year=1,
    expiry=29, swap_end=30, exercise=pc.American(),
)
"""


def _on_grid(steps: int, points: int) -> float:
    whole_years, calendar = ql.SimpleDayCounter(), ql.NullCalendar()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(quantlib.TODAY, RATE, whole_years))
    index = ql.IborIndex(
        "", ql.Period("1Y"), 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, whole_years, curve
    )
    dates = [quantlib.TODAY + ql.Period(year, ql.Years) for year in range(1, END + 1)]
    schedule = ql.Schedule(dates, calendar, ql.Unadjusted)
    swap = ql.VanillaSwap(
        ql.Swap.Payer, 100, schedule, STRIKE, whole_years, schedule, index, 0, whole_years
    )
    option = ql.Swaption(swap, ql.BermudanExercise(dates[:-1]))
    model = ql.HullWhite(curve, REVERSION, VOLATILITY)
    option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, steps, points, 0, 1e-8))
    return option.NPV()


def comparisons() -> Iterator[Comparison]:
    exact = pc.price(SWAPTION, MARKET, tolerance=1e-10).price
    work = partial(pc.price, SWAPTION, MARKET, tolerance=1e-6)
    grids = sorted(product((200, 400, 800, 1600), (400, 800, 1200, 1600, 3200)), key=math.prod)
    grid, error = quantlib.cheapest(grids, lambda grid: abs(_on_grid(*grid) - exact), 1e-6)
    yield Comparison(
        workload="Hull-White Bermudan swaption, 9 dates, to 1e-6",
        work=work,
        error=abs(work().price - exact),
        peer=f"QuantLib finite differences, {grid[0]:,} steps × {grid[1]:,} points",
        peer_work=partial(_on_grid, *grid),
        peer_error=error,
        target=200,
    )
    yield against_release(
        "Hull-White American swaption, 29 years, default tolerance",
        _LONG_AMERICAN,
        "pc.price(option, market)",
        target=10,
    )
