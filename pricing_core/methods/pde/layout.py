"""Where a grid lies: how it moves, how far it reaches and where it is finest."""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.boundary import turning_points
from pricing_core.methods.lattice.exercise import has_exercise_region
from pricing_core.methods.lattice.terms import (
    AMOUNT,
    DRIFT,
    KEPT,
    KIND,
    LOWER_LEVEL,
    PERIOD,
    ROUGH,
    UPPER_LEVEL,
    VARIANCE,
    Tables,
)
from pricing_core.methods.lattice.timetable import Timetable, period_lengths, spread
from pricing_core.methods.pde.grid import Stretch
from pricing_core.numerics.arrays import Floats

# Nodes any closer would differ by little more than rounding.
_LEAST_WIDTH = 1e-7
_GREATEST_WIDTH = 1.0
# Where dividends can empty the share, the grid goes down to this part of the least
# dividend or barrier; below that, V is linear.
_NEARLY_EMPTY = 1e-5
_MOST_CENTRES = 12
# Deviations of drift beyond which a grid at rest cannot follow the value.
GREATEST_DRIFT = 2000.0
# How far in ln S, beyond its turning points, an exercise boundary is looked for.
BOUNDARY_MARGIN = 8.0


class Reach(NamedTuple):
    """What a model adds to the lognormal picture."""

    # How far ln S may stray from its forward, down and up.
    down: float = 0.0
    up: float = 0.0
    # Whether the coefficients are tied to the spot, and whether it can jump over a barrier.
    local: bool = False
    jumps: bool = False


class Outlook(NamedTuple):
    """The market along a timetable's dates: ∫(r - q) and the deviation of ln S, up to each."""

    growth: Floats
    deviations: Floats
    # The furthest that the forward strays, in deviations.
    drift: float
    # Whether exercise between the dates can be right, and whether the forward then leaves it.
    exercisable: bool
    leaves_exercise: bool
    # Whether the value hugs a level, which a grid that followed the forward would sweep past.
    holds_still: bool


class Layout(NamedTuple):
    """A bumped run keeps this."""

    stretch: Stretch
    before: Floats
    after: Floats
    # What the grid cannot see, in the timetable's unit.
    unseen: float
    # In ln S, where an exercise boundary may end; only a grid for the boundary has them.
    turns: list[float]
    # For a second state: the deviation of ln S, its forward after each date, and its bounds.
    deviation: float
    forward: Floats
    furthest: tuple[float, float]


def outlook_of(tables: Tables, reach: Reach, extremum: float) -> Outlook:
    dates = tables.dates
    lengths = period_lengths(dates)
    growth = (dates[:, DRIFT] * lengths).cumsum()
    deviations = np.sqrt((dates[:, VARIANCE] * lengths).cumsum())
    drift = float(np.abs(growth).max()) / max(float(deviations[-1]), 1e-300)
    exercisable = leaves = False
    watched = reach.local or bool(extremum)
    for window in tables.windows:
        watched |= window[KIND] == terms.KNOCK
        if window[KIND] == terms.EXERCISE and has_exercise_region(window, dates, extremum):
            exercisable = True
            leaves |= (window[terms.ASSET] or -window[terms.STATISTIC]) * growth[-1] < 0
    still = watched or (leaves and 1.0 < drift < GREATEST_DRIFT)
    return Outlook(growth, deviations, drift, exercisable, leaves, bool(still))


