"""Where the state can be at each event, and so where values are needed."""

import math

import numpy as np

from pricing_core.methods.quad.drops import after_drop
from pricing_core.methods.quad.events import (
    CLAIM,
    DEVIATION,
    DISCOUNT,
    DROP,
    FIRST,
    JUMPS,
    KNOCK,
    MEAN,
    RESET,
    RULE,
    SECOND,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

# Row k + 1 of the ranges: where the state can be before and after event k, how widely it has
# spread, and the least and greatest h such that a payoff from event k on grows like exp(hx).
# Row 0 is today.
ARRIVES_LOW, ARRIVES_HIGH, LEAVES_LOW, LEAVES_HIGH, SPREAD, LEAST_TILT, MOST_TILT = range(7)
# Where the state can be after event k, if no event so far has knocked the claim out.
LOWEST, HIGHEST = 7, 8
# The cut at each end of a range bends the curve there. This many spreads are kept as a buffer.
BUFFER = 0.7
# A range is never so narrow that rounding spoils the second derivative.
_LEAST_SPREAD = 2e-4
_CHERNOFF_SLOPES = np.geomspace(0.05, 2e4, 48)


@inlined
def is_still(events: Floats, index: int) -> bool:
    return (
        events[index, DEVIATION] == 0.0
        and events[index, MEAN] == 0.0
        and events[index, DISCOUNT] == 1.0
        and events[index, JUMPS] == 0.0
    )


@inlined
def widest_panel(ranges: Floats, row: int, span: float) -> float:
    return span / max(-ranges[row, LEAST_TILT], ranges[row, MOST_TILT], 1e-100)


@inlined
def needed(events: Floats, ranges: Floats, row: int, claim: int) -> tuple[float, float]:
    """The states at which the rule before a move reads the value of going on."""
    low, high = ranges[row, LEAVES_LOW], ranges[row, LEAVES_HIGH]
    rule = events[row - 1, RULE]
    if row > 0 and (rule in (KNOCK, RESET)) and events[row - 1, CLAIM] == claim:
        lower, upper = max(low, events[row - 1, FIRST]), min(high, events[row - 1, SECOND])
        if lower < upper:
            return lower, upper
    return low, high


@inlined
def reachable(events: Floats, ranges: Floats, row: int, claim: int) -> tuple[float, float]:
    """Those of the `needed` states that a path can reach alive, without the buffer."""
    low, high = needed(events, ranges, row, claim)
    buffer = min(ranges[row, SPREAD], 1.0)
    lower = max(low, ranges[row, LOWEST], ranges[row, LEAVES_LOW] + buffer)
    upper = min(high, ranges[row, HIGHEST], ranges[row, LEAVES_HIGH] - buffer)
    return (lower, upper) if lower < upper else (low, high)


@kernel
def _bound_survivors(events: Floats, ranges: Floats, reach: float, usable: bool) -> None:
    """A path that survives a level spreads from it afresh."""
    for column, level, side in ((LOWEST, FIRST, -1.0), (HIGHEST, SECOND, 1.0)):
        centre, variance = side * math.inf, 0.0
        ranges[0, column] = centre
        for row in range(len(events)):
            step = events[row, DEVIATION] ** 2
            tilt = ranges[row + 1, MOST_TILT if side > 0.0 else LEAST_TILT]
            centre, variance = centre + events[row, MEAN] + tilt * step, variance + step
            bound = centre + side * (reach + BUFFER) * math.sqrt(variance)
            if events[row, RULE] == DROP or events[row, RULE] == RESET:
                centre = bound = side * math.inf
            elif usable and events[row, RULE] == KNOCK and side * (bound - events[row, level]) > 0:
                centre, bound, variance = events[row, level], events[row, level], 0.0
            ranges[row + 1, column] = bound


@kernel
def _jump_cumulants(jump: tuple[float, float], tilt: float, side: float) -> Floats:
    """Of one expected jump under the measure of `tilt`, at each slope towards `side`."""
    mean, deviation = jump
    cumulants = np.empty(len(_CHERNOFF_SLOPES))
    for k in range(len(cumulants)):
        h = tilt + side * _CHERNOFF_SLOPES[k]
        cumulants[k] = math.exp(min(h * mean + 0.5 * (h * deviation) ** 2, 600.0))
        cumulants[k] -= math.exp(tilt * mean + 0.5 * (tilt * deviation) ** 2)
    return cumulants


@inlined
def _chernoff(cumulants: Floats, jumps: float, variance: float, reach: float) -> float:
    """A distance that the state passes no more often than a normal passes `reach` deviations."""
    least = math.inf
    for k in range(len(cumulants)):
        slope = _CHERNOFF_SLOPES[k]
        bound = (0.5 * reach * reach + jumps * cumulants[k]) / slope + 0.5 * slope * variance
        least = min(least, bound)
    return least


@kernel
def state_ranges(
    events: Floats,
    amounts: Floats,
    exponents: Floats,
    start: float,
    unit_growth: bool,
    jump: tuple[float, float],
    watched: tuple[float, float],
    reach: float,
) -> Floats:
    """Follows the paths that stay `reach` spreads from the mean under the two extreme tilts."""
    ranges = np.empty((len(events) + 1, 9))
    least, most, variance, jumps = 0.0, 1.0 if unit_growth else 0.0, 0.0, 0.0
    for row in range(len(events), -1, -1):
        for term in range(amounts.shape[1] if row else 0):
            if amounts[row - 1, term] != 0.0:
                h = exponents[row - 1, term]
                least, most = min(least, h), max(most, h)
        ranges[row, LEAST_TILT], ranges[row, MOST_TILT] = least, most
        if row:
            variance += events[row - 1, DEVIATION] ** 2
            jumps += events[row - 1, JUMPS]
    padding = max(0.02 * math.sqrt(variance + jumps * (jump[0] ** 2 + jump[1] ** 2)), _LEAST_SPREAD)
    alone = True
    for row in range(len(events)):
        alone &= events[row, CLAIM] == 0.0
    _bound_survivors(events, ranges, reach, alone and jumps == 0.0)
    downward = upward = np.empty(0)
    if jumps > 0.0:
        downward, upward = _jump_cumulants(jump, least, -1.0), _jump_cumulants(jump, most, 1.0)

    low, high, variance, jumps, below, above = start, start, 0.0, 0.0, 0.0, 0.0
    for row in range(len(events) + 1):
        rule = events[row - 1, RULE] if row else KNOCK
        if row:
            step, mean = events[row - 1, DEVIATION] ** 2, events[row - 1, MEAN]
            variance, jumps = variance + step, jumps + events[row - 1, JUMPS]
            low += mean + ranges[row, LEAST_TILT] * step
            high += mean + ranges[row, MOST_TILT] * step
        spread = padding + math.sqrt(variance)
        down = up = (reach + BUFFER) * spread
        if jumps > 0.0:
            buffer = reach * padding + BUFFER * spread
            down = max(down, below, buffer + _chernoff(downward, jumps, variance, reach))
            up = max(up, above, buffer + _chernoff(upward, jumps, variance, reach))
        low = min(low - (down - below), watched[0] - down)
        high = max(high + (up - above), watched[1] + up)
        below, above = down, up
        ranges[row, ARRIVES_LOW], ranges[row, ARRIVES_HIGH] = low, high
        if rule == DROP:
            low, high = after_drop(events[row - 1], low), after_drop(events[row - 1], high)
            high = max(high, low + above)
        elif rule == RESET:
            lower, upper = events[row - 1, FIRST], events[row - 1, SECOND]
            low = min(max(low + below, lower), upper) - below
            high = min(max(high - above, lower), upper) + above
        ranges[row, LEAVES_LOW], ranges[row, LEAVES_HIGH], ranges[row, SPREAD] = low, high, spread
    return ranges
