"""Where a problem's grid lies: how it moves, how far it reaches and where it is finest."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.lattice.terms import (
    AMOUNT,
    KEPT,
    LOWER_LEVEL,
    NOWHERE,
    OPEN,
    TIME,
    UPPER_LEVEL,
    Terms,
)
from pricing_core.methods.lattice.timetable import drift_in_deviations, spread, turning_points
from pricing_core.methods.pde.grid import Stretch
from pricing_core.numerics.arrays import Floats

# Nodes any closer would differ by little more than rounding.
_LEAST_WIDTH = 1e-7
_GREATEST_WIDTH = 1.0
# Where dividends can empty the share, the grid goes down to this part of the least
# dividend or barrier; below that, V is linear.
_NEARLY_EMPTY = 1e-5
# Deviations of drift beyond which a grid at rest cannot follow the value.
GREATEST_DRIFT = 2000.0
# How far in ln S, beyond its turning points, an exercise boundary is looked for.
BOUNDARY_MARGIN = 8.0


class Problem(NamedTuple):
    """One equation to solve. `low` and `high` are the spots at the ends that are not open."""

    terms: Terms
    dates: Floats
    low: float = 0.0
    high: float = math.inf


class Layout(NamedTuple):
    """A bumped run keeps this. An end beyond reach is open, whatever the problem says."""

    stretch: Stretch
    speed: float
    before: Floats
    after: Floats
    low_end: int
    high_end: int
    # Where a bump would switch early exercise on, the derivative is that of the side without.
    exercisable: bool
    # What the grid cannot see, in units of the spot.
    unseen: float


def holds_still(terms: Terms, market: FlatMarket, years: float) -> bool:
    """Whether the value hugs a level, which a grid that followed the forward would sweep past."""
    if terms.resets or terms.low_end != OPEN or terms.high_end != OPEN:
        return True
    return _leaves_exercise(terms, market) and (
        1.0 < drift_in_deviations(market, years) < GREATEST_DRIFT
    )


def _leaves_exercise(terms: Terms, market: FlatMarket) -> bool:
    return terms.region != NOWHERE and terms.slope * (market.rate - market.dividend_yield) < 0


def lay_out(problem: Problem, market: FlatMarket, for_boundary: bool = False) -> Layout:
    """The grid for today's price, or a wider one on which to find the whole exercise boundary."""
    terms, dates = problem.terms, problem.dates
    times = dates[:, TIME]
    years, drift = float(times[-1]), market.rate - market.dividend_yield
    deviation = max(market.volatility * math.sqrt(years), _LEAST_WIDTH)
    path, lowest, highest = _paths(problem, drift, deviation)
    travel = float(np.abs(path).max())
    observed = bool(dates[:, LOWER_LEVEL].any()) or dates[:, UPPER_LEVEL].min() < math.inf
    still = holds_still(terms, market, years) or (
        travel < 2.0 * deviation and (observed or for_boundary)
    )
    offsets = np.zeros_like(path) if still else path
    low = min(float((lowest - offsets).min()), -spread(deviation))
    high = max(float((highest - offsets).max()), spread(deviation))

    # Against the drift, the value changes within σ²/|drift| of a level that it hugs.
    layer = market.volatility**2 / abs(drift) if drift else math.inf
    edge_width = 0.5 * min(deviation, 2.0 * layer)
    centres = [(0.0, 0.7 * deviation)]
    if times[0] < 0.05 * years:
        centres.append((0.0, 1.5 * market.volatility * math.sqrt(times[0])))
    if still and travel > 2.0 * deviation:
        centres.append((0.5 * float(path[1, -1]), 0.5 * travel))

    kink = math.nan
    if terms.slope * terms.intercept < 0:
        strike = -terms.intercept / terms.slope
        kink = math.log((strike + dates[-1, AMOUNT]) / dates[-1, KEPT]) - float(offsets[0, -1])
        hugged = still and terms.region != NOWHERE
        centres.append((kink, edge_width if hugged else 0.5 * deviation))
    if for_boundary:
        turns = turning_points(terms, kink, market)
        centres = [(turn, edge_width if still else 0.5 * deviation + travel) for turn in turns]
        margin = spread(deviation) + travel + BOUNDARY_MARGIN
        low, high = min(low, min(turns) - margin), max(high, max(turns) + margin)

    # Between two close dates, a jump at a level spreads very little.
    shortest = float(np.diff(times).min(initial=years)) / years if observed else 1.0
    gap = deviation * min(2.0 / math.sqrt(len(times)), max(3.0 * math.sqrt(shortest), 0.02))
    for column in (LOWER_LEVEL, UPPER_LEVEL) if observed else ():
        # An extremum that the spot has passed counts however far behind it is.
        passed_low = -math.inf if terms.resets and column == UPPER_LEVEL else low
        passed_high = math.inf if terms.resets and column == LOWER_LEVEL else high
        track = _track(dates[:, column], offsets[1], passed_low, passed_high)
        if len(track):
            first, last = float(track.min()), float(track.max())
            width = max(0.5 * (last - first), min(gap, 0.5 * deviation))
            centres.append((0.5 * (first + last), width))
            if terms.resets:
                low, high = _after_reset(low, high, first)

    low_end = terms.low_end if problem.low > math.exp(low) else OPEN
    high_end = terms.high_end if problem.high < math.exp(high) else OPEN
    if low_end != OPEN:
        low = math.log(problem.low)
        centres.append((low, edge_width))
        centres += [(landing, edge_width) for landing in _landings(problem)]
    if high_end != OPEN:
        high = math.log(problem.high)
        centres.append((high, edge_width))

    within = [(centre, width) for centre, width in centres if low <= centre <= high]
    places, widths = np.array(within or [(0.0, deviation)]).T.copy()
    wide = widths > 0.7 * deviation  # it spans a path, not a bend
    widths = np.where(wide, widths, widths.clip(_LEAST_WIDTH, _GREATEST_WIDTH))
    pin = kink if low_end == high_end == OPEN else math.nan
    unseen = 3.0 * market.volatility * math.sqrt(years) if deviation == _LEAST_WIDTH else 0.0
    if not still and _leaves_exercise(terms, market) and layer < deviation / GREATEST_DRIFT:
        unseen += layer
    stretch = Stretch(low, high, places, widths, pin)
    speed = 0.0 if still else drift
    return Layout(
        stretch, speed, offsets[0], offsets[1], low_end, high_end, terms.region != NOWHERE, unseen
    )