def lay_out(
    timetable: Timetable, outlook: Outlook, reach: Reach, extremum: float, for_boundary: bool
) -> Layout:
    """The grid for today's price, or a wider one on which to find the whole exercise boundary."""
    tables, dates = timetable.tables, timetable.tables.dates
    deviation = max(float(outlook.deviations[-1]), _LEAST_WIDTH)
    path, lowest, highest = _paths(tables, outlook, deviation, reach)
    travel = float(np.abs(path).max())
    observed = [block for block in timetable.dated if block[0, KIND] < terms.AVERAGE]
    still = outlook.holds_still or (travel < 2.0 * deviation and bool(observed or for_boundary))
    offsets = np.zeros_like(path) if still else path
    low = min(float((lowest - offsets).min()), -spread(deviation))
    high = max(float((highest - offsets).max()), spread(deviation))

    furthest = (
        min(float(lowest.min()), -spread(deviation)),
        max(float(highest.max()), spread(deviation)),
    )

    # Against the drift, the value changes within σ²/|drift| of a level that it hugs.
    layer = deviation / outlook.drift if outlook.drift else math.inf
    edge_width = 0.5 * min(deviation, 2.0 * layer)
    centres = [(0.0, 0.7 * deviation)]
    earliest = float(outlook.deviations[dates[:, ROUGH].argmax()])
    if 0.0 < earliest**2 < 0.05 * deviation**2:
        centres.append((0.0, 1.5 * earliest))
    if still and travel > 2.0 * deviation:
        centres.append((0.5 * float(path[1, np.abs(path[1]).argmax()]), 0.5 * travel))

    kinks, turns = _kinks(timetable, offsets[0], extremum), []
    hugged = outlook.holds_still and outlook.exercisable
    centres += [(kink, edge_width if hugged else 0.5 * deviation) for kink in kinks]
    if for_boundary:
        # A lookback's boundary can also lie near the spot, whatever its multiplier.
        turns = turning_points(kinks + [0.0] * (bool(extremum) or not kinks), dates)
        centres = [(turn, edge_width if still else 0.5 * deviation + travel) for turn in turns]
        margin = spread(deviation) + travel + BOUNDARY_MARGIN
        low, high = min(low, min(turns) - margin), max(high, max(turns) + margin)

    for block in observed:
        centres += _observation_centres(block, outlook, offsets[1], low, high)
        if block[0, KIND] == terms.RESET:
            plain = not (reach.local or dates[:, AMOUNT].any() or dates[:, KEPT].min() < 1.0)
            low, high = _with_resets(block, outlook, plain, math.log(extremum), low, high)
    low, high, pins = _barriers(tables, low, high, reach)
    corridor = min(np.diff(pins), default=math.inf) if len(pins) > 1 else math.inf
    centres += [(pin, min(edge_width, 2.0 * corridor)) for pin in pins]
    centres += [(landing, edge_width) for landing in _landings(tables)]

    within = [(centre, width) for centre, width in dict.fromkeys(centres) if low <= centre <= high]
    places, widths = np.array(within[: _MOST_CENTRES + len(pins)] or [(0.0, deviation)]).T.copy()
    wide = widths > 0.7 * deviation  # it spans a path, not a bend
    widths = np.where(wide, widths, widths.clip(_LEAST_WIDTH, _GREATEST_WIDTH))
    pins = pins or [kink for kink in kinks[:1] if low < kink < high]
    unseen = 3.0 * float(outlook.deviations[-1]) if deviation == _LEAST_WIDTH else 0.0
    if not still and outlook.leaves_exercise and layer < deviation / GREATEST_DRIFT:
        unseen += layer
    stretch = Stretch(low, high, places, widths, np.array(pins, np.float64))
    return Layout(stretch, offsets[0], offsets[1], unseen, turns, deviation, path[1], furthest)


def _paths(
    tables: Tables, outlook: Outlook, deviation: float, reach: Reach
) -> tuple[Floats, Floats, Floats]:
    """ln S along the forward, and its bounds; each has a row before the dates' drops and after.

    With growth X, the spot is X·(1 - Σ amount / X), which rises with X at every date.
    """
    amounts, shares = tables.dates[:, AMOUNT], np.log(tables.dates[:, KEPT])
    strays = _SIDES * spread(outlook.deviations * (deviation / (outlook.deviations[-1] or 1.0)))
    if reach.down or reach.up:
        strays[1], strays[2] = np.minimum(strays[1], -reach.down), np.maximum(strays[2], reach.up)
    growth = np.maximum(outlook.growth + shares.cumsum(), -300.0) + strays
    paths = np.empty((3, 2, len(shares)))
    paths[:, 0], paths[:, 1] = growth - shares, growth
    if amounts.any():
        levels = (tables.actions[:, LOWER_LEVEL], tables.windows[:, LOWER_LEVEL])
        marks = np.concatenate((amounts, *levels, (1.0,)))
        least = _NEARLY_EMPTY * max(marks[marks > 0].min(), 1e-60)
        left = 1.0 - (amounts * np.exp(-growth)).cumsum(axis=1)
        # The forward stops well short of zero, since the spots that survive lie above it.
        left = np.log(np.maximum(left, ((0.2,), (least,), (0.2,))))
        paths[:, 1] += left
        paths[:, 0, 1:] += left[:, :-1]
    return paths[0], paths[1], paths[2]


_SIDES = np.array([[0.0], [-1.0], [1.0]])


