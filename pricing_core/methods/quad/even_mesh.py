"""Which dates can share equal panels, and where those panels lie."""

import math

from pricing_core.methods.quad.blocks import GROUP, band
from pricing_core.methods.quad.curve import ORDER
from pricing_core.methods.quad.events import (
    CHOOSE,
    CLAIM,
    DEVIATION,
    DROP,
    FIRST,
    JUMPS,
    MEAN,
    RULE,
    SECOND,
    WATCH,
    WEIGHT,
)
from pricing_core.methods.quad.jumps import mixture
from pricing_core.methods.quad.ranges import reachable
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel

# No limit is a round number, so that a bump for a Greek does not tip a round input over it.
# The ratio of deviations within a run: a weekend with two holidays still fits.
UNEVENNESS = 2.31
_WIDEST_DEVIATION = 0.617
_MOST_PANELS = 4000
# Where no level cuts a panel, the Gauss rule only integrates, which it does over more than this.
_ALIGNED_WIDENING, _LEAST_ALIGNED_DATES = 1.42, 16
_GRADED_NANOSECONDS = 7e3


@kernel
def run_start(events: Floats, index: int, claim: int, earliest: int) -> int:
    """The earliest event whose move can join that into event `index`; later than it if none can."""
    least = most = events[index, DEVIATION]
    if not 0.0 < least < _WIDEST_DEVIATION or events[index, RULE] == WATCH:
        return index + 1
    while index > earliest:
        deviation, rule = events[index - 1, DEVIATION], events[index - 1, RULE]
        least, most = min(least, deviation), max(most, deviation)
        plain = rule not in (DROP, WATCH) and events[index - 1, WEIGHT] == 0.0
        similar = most < min(UNEVENNESS * least, _WIDEST_DEVIATION)
        if not (plain and similar and events[index - 1, CLAIM] == claim):
            break
        index -= 1
    return index


@kernel
def even_mesh(
    events: Floats,
    ranges: Floats,
    index: int,
    start: int,
    claim: int,
    jump: tuple[float, float],
    span: float,
    reach: float,
) -> tuple[float, int, int, float, bool]:
    """A state on an edge, its place, the panels, their width, and whether it is the only level.

    There are no panels if graded steps would be quicker.
    """
    low, high, least, most = math.inf, -math.inf, math.inf, 0.0
    falls, rises, jumps = math.inf, -math.inf, 0.0
    for row in range(start, index + 1):
        lower, upper = reachable(events, ranges, row, claim)
        low, high = min(low, lower), max(high, upper)
        least, most = min(least, events[row, DEVIATION]), max(most, events[row, DEVIATION])
        falls, rises = min(falls, events[row, MEAN]), max(rises, events[row, MEAN])
        jumps = max(jumps, events[row, JUMPS])
    anchor, aligned, steps = 0.0, False, index - start + 1
    if steps > 1 and events[index - 1, RULE] != CHOOSE:
        for level in (events[index - 1, SECOND], events[index - 1, FIRST]):
            if low <= level <= high:
                anchor, aligned = level, True
    for row in range(start, index):
        aligned &= events[row, RULE] != CHOOSE
        for level in (events[row, FIRST], events[row, SECOND]):
            aligned &= level == anchor or abs(level) == math.inf
    width = span * least * (_ALIGNED_WIDENING if aligned and steps > _LEAST_ALIGNED_DATES else 1.0)

    terms = mixture(0.0, most, jumps, jump)
    below, above = band(terms, reach)
    low += min(falls + min(below, -reach * most), 0.0) - 3.0 * width
    high += max(rises + max(above, (reach + most) * most), 0.0) + (GROUP + 3.0) * width
    panels, rows = (high - low) / width, ORDER * (1.0 + (above - below) / width)
    cost = 2e3 + 230.0 * panels + 30.0 * rows * len(terms) + steps * (200.0 + 0.25 * panels * rows)
    if not (cost < steps * len(terms) * _GRADED_NANOSECONDS and panels < _MOST_PANELS):
        return 0.0, 0, 0, width, False
    return anchor, math.ceil((anchor - low) / width), int(panels) + 2, width, aligned
