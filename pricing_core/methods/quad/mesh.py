"""Panels that are narrow only where the value bends.

Each kink or jump leaves a kink on the value at earlier dates. The kink moves against the drift, and
is as wide as the deviation since its date. A row of `kinks` stands for all those that lie from
`FROM` to `TO` with a variance from `YOUNG` to `OLD`.
"""

import math

import numpy as np

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

FROM, TO, YOUNG, OLD = range(4)
MOST_PANELS = 5000
# At a distance d from a kink of width w, a panel may span `span · (w + (d / _FADE)² / w)`.
_FADE = 3.7
_HEALED = 8.3  # widths from a kink at which nothing of it is left


@inlined
def distance(kinks: Floats, kink: int, low: float, high: float) -> float:
    return max(kinks[kink, FROM] - high, low - kinks[kink, TO], 0.0)


@kernel
def with_kink(kinks: Floats, x: float, young: float, old: float) -> Floats:
    more = np.empty((len(kinks) + 1, 4))
    for kink in range(len(kinks)):
        for column in range(4):
            more[kink, column] = kinks[kink, column]
    more[-1, FROM], more[-1, TO], more[-1, YOUNG], more[-1, OLD] = x, x, young, old
    return more


@kernel
def joined(kinks: Floats, others: Floats) -> Floats:
    both = np.empty((len(kinks) + len(others), 4))
    for kink in range(len(both)):
        for column in range(4):
            own = kink < len(kinks)
            both[kink, column] = kinks[kink, column] if own else others[kink - len(kinks), column]
    return both


@kernel
def with_band(kinks: Floats, low: float, high: float, variance: float) -> Floats:
    """Adds kinks of this variance everywhere from `low` to `high`. They cover all wider ones."""
    kept, count = with_kink(kinks, low, variance, variance), 0
    kept[-1, TO] = high
    for kink in range(len(kept)):
        if kept[kink, YOUNG] < variance or kink == len(kinks):
            for column in range(4):
                kept[count, column] = kept[kink, column]
            count += 1
    return kept[:count]


@kernel
def aged(kinks: Floats, mean: float, variance: float, low: float, high: float) -> Floats:
    """The kinks one step earlier that show from `low` to `high`, neighbours merged, newest last."""
    kept, count = np.empty((len(kinks), 4)), 0
    for kink in range(len(kinks)):
        start, end = kinks[kink, FROM] - mean, kinks[kink, TO] - mean
        young, old = kinks[kink, YOUNG] + variance, kinks[kink, OLD] + variance
        if max(start - high, low - end) > _HEALED * math.sqrt(old):
            continue
        into = count
        for other in range(count):
            extent = max(end, kept[other, TO]) - min(start, kept[other, FROM])
            same = start == kept[other, FROM] and end == kept[other, TO]
            if same or extent * extent < min(young, kept[other, YOUNG]):
                into = other
                start, end = min(start, kept[other, FROM]), max(end, kept[other, TO])
                young, old = min(young, kept[other, YOUNG]), max(old, kept[other, OLD])
                break
        kept[into, FROM], kept[into, TO], kept[into, YOUNG], kept[into, OLD] = (
            start, end, young, old,
        )  # fmt: skip
        count = max(count, into + 1)
    return kept[:count]


@kernel
def panel_width(kinks: Floats, x: float, direction: float, span: float, widest: float) -> float:
    """The widest panel that starts at x, runs in `direction`, and resolves every kink."""
    width = widest
    for kink in range(len(kinks)):
        if span * span * kinks[kink, YOUNG] >= width * width:
            continue
        gap = distance(kinks, kink, x, x)
        ahead = direction * (kinks[kink, FROM] - x) > 0.0
        hardest = gap / (_FADE + 2.0 * span) if ahead else gap / _FADE
        w = math.sqrt(min(max(hardest * hardest, kinks[kink, YOUNG]), kinks[kink, OLD]))
        least, growth = span * w, span / (_FADE * _FADE * w)
        if ahead:  # the far end of the panel is nearest: solve for the gap that it leaves
            room = max(gap - least, 0.0)
            gap = 2.0 * room / (1.0 + math.sqrt(1.0 + 4.0 * growth * room))
        width = min(width, least + growth * gap * gap)
    return width


@kernel
def graded_edges(kinks: Floats, low: float, high: float, span: float, widest: float) -> Floats:
    """Edges laid outward from the narrowest kink. More than `MOST_PANELS` are cut short."""
    anchor, narrowest = low, math.inf
    for kink in range(len(kinks)):
        if kinks[kink, YOUNG] < narrowest:
            anchor, narrowest = 0.5 * (kinks[kink, FROM] + kinks[kink, TO]), kinks[kink, YOUNG]
    near = 0.47 * min(span * math.sqrt(narrowest), high - low)
    anchor = low if anchor < low + near else high if anchor > high - near else anchor

    room = int(min(30 + (len(kinks) + 1) * 400 / span + (high - low) / widest, MOST_PANELS))
    edges = np.empty(2 * room + 1)
    first = last = room
    edges[room] = anchor
    while edges[first] > low and first > 0:
        x = edges[first]
        first -= 1
        edges[first] = max(x - panel_width(kinks, x, -1.0, span, widest), low)
    while edges[last] < high and last < 2 * room:
        x = edges[last]
        last += 1
        edges[last] = min(x + panel_width(kinks, x, 1.0, span, widest), high)
    return edges[first : last + 1]


@kernel
def even_edges(low: float, high: float, widest: float) -> Floats:
    count = int(min((high - low) / widest, MOST_PANELS)) + 1
    edges = np.empty(count + 1)
    for index in range(count):
        edges[index] = low + (high - low) * index / count
    edges[count] = high
    return edges
