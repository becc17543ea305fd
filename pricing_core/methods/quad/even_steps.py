"""A run of dates with similar steps and one rule each, worked on equal panels.

The panels are as narrow everywhere as graded ones are beside a kink. In return a step is a product
with a block that all panels and most dates share.
"""

import math

import numpy as np

from pricing_core.methods.quad.blocks import apply_block, step_block
from pricing_core.methods.quad.curve import NODES, ORDER, fit, zero_curve
from pricing_core.methods.quad.even_mesh import UNEVENNESS, even_mesh
from pricing_core.methods.quad.events import (
    CHOOSE,
    CONSTANT,
    DEVIATION,
    DISCOUNT,
    FIRST,
    JUMPS,
    MEAN,
    PAY,
    RESET,
    RULE,
    SECOND,
)
from pricing_core.methods.quad.jumps import mixture
from pricing_core.methods.quad.mesh import TO, aged, even_edges, with_band, with_kink
from pricing_core.methods.quad.nodal import PLACES, SCRATCH, add_from, on_edge, project, switches
from pricing_core.methods.quad.ranges import (
    ARRIVES_HIGH,
    ARRIVES_LOW,
    BUFFER,
    SPREAD,
    needed,
    reachable,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES, load, repeated, store

_ROUNDING = 1e-9
_KEPT_BLOCKS, _MOST_ENDS = 6, 6
_LOBATTO_PLACES = 0.5 * (1.0 + NODES)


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
    anchor, anchored, panels, width, aligned = even_mesh(
        events, ranges, index, start, claim, jump, span, reach
    )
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
        low, high = reachable(events, ranges, row, claim)
        first, last = (
            int((low - anchor) * scale + anchored),
            int((high - anchor) * scale + anchored),
        )
        last -= last > first and (high - anchor) * scale + anchored == last
        deviation, rule = events[row, DEVIATION], events[row - 1, RULE]
        mean, variance = mean + events[row, MEAN], variance + deviation * deviation
        if row == start:
            break
        if rule == RESET and aligned:
            first, last = min(first, anchored - 1), max(last, anchored)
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
            terms, owners[kept] = (
                mixture(events[row, MEAN], deviation, events[row, JUMPS], jump),
                row,
            )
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
            count = switches(gain, judged[0], judged[1], noise + 1e-13 * abs(cash), ends, scratch)
        elif rule == PAY:
            ends[0], ends[1], count = lower, upper, 2 * (lower < upper)
        else:
            ends[0], ends[1], ends[2], ends[3], count = -math.inf, lower, upper, math.inf, 4
            count = count if lower < upper else -1
        if rule == RESET:
            count = count if aligned else -1
            units += on_edge(values, anchored) * math.exp(-anchor) if aligned else 0.0
        if count < 0:
            break

        for end in range(count):
            if first < ends[end] < last + 1 and ends[end] != int(ends[end]) and rule != CHOOSE:
                panel = int(ends[end])
                _payoffs(gain, panel, panel, cash, units, spots, share - 1.0, values)
        # The next move looks beyond the range. Below it the value is level, as it is for a spot
        # that a dividend has wiped out. Above it the values of later dates are near enough.
        low, high = reachable(events, ranges, row - 1, claim)
        margin = len(blocks[kept]) / ORDER**2 * UNEVENNESS + abs(events[row - 1, MEAN]) * scale
        bottom = max(int((low - origin) * scale - margin), 0)
        ceiling = last if share else min(int((high - origin) * scale + margin), panels - 1)
        level = repeated(values[first * ORDER])
        for at in range(bottom * ORDER, first * ORDER, LANES):
            store(values, at, level)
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
    # Panels that only integrate are too wide to interpolate, so the last step halves them.
    pieces = 2 if width > span * deviation else 1
    found = np.empty(((last - first + 1) * pieces, ORDER))
    for piece in range(pieces):
        targets = (piece + _LOBATTO_PLACES) / pieces
        block, offset = step_block(terms, events[row, DISCOUNT], width, reach, targets)
        if not apply_block(block, offset, source, first, last, values):
            return curve, kinks, index + 1
        for panel in range(last - first + 1):
            for i in range(ORDER):
                found[panel * pieces + piece, i] = values[(first + panel) * ORDER + i]
    low, high = origin + first * width, origin + (last + 1) * width
    target = zero_curve(even_edges(low, high, (high - low) / (len(found) - 0.5)))
    fit(target, found)
    kinks = aged(kinks, mean, variance, low, high)
    for side in range(2):
        if lowest[side] <= highest[side]:
            kinks = with_kink(kinks, lowest[side] - mean, deviation * deviation, variance)
            kinks[-1, TO] = highest[side] - mean
    # Where the range is cut short, the curve's end is a kink too. An end that lies on a level
    # misses it by rounding, which must not decide the panels: the price would jump under a bump.
    lower, upper = needed(events, ranges, row, claim)
    if lower < low - _ROUNDING * width:
        kinks = with_kink(kinks, low, deviation * deviation, variance)
    if upper > high + _ROUNDING * width:
        kinks = with_kink(kinks, high, deviation * deviation, variance)
    if events[row, JUMPS] > 0.0:
        kinks = with_band(kinks, low, high, deviation * deviation + jump[1] ** 2)
    return target, kinks, row
