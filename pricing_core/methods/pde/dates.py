"""What happens to the values on a date: a dividend, payments, observations and exercise.

After the date each value is smooth. Before it, it is made of smooth pieces, which meet at the
levels of the date's actions and where exercise starts to pay. Each piece is worked out on its own
nodes and a few more, so that two jumps in one cell do not blur each other.
"""

import math
from typing import NamedTuple

import numpy as np

from pricing_core.methods.lattice import terms
from pricing_core.methods.lattice.exercise import ROUNDING
from pricing_core.methods.lattice.terms import (
    AMOUNT,
    ASSET,
    CASH,
    KEPT,
    KIND,
    LOWER_LEVEL,
    MEMBER,
    STATISTIC,
    UPPER_LEVEL,
    Date,
    Tables,
)
from pricing_core.methods.pde.record import Record, record_piece
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.interpolation import interpolate, interpolate_in
from pricing_core.numerics.jit import inlined, kernel
from pricing_core.numerics.kinks import FAR, crossing, position_of, smooth_step

_MIRRORED = 4  # nodes
# Bounds the work where rounding makes exercise start and stop again and again.
_LONGEST_PIECE = 512.0  # cells
_SAME_POSITION = 1e-9
_SAME_LEVEL = 1e-12
_LEAST_GAIN = 1e-15


class Sheet(NamedTuple):
    """Room to work in. All but `spots` have a row for each member."""

    held: Floats
    pieces: Floats
    # In the period after the date: the first and last node that are not beyond a barrier or an
    # extremum, and the window that sets each of them, or -1.
    ranges: Ints
    spots: Floats


@kernel
def new_sheet(members: int, size: int) -> Sheet:
    ranges = np.full((members, 4), -1, np.int64)
    for member in range(members):
        ranges[member, 0], ranges[member, 1] = 0, size - 1
    return Sheet(np.zeros((members, size)), np.zeros((members, size)), ranges, np.zeros((3, size)))


@inlined
def is_held(tables: Tables, member: int, period: int) -> bool:
    """Whether the member's value at the end of `period` is of use."""
    return tables.lives[member, 0] - 1 <= period <= tables.lives[member, 1]


@kernel
def fill_payment(
    tables: Tables,
    action: Floats,
    date: Date,
    spots: Floats,
    values: Floats,
    nodes: tuple[int, int],
    paid: Floats,
) -> None:
    """What the action pays where node i is at the spot spots[i]·date.before, over `nodes`."""
    start, end = nodes
    cash = action[CASH] + action[terms.DEFERRED] * date.accrual + action[STATISTIC] * date.statistic
    slope, at, out = action[ASSET] * date.before, spots[start:end], paid[start:end]
    for i in range(len(out)):
        out[i] = cash + slope * at[i]
    for row in range(int(action[terms.HANDED]), int(action[terms.HANDED_END])):
        weight, other = tables.handed[row, 0], values[int(tables.handed[row, 1]), start:end]
        for i in range(len(out)):
            out[i] += weight * other[i]