def _kinks(timetable: Timetable, offsets: Floats, extremum: float) -> list[float]:
    """Where on the grid each right to a line in the spot starts to pay, at its last date."""
    found = []
    for block in timetable.dated:
        action = block[-1].tolist()
        slope, cash = action[terms.ASSET], action[terms.CASH] + action[terms.STATISTIC] * extremum
        if action[KIND] == terms.EXERCISE and slope * cash < 0 and action[PERIOD] >= 0:
            period = int(action[PERIOD])
            date = timetable.tables.dates[period]
            found.append(math.log((date[AMOUNT] - cash / slope) / date[KEPT]) - offsets[period])
    return list(dict.fromkeys(map(float, found)))


def _observation_centres(
    block: Floats, outlook: Outlook, offsets: Floats, low: float, high: float
) -> list[tuple[float, float]]:
    """For each level of an event, the stretch of the grid over which it is observed."""
    block = block[block[:, PERIOD] >= 0]
    if not len(block):
        return []
    periods, deviation = block[:, PERIOD].astype(np.int64), float(outlook.deviations[-1])
    # Between two close dates, a jump at a level spreads very little.
    variances = np.square(outlook.deviations[periods])
    shortest = math.sqrt((variances[1:] - variances[:-1]).min(initial=deviation**2))
    gap = min(2.0 * deviation / math.sqrt(len(block) + 1), max(3.0 * shortest, 0.02 * deviation))
    found = []
    for column in (LOWER_LEVEL, UPPER_LEVEL):
        levels = block[:, column]
        present = (levels > 0) & (levels < math.inf)
        if present.any():
            track = np.log(levels[present]) - offsets[periods[present]]
            # An extremum that the spot has passed counts however far behind it is.
            if block[0, KIND] != terms.RESET:
                track = track[(low < track) & (track < high)]
            if len(track):
                first, last = float(track.min()), float(track.max())
                width = max(0.5 * (last - first), min(gap, 0.5 * deviation))
                found.append((round(0.5 * (first + last), 12), width))
    return found


def _with_resets(
    block: Floats, outlook: Outlook, plain: bool, extremum: float, low: float, high: float
) -> tuple[float, float]:
    """A path starts afresh from each new extremum, and passes it only until the next fixing."""
    low, high = low + min(extremum, 0.0), high + max(extremum, 0.0)
    if not plain:
        return low, high
    ends = np.append(block[block[:, PERIOD] >= 0, PERIOD].astype(np.int64), -1)
    variance = np.diff(np.square(outlook.deviations[ends]), prepend=0.0).max()
    growth = np.abs(np.diff(outlook.growth, prepend=0.0)).cumsum()
    passed = spread(math.sqrt(variance)) + float(np.diff(growth[ends], prepend=0.0).max())
    if block[0, UPPER_LEVEL] < math.inf:
        return low, min(high, max(extremum, 0.0) + passed + _LEAST_WIDTH)
    return max(low, min(extremum, 0.0) - passed - _LEAST_WIDTH), high


def _barriers(
    tables: Tables, low: float, high: float, reach: Reach
) -> tuple[float, float, list[float]]:
    """Continuous barriers are nodes, and the grid ends at one beyond which no claim is held."""
    windows = [row for row in tables.windows.tolist() if row[KIND] in (terms.KNOCK, terms.RESET)]
    if not windows:
        return low, high, []
    lives = tables.lives.tolist()
    ends, pins = [[low, high] for _ in lives], set()
    for window in windows:
        member = int(window[terms.MEMBER])
        always = window[PERIOD] == 0 and window[terms.LAST_PERIOD] >= lives[member][1]
        for side, level in enumerate(window[LOWER_LEVEL : UPPER_LEVEL + 1]):
            if math.exp(low) < level < math.exp(high):
                pins.add(math.log(level))
                if always and not reach.jumps:
                    ends[member][side] = math.log(level)
    low, high = min(end[0] for end in ends), max(end[1] for end in ends)
    return low, high, sorted(pin for pin in pins if low <= pin <= high)


def _landings(tables: Tables) -> list[float]:
    """The spots from which the first few dividends land on a continuous lower barrier."""
    barriers = {level for level in tables.windows[:, LOWER_LEVEL].tolist() if level > 0}
    if not barriers:
        return []
    dates = tables.dates[(tables.dates[:, AMOUNT] > 0) | (tables.dates[:, KEPT] < 1)][:3]
    spots = {(x + date[AMOUNT]) / date[KEPT] for x in barriers for date in dates.tolist()}
    return sorted(map(math.log, spots))
