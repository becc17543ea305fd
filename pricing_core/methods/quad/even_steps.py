"""A run of dates with similar steps and one rule each, worked on equal panels.

The panels are as narrow everywhere as graded ones are beside a kink. In return a step is a product
with a block that all panels and most dates share.
"""

import math

import numpy as np

from pricing_core.methods.quad.blocks import GROUP, apply_block, band, step_block
from pricing_core.methods.quad.curve import NODES, ORDER, fit, zero_curve
from pricing_core.methods.quad.events import (
    CHOOSE,
    CLAIM,
    CONSTANT,
    DEVIATION,
    DISCOUNT,
    DROP,
    FIRST,
    JUMPS,
    MEAN,
    PAY,
    RESET,
    RULE,
    SECOND,
    WATCH,
    WEIGHT,
)
from pricing_core.methods.quad.jumps import mixture
from pricing_core.methods.quad.mesh import TO, aged, even_edges, with_band, with_kink
from pricing_core.methods.quad.nodal import (
    AT_ENDS,
    PLACES,
    SCRATCH,
    add_from,
    project,
    root_after,
)
from pricing_core.methods.quad.ranges import ARRIVES_HIGH, ARRIVES_LOW, BUFFER, SPREAD, needed
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES, load, repeated, store

# The ratio of deviations within a run: a weekend with two holidays still fits.
_UNEVENNESS = 2.31
_WIDEST_DEVIATION = 0.617
_KEPT_BLOCKS, _MOST_ENDS, _MOST_PANELS = 6, 6, 4000
_LOBATTO_PLACES = 0.5 * (1.0 + NODES)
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
        similar = most < min(_UNEVENNESS * least, _WIDEST_DEVIATION)
        if not (plain and similar and events[index - 1, CLAIM] == claim):
            break
        index -= 1
    return index


@kernel
def _switches(
    gain: Floats, first: int, last: int, tie: float, ends: Floats, scratch: Floats
) -> int:
    """The ends of the places where `gain` is positive, judged from figure `first` to `last`.

    Returns their number, or -1 if the figures leave doubt. A gain within `tie` decides nothing.
    """
    count, decided, crossing = 0, False, first
    here, after = gain[first - 1], gain[first]
    for k in range(first, last + 1):
        before, here, after = here, after, gain[np.uint64(k + 1)]
        if (here > 0.0) != (before > 0.0):
            crossing = k - 1
        if (here - before) * (after - here) < 0.0:
            beyond = here + 2.0 * here - before - after
            if here * beyond < 0.0 and abs(beyond) > tie:  # an interval may hide between nodes
                return -1
        if abs(here) > tie:
            if (here > 0.0) != (count & 1 == 1):
                if count + 1 == len(ends):
                    return -1
                ends[count] = root_after(gain, crossing, scratch) if decided else -math.inf
                count += 1
            decided = True
    ends[count] = math.inf
    return count + (count & 1)


@inlined
def _payoffs(
    into: Floats, low: int, high: int, cash: float, units: float, spots: Floats, share: float,
    values: Floats,
) -> None:  # fmt: skip
    """cash + units·spots + share·values, on the panels from `low` to `high`."""
    for at in range(low * ORDER, (high + 1) * ORDER, LANES):
        paid = repeated(cash) + repeated(units) * load(spots, at)
        store(into, at, paid + repeated(share) * load(values, at))