@kernel
def apply_date(
    tables: Tables,
    date: Date,
    levels: Floats,
    values: Floats,
    reset: Floats,
    sheet: Sheet,
    record: Record,
) -> None:
    """Turns the values just after a date into those just before. Period -1 is today.

    `reset` is the value at each node if its spot becomes the extremum. If it is empty, that value
    is in proportion to the spot.
    """
    period, size = date.period, len(levels)
    actions = tables.actions[tables.starts[period + 1] : tables.starts[period + 2]]
    kept, amount = 1.0, 0.0
    if period >= 0:
        kept, amount = tables.dates[period, KEPT], tables.dates[period, AMOUNT]
    drops = kept < 1.0 or amount > 0.0
    if not (drops or len(actions)):
        return
    landings, spots = sheet.spots[0], sheet.spots[1]
    for i in range(size):
        landings[i] = levels[i] * date.before * kept - amount
    members = [member for member in range(len(values)) if is_held(tables, member, period)]
    at_zero, exercised = np.empty(len(members)), np.zeros(len(values), np.bool_)
    for k, member in enumerate(members):
        at_zero[k] = _read_held(levels, values[member], member, date.after, drops, sheet)
    per_spot = 0.0 if len(reset) else _value_per_extremum(actions, date, levels, values)
    cuts = _positions(actions, date, landings)
    emptied = position_of(landings, 0.0) if amount else -FAR

    start, joined = -FAR, -1
    for member in members:
        values[member] = 0.0
    while start < FAR:
        end = max(start, 0.0) + _LONGEST_PIECE
        end = end if end < size - 1 else FAR
        for cut in cuts.flat:
            end = cut if start < cut < end else end
        end = emptied if start < emptied < end else end
        first, stop = max(int(start) - 2, 0), min(int(end) + 4, size)
        for k, member in enumerate(members):
            exercised[member] = False
            piece, held = sheet.pieces[member, first:stop], sheet.held[member, first:stop]
            for i in range(len(piece)):
                piece[i] = at_zero[k] if start < emptied else held[i]
        for i in range(first, stop):
            spots[i] = 0.0 if start < emptied else landings[i]

        for k in range(len(actions)):
            action, member = actions[k], int(actions[k, MEMBER])
            kind, inside = action[KIND], cuts[k, 0] <= start < cuts[k, 1]
            idle = inside if kind == terms.KNOCK or kind == terms.RESET else not inside
            if idle or not is_held(tables, member, period):
                continue
            piece, paid = sheet.pieces[member], sheet.spots[2]
            if kind == terms.RESET:
                for i in range(first, stop):
                    piece[i] = reset[i] if len(reset) else per_spot * spots[i]
                continue
            early = kind == terms.EXERCISE_BEFORE
            at = Date(period, date.before if early else 1.0, 1.0, date.accrual, date.statistic)
            nodes = (first, stop)
            fill_payment(tables, action, at, levels if early else spots, sheet.pieces, nodes, paid)
            if early or kind == terms.EXERCISE:
                least = abs(action[CASH]) + abs(action[STATISTIC] * date.statistic)
                end, taken = _offer(piece[first:stop], paid[first:stop], least, first, start, end)
                exercised[member] |= taken
            else:
                _settle(action, spots[first:stop], paid[first:stop], piece[first:stop])
                exercised[member] &= kind != terms.KNOCK

        for member in members:
            _add_piece(values[member], sheet.pieces[member], start, end)
        if len(record.rows):
            joined = record_piece(tables, date, levels, exercised, start, end, joined, record)
        start = end


@kernel
def _read_held(
    levels: Floats, values: Floats, member: int, after: float, drops: bool, sheet: Sheet
) -> float:
    """Fills the member's values where the nodes land, and returns that of an empty share.

    Just beyond a barrier, or below zero, they are continued as their mirror image, without a kink.
    """
    held, landings, size = sheet.held[member], sheet.spots[0], len(levels)
    first, last, low_window, high_window = sheet.ranges[member]
    if last - first < 3:
        first, last, low_window, high_window = 0, size - 1, -1, -1
    nodes, alive = levels[first : last + 1], values[first : last + 1]
    if not drops:
        for i in range(size):
            held[i] = values[i]
        for k in range(1, min(_MIRRORED, last - first) + 1):
            if first >= k:
                held[first - k] = 2.0 * alive[0] - alive[k]
            if last + k < size:
                held[last + k] = 2.0 * alive[-1] - alive[-1 - k]
        return 0.0
    lowest = nodes[0] if low_window >= 0 else 0.0
    highest = nodes[-1] if high_window >= 0 else math.inf
    bottom, cell = interpolate(nodes, alive, lowest), 0
    for i in range(size):
        level = landings[i] / after
        if level < lowest:
            near = landings[min(i + _MIRRORED, size - 1)] / after >= lowest
            image = 2.0 * lowest - level if near else lowest
            held[i] = 2.0 * bottom - interpolate(nodes, alive, image)
        elif level > highest:
            held[i] = 2.0 * alive[-1] - interpolate(nodes, alive, 2.0 * highest - level)
        else:
            while cell < len(nodes) - 2 and nodes[cell + 1] <= level:
                cell += 1
            held[i] = interpolate_in(nodes, alive, cell, level)
    return bottom


