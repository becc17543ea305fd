"""The index set of a Smolyak grid, grown where it pays (Gerstner and Griebel 2003).

An index k gives a level to each direction. The integral is Σ Δₖ over the set, where the surplus
Δₖ = ⊗ᵢ (Q[kᵢ] - Q[kᵢ - 1]) f. An index owns the points of its tensor rule that are non-zero in
all of its active directions, so no point is evaluated twice.

Few directions of an index are active, so it is stored as its last active direction, that
direction's level, and a link to the index without it. A hash table finds its neighbours.
"""

import numpy as np

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel

# Columns of `links`. END is the number of points owned by this index and those before it.
KEY, PREFIX, DIRECTION, LEVEL, END, STATE = range(6)
# Columns of `sums`. The integral is also Σ FACTOR·OWN.
OWN, SURPLUS, INDICATOR, FACTOR = range(4)
# An index is EXHAUSTED if it was expanded but its rule has no finer level.
MARGIN, EXPANDED, EXHAUSTED = range(3)

_MOST_ACTIVE = 32  # such an index would own more points than any grid has
# A surplus can vanish by accident, so it counts as at least this share of the one a level below.
_LEAST_DECAY = 0.05
# Where all surpluses vanish, the grid still grows, cheapest index first.
_LEAST_INDICATOR = 1e-250


@inlined
def _key_step(direction: int) -> int:
    """What one level in a direction adds to a key: 57 well-mixed bits, so keys cannot overflow."""
    bits = (direction + 1) * 0x2545F4914F6CDD1D
    bits = (bits ^ (bits >> 31)) * 0x3F58476D1CE4E5B9
    return (bits ^ (bits >> 29)) & (2**57 - 1)


@inlined
def _slot(links: Ints, table: Ints, key: int) -> int:
    """The table holds an index's number plus one; zero is an empty slot."""
    slot = (key >> 20) & (len(table) - 1)
    while table[slot] and links[table[slot] - 1, KEY] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _find(links: Ints, table: Ints, key: int) -> int:
    return table[_slot(links, table, key)] - 1


@inlined
def _owned(links: Ints, index: int) -> int:
    return links[index, END] - (links[index - 1, END] if index else 0)


@kernel
def _is_admissible(links: Ints, table: Ints, parent: int, direction: int) -> bool:
    """Whether all the other indices just below parent + direction have been expanded."""
    key = links[parent, KEY] + _key_step(direction)
    part = parent
    while part:
        if links[part, DIRECTION] != direction:
            below = _find(links, table, key - _key_step(links[part, DIRECTION]))
            if below < 0 or links[below, STATE] == MARGIN:
                return False
        part = links[part, PREFIX]
    return True


@kernel
def _expand(
    links: Ints, table: Ints, starts: Ints, dimension: int, parent: int, count: int, budget: int
) -> int:
    """Appends the admissible children of `parent`. The new count, or -1 if they do not fit."""
    state, end = EXPANDED, count
    for direction in range(dimension):
        if not _is_admissible(links, table, parent, direction):
            continue
        part = parent
        while part and links[part, DIRECTION] != direction:
            part = links[part, PREFIX]
        level = links[part, LEVEL] + 1
        if level > len(starts) - 2:
            state = EXHAUSTED
            continue
        points = _owned(links, parent) * (starts[level + 1] - starts[level])
        points //= max(starts[level] - starts[level - 1], 1)
        if end == len(links) or links[end - 1, END] + points > budget:
            return -1
        key = links[parent, KEY] + _key_step(direction)
        last = max(direction, links[parent, DIRECTION])
        last_level = level if last == direction else links[parent, LEVEL]
        links[end, KEY], links[end, DIRECTION], links[end, LEVEL] = key, last, last_level
        links[end, PREFIX] = _find(links, table, key - last_level * _key_step(last))
        links[end, END], links[end, STATE] = links[end - 1, END] + points, MARGIN
        end += 1
    for child in range(count, end):
        table[_slot(links, table, links[child, KEY])] = child + 1
    links[parent, STATE] = state
    return end


@kernel
def plant(
    links: Ints, table: Ints, starts: Ints, dimension: int, level: int, enough: int, budget: int
) -> int:
    """The classical set, Σ kᵢ ≤ `level`, cut short at `enough` points. Returns its size."""
    for column in range(links.shape[1]):
        links[0, column] = 0
    links[0, END], table[0] = 1, 1
    count, expanded = 1, 0
    for _ in range(level):
        generation, expanded = range(expanded, count), count
        for parent in generation:
            grown = _expand(links, table, starts, dimension, parent, count, budget)
            if grown < 0:
                return count
            count = grown
        if links[count - 1, END] >= enough:
            break
    return count