@kernel
def _mesh(
    events: Floats,
    ranges: Floats,
    index: int,
    start: int,
    claim: int,
    jump: tuple[float, float],
    span: float,
    reach: float,
) -> tuple[float, int, int, float]:
    """A state on a panel's edge, its place, the panels and their width. None if too slow."""
    low, high, least, most = math.inf, -math.inf, math.inf, 0.0
    falls, rises, jumps = math.inf, -math.inf, 0.0
    for row in range(start, index + 1):
        lower, upper = needed(events, ranges, row, claim)
        low, high = min(low, lower), max(high, upper)
        least, most = min(least, events[row, DEVIATION]), max(most, events[row, DEVIATION])
        falls, rises = min(falls, events[row, MEAN]), max(rises, events[row, MEAN])
        jumps = max(jumps, events[row, JUMPS])
    terms, width = mixture(0.0, most, jumps, jump), span * least
    below, above = band(terms, reach)
    low += min(falls + min(below, -reach * most), 0.0) - 3.0 * width
    high += max(rises + max(above, (reach + most) * most), 0.0) + (GROUP + 3.0) * width
    panels, rows = (high - low) / width, ORDER * (1.0 + (above - below) / width)
    steps = index - start + 1
    cost = 2e3 + 230.0 * panels + 30.0 * rows * len(terms) + steps * (200.0 + 0.25 * panels * rows)
    if not (cost < steps * len(terms) * _GRADED_NANOSECONDS and panels < _MOST_PANELS):
        return 0.0, 0, 0, width
    anchor = 0.0  # a level on an edge cuts no panel
    if start < index and events[index - 1, RULE] != CHOOSE:
        for level in (events[index - 1, SECOND], events[index - 1, FIRST]):
            anchor = level if low < level < high else anchor
    return anchor, math.ceil((anchor - low) / width), int(panels) + 2, width