@kernel
def value_at_extremum(actions: Floats, held: float, extremum: float) -> float:
    """With the spot at its extremum, before the date's exercise, given the value after it."""
    for k in range(len(actions)):
        if actions[k, KIND] == terms.EXERCISE:
            paid = actions[k, CASH] + (actions[k, ASSET] + actions[k, STATISTIC]) * extremum
            held = max(held, paid)
    return held


@inlined
def _value_per_extremum(actions: Floats, date: Date, levels: Floats, values: Floats) -> float:
    if not date.statistic:
        return 0.0
    held = interpolate(levels, values[0], date.statistic / date.after)
    return value_at_extremum(actions, held, date.statistic) / date.statistic


@kernel
def _positions(actions: Floats, date: Date, landings: Floats) -> Floats:
    """Where each action's two levels lie among the nodes."""
    cuts = np.empty((len(actions), 2))
    for k in range(len(actions)):
        for side in range(2):
            level = actions[k, LOWER_LEVEL + side]
            if actions[k, KIND] == terms.RESET and math.isfinite(level):
                level = date.statistic
            elif actions[k, KIND] == terms.WATCHED:
                level = math.inf if side else -math.inf
            # A share that is worth nothing is still at or above a level of zero.
            above_zero = level == 0.0 and (side == 0) == (actions[k, KIND] == terms.PAY)
            below_zero = level < 0.0 or above_zero
            cuts[k, side] = -FAR if below_zero else position_of(landings, level)
    return cuts


@inlined
def _settle(action: Floats, spots: Floats, paid: Floats, piece: Floats) -> None:
    kind, low, high = action[KIND], action[LOWER_LEVEL], action[UPPER_LEVEL]
    low, high = low * (1.0 - _SAME_LEVEL), high * (1.0 + _SAME_LEVEL)
    for i in range(len(piece)):
        if kind == terms.PAY:
            piece[i] += paid[i]
        elif kind == terms.KNOCK or not low <= spots[i] <= high:
            piece[i] = paid[i]


@kernel
def _offer(
    piece: Floats, paid: Floats, cash: float, first: int, start: float, end: float
) -> tuple[float, bool]:
    """Ends the piece where the choice changes, and says whether it is exercised up to there."""
    gain = paid  # in place; the payment is the gain plus the piece
    for i in range(len(piece)):
        gain[i] = paid[i] - piece[i] - (ROUNDING * (cash + abs(paid[i])) + _LEAST_GAIN)
    cell = max(int(start) - first, 0)
    taken = gain[cell] > 0.0
    while cell < len(gain) - 1 and first + cell < end:
        if (gain[cell] > 0.0) != (gain[cell + 1] > 0.0):
            position = first + crossing(gain, cell, 0.0)
            if position > start + _SAME_POSITION:
                end = min(end, position)
                break
            taken = gain[cell + 1] > 0.0
        cell += 1
    if taken:
        for i in range(len(piece)):
            lessened = piece[i] + gain[i]
            piece[i] = lessened + (ROUNDING * (cash + abs(lessened)) + _LEAST_GAIN)
    return end, taken


@kernel
def _add_piece(values: Floats, piece: Floats, start: float, end: float) -> None:
    """As `kinks.add_between`, with the nodes that count in full in a loop of their own."""
    first, stop = max(int(start) - 1, 0), min(int(end) + 3, len(values))
    inner_first = min(max(int(start) + 3, 0), stop)
    inner_stop = max(min(int(end) - 1, len(values)), inner_first)
    for edge in (range(first, inner_first), range(inner_stop, stop)):
        for i in edge:
            values[i] += (smooth_step(i - start) - smooth_step(i - end)) * piece[i]
    inner, added = values[inner_first:inner_stop], piece[inner_first:inner_stop]
    for i in range(len(inner)):
        inner[i] += added[i]
