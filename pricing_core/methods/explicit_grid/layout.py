"""Cuts an option's life into pieces, each with its own evenly spaced nodes and equal steps.

A piece ends at each pillar and ex-date. The spacing also halves, and the step quarters, a few
times towards today, where the price is read, and towards expiry, where the payoff has its kink.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel
from pricing_core.numerics.lanes import LANES

# A timeline has a row for each time from which the coefficients are constant; the first is today.
# The drop of the spot at that time is in FRACTION and AMOUNT.
TIME, FRACTION, AMOUNT, RATE, YIELD, VARIANCE = range(6)
# A piece lies within the timeline's row INTERVAL. Its nodes are numbered from LOWEST, where node 0
# follows the median of the spot. CENTRE is that node's spot at its end, and GROWTH over a step.
INTERVAL, START, YEARS, SCALE, STEPS, LOWEST, NODES, CENTRE, GROWTH = range(9)

# Of the final log price. Beyond it the nodes would span too many orders of magnitude.
LARGEST_VARIANCE = 25.0
_SAME_TIME = 1e-12
_MOST_HALVINGS_TODAY, _MOST_HALVINGS_AT_EXPIRY = 8, 3
_MARGIN = 3
# A dividend may leave no less than this share of the median spot.
_LEAST_KEPT = 0.3


class Trade(NamedTuple):
    """Its rate and yield add to the timeline's, as the square of its volatility does."""

    sign: float
    spot: float
    strike: float
    years: float
    rate: float
    dividend_yield: float
    volatility: float


@inlined
def coefficients(trade: Trade, timeline: Floats, k: int) -> tuple[float, float, float]:
    """r, q and σ² from the timeline's row k on."""
    return (
        trade.rate + timeline[k, RATE],
        trade.dividend_yield + timeline[k, YIELD],
        timeline[k, VARIANCE] + trade.volatility**2,
    )


@inlined
def intervals_within(trade: Trade, timeline: Floats) -> int:
    count = 1
    while count < len(timeline) and timeline[count, TIME] < trade.years - _SAME_TIME:
        count += 1
    return count


@inlined
def interval_end(trade: Trade, timeline: Floats, k: int, count: int) -> float:
    return timeline[k + 1, TIME] if k + 1 < count else trade.years


@inlined
def drop_at_expiry(trade: Trade, timeline: Floats, count: int) -> tuple[float, float]:
    """The share kept, and the amount."""
    kept, amount = 1.0, 0.0
    while count < len(timeline) and timeline[count, TIME] <= trade.years + _SAME_TIME:
        share = 1.0 - timeline[count, FRACTION]
        kept, amount, count = kept * share, amount * share + timeline[count, AMOUNT], count + 1
    return kept, amount


@inlined
def has_drop(timeline: Floats, k: int) -> bool:
    return timeline[k, FRACTION] > 0.0 or timeline[k, AMOUNT] > 0.0


@kernel
def total_variance(trade: Trade, timeline: Floats) -> float:
    count, total = intervals_within(trade, timeline), 0.0
    for k in range(count):
        years = interval_end(trade, timeline, k, count) - timeline[k, TIME]
        total += coefficients(trade, timeline, k)[2] * years
    return total


@inlined
def reach(steps: int) -> float:
    """How many deviations the nodes span on each side."""
    return 3.6 + 0.25 * math.log(steps)


@inlined
def _halvings(trade: Trade, timeline: Floats, count: int, total: float) -> tuple[int, int]:
    """Towards today and towards expiry: enough to resolve the nearest ex-date and last pillar."""
    before = 0.0
    for k in range(count):
        if has_drop(timeline, k):
            break
        years = interval_end(trade, timeline, k, count) - timeline[k, TIME]
        before += coefficients(trade, timeline, k)[2] * years
    after = coefficients(trade, timeline, count - 1)[2] * (trade.years - timeline[count - 1, TIME])
    today, expiry = 2, 0
    while today < _MOST_HALVINGS_TODAY and before * (16 << 2 * today) < total:
        today += 1
    while expiry < _MOST_HALVINGS_AT_EXPIRY and after * (64 << 2 * expiry) < total:
        expiry += 1
    return today, expiry


@kernel
def lay_out(trade: Trade, timeline: Floats, steps: int, spread: float) -> Floats:
    """The pieces for a spacing of √(3·variance/steps).

    There are none if that variance is out of range, or if dividends take most of the spot.
    Today's nodes span at least `spread` on each side of the log spot.
    """
    count, total = intervals_within(trade, timeline), total_variance(trade, timeline)
    today, expiry = _halvings(trade, timeline, count, total)
    pieces = np.empty((count + today + expiry, GROWTH + 1))
    if not 1e-20 < total <= LARGEST_VARIANCE:
        return pieces[:0]
    spacing, deviations = math.sqrt(3.0 * total / steps), reach(steps)
    centre, below, above = trade.spot, spread, spread
    # Stages run from -today, the finest beside today, through 0 to `expiry`.
    stage, passed, size = -today, 0.0, 0
    for k in range(count):
        if has_drop(timeline, k):
            kept, amount = 1.0 - timeline[k, FRACTION], timeline[k, AMOUNT]
            lowest, highest = centre * kept * math.exp(-below), centre * kept * math.exp(above)
            if not amount < (1.0 - _LEAST_KEPT) * centre * kept:
                return pieces[:0]
            centre = centre * kept - amount
            # Far below the dividend, the value is a straight line in the spot.
            below = math.log(centre / max(lowest - amount, min(lowest, 0.02 * amount)))
            above = math.log((highest - amount) / centre)
        r, q, variance = coefficients(trade, timeline, k)
        time, end = timeline[k, TIME], interval_end(trade, timeline, k, count)
        last = False
        while not last:
            scale = 1 << abs(stage)
            cut = total / (4 * scale**2) if stage < 0 else total - total / (64 * scale**2)
            last = stage == expiry or passed + variance * (end - time) <= cut + 1e-9 * total
            years = end - time if last else max(cut - passed, 0.0) / variance
            if last or variance * years > 1e-9 * total:
                share = max(variance * years / total * scale**2, 0.25 * years / trade.years)
                below = math.sqrt(below**2 + deviations**2 * variance * years)
                above = math.sqrt(above**2 + deviations**2 * variance * years)
                down, up = int(below * scale / spacing), int(above * scale / spacing)
                nodes = LANES * ((down + up + 2 * _MARGIN) // LANES + 1)
                pieces[size, INTERVAL], pieces[size, START], pieces[size, YEARS] = k, time, years
                pieces[size, SCALE] = scale
                pieces[size, STEPS] = max(math.ceil(share * steps - 1e-6), 1)
                pieces[size, LOWEST] = -down - (nodes - 1 - down - up) // 2
                pieces[size, NODES] = nodes
                centre *= math.exp((r - q - 0.5 * variance) * years)
                time, passed, size = time + years, passed + variance * years, size + 1
            stage += not last
    return pieces[:size]


@kernel
def work_at(fields: tuple[float, ...], timeline: Floats, steps: int, spread: float) -> float:
    """Of one run; NaN if there is no layout."""
    pieces = lay_out(Trade(*fields), timeline, steps, spread)
    return work_of(pieces) if len(pieces) else math.nan


@kernel
def work_of(pieces: Floats) -> float:
    work = 500.0
    for j in range(len(pieces)):
        work += 150.0 + pieces[j, STEPS] * (6.0 + 0.3 * pieces[j, NODES]) + 5.0 * pieces[j, NODES]
    return work