@kernel
def even_steps(
    curve: Floats,
    kinks: Floats,
    claim: int,
    events: Floats,
    amounts: Floats,
    index: int,
    start: int,
    ranges: Floats,
    jump: tuple[float, float],
    span: float,
    reach: float,
    noise: float,
) -> tuple[Floats, Floats, int]:
    """Makes the moves into the events from `index` back to `start`, and applies the rules between.

    Returns the last event whose move was made: a later one if it stops short, or declines. Payoffs
    must be CONSTANT + amounts[0]·eˣ.
    """
    prefer_wide_vectors()
    anchor, anchored, panels, width = _mesh(events, ranges, index, start, claim, jump, span, reach)
    if not panels:
        return curve, kinks, index + 1
    origin, scale, scratch = anchor - anchored * width, 1.0 / width, np.empty(SCRATCH)
    source = np.zeros(panels * ORDER)
    project(curve, origin, width, source, scratch)
    values, spots, gain = source.copy(), np.empty(len(source)), np.zeros(len(source))
    for k in range(len(spots) if start < index else 0):
        spots[k] = exp(origin + width * ((k >> 4) + PLACES[k & 15]))
    # Steps that differ by the rounding of their dates share a block.
    same = 1e-15 * (20 + len(events))
    blocks, offsets = [scratch for _ in range(_KEPT_BLOCKS)], np.empty(_KEPT_BLOCKS, np.int64)
    owners, made, ends = np.empty(_KEPT_BLOCKS, np.int64), 0, np.empty(_MOST_ENDS)
    # The kinks that the rules leave, as the span of their places after all moves so far.
    lowest, highest = np.full(2, math.inf), np.full(2, -math.inf)
    mean = variance = 0.0
    first = last = count = 0
    cash = units = share = 0.0

    row = index
    while True:
        low, high = needed(events, ranges, row, claim)
        first, last = int((low - anchor) * scale + anchored), int((high - anchor) * scale + anchored)
        last -= last > first and (high - anchor) * scale + anchored == last
        deviation, rule = events[row, DEVIATION], events[row - 1, RULE]
        mean, variance = mean + events[row, MEAN], variance + deviation * deviation
        if row == start:
            break
        kept = 0
        while kept < min(made, _KEPT_BLOCKS):
            other = owners[kept]
            gap = abs(events[other, MEAN] - events[row, MEAN]) + abs(
                events[other, DEVIATION] - deviation
            )
            rest = abs(events[other, DISCOUNT] - events[row, DISCOUNT])
            rest += abs(events[other, JUMPS] - events[row, JUMPS]) / (20 + len(events))
            if gap <= same * deviation and rest <= 1e-15:
                break
            kept += 1
        if kept == min(made, _KEPT_BLOCKS):
            kept, made = made % _KEPT_BLOCKS, made + 1
            terms, owners[kept] = mixture(events[row, MEAN], deviation, events[row, JUMPS], jump), row
            blocks[kept], offsets[kept] = step_block(
                terms, events[row, DISCOUNT], width, reach, PLACES.copy()
            )
        if not apply_block(blocks[kept], offsets[kept], source, first, last, values):
            return curve, kinks, index + 1

        cash, units, share = events[row - 1, CONSTANT], amounts[row - 1, 0], 1.0 * (rule == PAY)
        lower = (events[row - 1, FIRST] - anchor) * scale + anchored
        upper = (events[row - 1, SECOND] - anchor) * scale + anchored
        if rule == CHOOSE:
            _payoffs(gain, first, last, cash, units, spots, -1.0, values)
            buffer = BUFFER * ranges[row, SPREAD]
            low = (ranges[row, ARRIVES_LOW] + buffer - origin) * scale * ORDER
            high = (ranges[row, ARRIVES_HIGH] - buffer - origin) * scale * ORDER
            judged = max(int(low), first * ORDER + 1), min(int(high), (last + 1) * ORDER - 2)
            count = _switches(gain, judged[0], judged[1], noise + 1e-13 * abs(cash), ends, scratch)
        elif rule == PAY:
            ends[0], ends[1], count = lower, upper, 2 * (lower < upper)
        else:
            ends[0], ends[1], ends[2], ends[3], count = -math.inf, lower, upper, math.inf, 4
            count = count if lower < upper else -1
        if rule == RESET:
            top = upper == last + 1 and lower == -math.inf
            count = count if top or (lower == first and upper == math.inf) else -1
            level, panel = events[row - 1, SECOND if top else FIRST], last if top else first
            carried = 0.0
            for i in range(ORDER):
                carried += AT_ENDS[1 if top else 0, i] * values[panel * ORDER + i]
            units += carried if level == 0.0 else carried * math.exp(-level)
        if count < 0:
            break

        for end in range(count):
            if first < ends[end] < last + 1 and ends[end] != int(ends[end]) and rule != CHOOSE:
                panel = int(ends[end])
                _payoffs(gain, panel, panel, cash, units, spots, share - 1.0, values)
        # Payoffs that replace the value are also laid where the next move looks beyond the range.
        bottom, ceiling = (first, last) if share else (0, panels - 1)
        if rule != PAY:
            low, high = needed(events, ranges, row - 1, claim)
            margin = (len(blocks[kept]) / ORDER**2) * _UNEVENNESS + abs(events[row - 1, MEAN]) * scale
            bottom = max(int((low - origin) * scale - margin), bottom)
            ceiling = min(int((high - origin) * scale + margin), ceiling)
        for end in range(0, count, 2):
            opens = math.ceil(min(max(ends[end], bottom), ceiling + 1.0))
            closes = math.ceil(max(min(ends[end + 1], ceiling + 1.0), bottom))
            _payoffs(values, opens, closes - 1, cash, units, spots, share, values)
        for end in range(count):
            if abs(ends[end]) < math.inf:
                place = origin + ends[end] * width + mean
                side = end & 1
                lowest[side], highest[side] = min(lowest[side], place), max(highest[side], place)
            if first < ends[end] < last + 1 and ends[end] != int(ends[end]):
                add_from(values, ends[end], -1.0 if end & 1 else 1.0, gain, scratch)
        source, values, row = values, source, row - 1

    terms = mixture(events[row, MEAN], deviation, events[row, JUMPS], jump)
    block, offset = step_block(terms, events[row, DISCOUNT], width, reach, _LOBATTO_PLACES.copy())
    if not apply_block(block, offset, source, first, last, values):
        return curve, kinks, index + 1
    low, high = origin + first * width, origin + (last + 1) * width
    target = zero_curve(even_edges(low, high, (high - low) / (last - first + 0.5)))
    fit(target, values[first * ORDER : (last + 1) * ORDER].reshape(len(target), ORDER))
    kinks = aged(kinks, mean, variance, low, high)
    for side in range(2):
        if lowest[side] <= highest[side]:
            kinks = with_kink(kinks, lowest[side] - mean, deviation * deviation, variance)
            kinks[-1, TO] = highest[side] - mean
    if events[row, JUMPS] > 0.0:
        kinks = with_band(kinks, low, high, deviation * deviation + jump[1] ** 2)
    return target, kinks, row