@kernel
def grow(
    links: Ints,
    sums: Floats,
    table: Ints,
    starts: Ints,
    dimension: int,
    count: int,
    excess: float,
    budget: int,
) -> int:
    """Expands the margin, best indicator per point first. Returns the new size.

    Stops once the expanded indicators reach `excess`, or the grid has grown by a third.
    """
    known, enough = count, links[count - 1, END] * 4 // 3 + 64
    while excess > 0.0 and links[count - 1, END] < enough:
        best = 0.0
        for index in range(known):
            if links[index, STATE] == MARGIN:
                best = max(best, sums[index, INDICATOR] / _owned(links, index))
        if not best > 0.0:
            break
        for index in range(known):
            profit = sums[index, INDICATOR] / _owned(links, index)
            if links[index, STATE] == MARGIN and profit >= 0.4 * best:
                grown = _expand(links, table, starts, dimension, index, count, budget)
                if grown < 0:
                    return count
                count = grown
                excess -= sums[index, INDICATOR]
    return count


@kernel
def fill_points(
    links: Ints,
    starts: Ints,
    nodes: Floats,
    weights: Floats,
    owner: int,
    first: int,
    points: Floats,
    point_weights: Floats,
    owners: Ints,
) -> None:
    """Writes points `first`, `first` + 1... into zeroed columns. `owner` owns no later point."""
    column = 0
    while column < len(owners):
        while links[owner, END] <= first + column:
            owner += 1
        offset = first + column - (links[owner, END] - _owned(links, owner))
        stop = min(len(owners), links[owner, END] - first)
        for at in range(column, stop):
            point_weights[at], owners[at] = 1.0, owner
        part, stride = owner, 1
        while part:
            start = starts[links[part, LEVEL]]
            size = starts[links[part, LEVEL] + 1] - start
            node, repeat = offset // stride % size, offset % stride
            for at in range(column, stop):
                points[links[part, DIRECTION], at] = nodes[start + node]
                point_weights[at] *= weights[start + node]
                repeat += 1
                if repeat == stride:
                    node, repeat = (node + 1 if node + 1 < size else 0), 0
            part, stride = links[part, PREFIX], stride * size
        column = stop


@kernel
def add_values(sums: Floats, owners: Ints, weights: Floats, values: Floats) -> None:
    for column in range(len(owners)):
        sums[owners[column], OWN] += weights[column] * values[column]


@kernel
def _add_surplus(
    links: Ints, sums: Floats, table: Ints, centres: Floats, index: int, scratch: Ints
) -> None:
    """Per direction, Q[l] - Q[l - 1] = own[l] - own[l - 1] + (centre[l] - centre[l - 1])·f(0)."""
    steps, levels, choices = scratch[0], scratch[1], scratch[2]
    active, part, guard = 0, index, np.inf
    while part:
        steps[active] = _key_step(links[part, DIRECTION])
        levels[active], choices[active] = links[part, LEVEL], 0
        if levels[active] > 1:
            below = _find(links, table, links[index, KEY] - steps[active])
            guard = min(guard, _LEAST_DECAY * abs(sums[below, SURPLUS]))
        active, part = active + 1, links[part, PREFIX]
    surplus, place = 0.0, 0
    while place < max(active, 1):
        key, factor = 0, 1.0
        for i in range(active):
            if choices[i] == 1:
                factor *= centres[levels[i]] - centres[levels[i] - 1]
            else:
                key += (levels[i] - choices[i] // 2) * steps[i]
                factor *= 1 - choices[i]
        term = _find(links, table, key)
        surplus += factor * sums[term, OWN]
        sums[term, FACTOR] += factor
        place = 0
        while place < active and choices[place] == min(levels[place], 2):
            choices[place], place = 0, place + 1
        choices[place] += 1
        place += active == 0
    sums[index, SURPLUS] = surplus
    sums[index, INDICATOR] = max(abs(surplus), guard if guard < np.inf else 0.0, _LEAST_INDICATOR)


@kernel
def take_stock(
    links: Ints, sums: Floats, table: Ints, centres: Floats, known: int, count: int
) -> tuple[float, float]:
    """Finds the surpluses from `known` on. Returns the integral, and the margin's indicators."""
    scratch = np.empty((3, _MOST_ACTIVE), np.int64)
    for index in range(known, count):
        _add_surplus(links, sums, table, centres, index, scratch)
    integral, margin = 0.0, 0.0
    for index in range(count - 1, -1, -1):
        integral += sums[index, SURPLUS]
        if links[index, STATE] != EXPANDED:
            margin += sums[index, INDICATOR]
    return integral, margin
