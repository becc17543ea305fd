"""Backward induction through a table of events (Andricopoulos, Widdicks, Duck and Newton 2003)."""

import math

import numpy as np

from pricing_core.methods.quad.curve import COLUMNS, derivatives, panel_at, zero_curve
from pricing_core.methods.quad.drops import drop
from pricing_core.methods.quad.even_mesh import run_start
from pricing_core.methods.quad.even_steps import even_steps
from pricing_core.methods.quad.events import (
    CHOOSE,
    CLAIM,
    DISCOUNT,
    DROP,
    HANDED,
    PAY,
    RULE,
    WATCH,
    WEIGHT,
)
from pricing_core.methods.quad.graded_step import graded_step
from pricing_core.methods.quad.mesh import MOST_PANELS, even_edges, joined
from pricing_core.methods.quad.ranges import (
    ARRIVES_HIGH,
    ARRIVES_LOW,
    BUFFER,
    SPREAD,
    is_still,
    state_ranges,
    widest_panel,
)
from pricing_core.methods.quad.rules import choose, confine, pay
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel


@kernel
def _first_uses(events: Floats) -> Ints:
    """For each claim, the first event that hands it over. Before that its value is not needed."""
    claims = 1
    for index in range(len(events)):
        claims = max(claims, int(events[index, CLAIM]) + 1, int(events[index, HANDED]) + 1)
    uses = np.full(claims, len(events))
    for index in range(len(events) - 1, -1, -1):
        if events[index, WEIGHT] != 0.0:
            uses[int(events[index, HANDED])] = index
    uses[0] = -1
    return uses


@inlined
def _widest_before(events: Floats, ranges: Floats, index: int, span: float) -> float:
    """The panels before a move also carry the payoffs of the events just before it."""
    previous = max(index - 1, 0)
    while previous and is_still(events, previous):
        previous -= 1
    return widest_panel(ranges, previous + 1, span)


@kernel
def induct(
    events: Floats,
    amounts: Floats,
    exponents: Floats,
    start: float,
    unit_growth: bool,
    jump: tuple[float, float],
    watched: tuple[float, float],
    span: float,
    reach: float,
    noise: float,
    simpson: tuple[float, int],
    budget: float,
) -> tuple[float, float, float, Floats]:
    """The value at `start`, two derivatives, and a row (event, low, high) per payoff interval.

    A panel spans `span` deviations, and tails are cut at `reach`. Every range covers `watched`.
    `simpson` is that rule's step in deviations and its splits, or zeros for the Gauss rules.
    With `unit_growth`, payoffs are cash and eˣ alone. The value is NaN if the work would pass
    `budget` nanoseconds.
    """
    ranges = state_ranges(events, amounts, exponents, start, unit_growth, jump, watched, reach)
    first_move, growth = len(events), 1.0
    for index in range(len(events) - 1, -1, -1):
        first_move = first_move if is_still(events, index) else index
        growth *= events[index, DISCOUNT]
    noise /= max(growth, 1.0)  # under a negative rate, values are smaller at the last date
    taken, count = np.empty((2 * len(events), 3)), 0
    uses, nothing, smooth = _first_uses(events), np.empty((0, COLUMNS)), np.empty((0, 4))
    curves, kinks = [nothing for _ in uses], [smooth for _ in uses]
    live, alive = np.empty(len(uses), np.int64), 0

    widest, index = widest_panel(ranges, len(events), span), len(events) - 1
    may_be_even, declined = unit_growth and not simpson[1] and watched[0] > watched[1], len(events)
    while index >= 0:
        event, paid, powers = events[index], amounts[index], exponents[index]
        low, high = ranges[index + 1, ARRIVES_LOW], ranges[index + 1, ARRIVES_HIGH]
        if not max(high - low, ranges[index + 1, SPREAD]) < MOST_PANELS * widest:
            return math.nan, 0.0, 0.0, taken[:0]
        claim, rule = int(event[CLAIM]), event[RULE]
        if rule == DROP:
            for each in live[:alive]:
                curves[each], kinks[each] = drop(
                    curves[each], kinks[each], event, low, span, widest
                )
        elif uses[claim] < index:
            if not len(curves[claim]):
                curves[claim] = zero_curve(even_edges(low, high, widest))
                live[alive], alive = claim, alive + 1
            curve, bends, handed = curves[claim], kinks[claim], nothing
            if event[WEIGHT] != 0.0:
                handed, bends = curves[int(event[HANDED])], joined(kinks[int(event[HANDED])], bends)
            if rule == CHOOSE:
                buffer = BUFFER * ranges[index + 1, SPREAD]
                curve, bends, ends = choose(
                    curve, bends, handed, event, paid, powers, low + buffer, high - buffer, noise
                )
                for end in range(0, len(ends), 2):
                    wanted = ends[end] <= watched[1] and ends[end + 1] >= watched[0]
                    if wanted and count < len(taken):
                        taken[count, 0], taken[count, 1] = index, ends[end]
                        taken[count, 2] = ends[end + 1]
                        count += 1
            elif rule == PAY:
                curve, bends = pay(curve, bends, handed, event, paid, powers)
            elif rule != WATCH:
                curve, bends = confine(curve, bends, handed, event, paid, powers, low, high, widest)
            curves[claim], kinks[claim] = curve, bends
        for place in range(alive - 1, -1, -1):
            if uses[live[place]] >= index:
                curves[live[place]] = nothing
                live[place], alive = live[alive - 1], alive - 1

        if not is_still(events, index):
            only = start if index == first_move and watched[0] > watched[1] else math.nan
            reached = index
            for each in live[:alive]:
                reached = index + 1
                if may_be_even and first_move < index < declined:
                    earliest = run_start(
                        events, index, each, index if alive > 1 else first_move + 1
                    )
                    if earliest <= index:
                        curves[each], kinks[each], reached = even_steps(
                            curves[each], kinks[each], each, events, amounts, index, earliest,
                            ranges, jump, span, reach, noise,
                        )  # fmt: skip
                        declined = earliest if reached > index else declined
                if reached > index:
                    reached, widest = index, _widest_before(events, ranges, index, span)
                    curves[each], kinks[each], budget = graded_step(
                        curves[each], kinks[each], each, events, amounts, exponents, index, ranges,
                        jump, only, span, widest, reach, simpson, budget,
                    )  # fmt: skip
                if budget < 0.0:
                    return math.nan, 0.0, 0.0, taken[:0]
            index = reached
            widest = _widest_before(events, ranges, index, span)
        index -= 1

    if not alive:
        return 0.0, 0.0, 0.0, taken[:0]
    value, slope, bend = derivatives(curves[0], panel_at(curves[0], start), start)
    return value, slope, bend, taken[:count]