def _paths(problem: Problem, drift: float, deviation: float) -> tuple[Floats, Floats, Floats]:
    """ln S along the forward, and its bounds; each has a row before the dates' drops and after.

    With growth X, the spot is X·(1 - Σ amount / X), which rises with X at every date.
    """
    dates = problem.dates
    times, amounts = dates[:, TIME], dates[:, AMOUNT]
    shares = np.log(dates[:, KEPT])
    stray = spread(deviation * np.sqrt(times / times[-1]))
    growth = (drift * times + shares.cumsum()).clip(-300.0) + _SIDES * stray
    paths = np.empty((3, 2, len(times)))
    paths[:, 0], paths[:, 1] = growth - shares, growth
    if amounts.any():
        marks = np.concatenate((amounts, dates[:, LOWER_LEVEL], (problem.low, 1.0)))
        least = _NEARLY_EMPTY * max(marks[marks > 0].min(), 1e-60)
        left = 1.0 - (amounts * np.exp(-growth)).cumsum(axis=1)
        # The forward stops well short of zero, since the spots that survive lie above it.
        left = np.log(np.maximum(left, ((0.2,), (least,), (0.2,))))
        paths[:, 1] += left
        paths[:, 0, 1:] += left[:, :-1]
    return paths[0], paths[1], paths[2]


_SIDES = np.array([[0.0], [-1.0], [1.0]])


def _track(levels: Floats, offsets: Floats, low: float, high: float) -> Floats:
    """Where on the grid a level is observed, date by date."""
    present = (levels > 0) & (levels < math.inf)
    track = np.log(levels[present]) - offsets[present]
    return track[(low < track) & (track < high)]


def _after_reset(low: float, high: float, extremum: float) -> tuple[float, float]:
    """A path starts afresh from each new extremum."""
    return low + min(extremum, 0.0), high + max(extremum, 0.0)


def _landings(problem: Problem) -> list[float]:
    """The spots from which the first few dividends land on a lower barrier."""
    dates = problem.dates[:3]
    spots = (problem.low + dates[:, AMOUNT]) / dates[:, KEPT]
    return sorted({math.log(spot) for spot in spots.tolist() if spot > problem.low})
