"""Backward steps of the heat equation on a lattice of up to three factors.

Row m of `moves` describes the step after layer m: the variance along each axis in squared
spacings, the covariances of the axes (0, 1), (0, 2) and (1, 2), and the step's years. The factors
are independent over the whole life, and so at each step too unless term structures differ in shape.
The lattice's faces reflect; they are too far out to matter.
"""

import numpy as np

from pricing_core.methods.lattice.basket.gains import EXTREME, exercise, fill_gains
from pricing_core.methods.lattice.basket.ridges import exercise_on_ridges
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel

# What happens at a layer.
HOLD, EXERCISE, SMOOTHED_EXERCISE, PENALTY, AT_ANY_TIME = range(5)
# Columns of `moves`.
CROSSED, YEARS = 3, 6

_PENALTY_WEIGHT = 1e12
_MOST_PENALTY_PASSES = 3
_u = np.uint64


@kernel
def _add_crossed(
    target: Floats, start: Floats, values: Floats, move: Floats, share: float, box: Ints
) -> None:
    """`target` becomes `start`, plus `share` of what the factors' covariances add to `values`."""
    c01, c02, c12 = move[CROSSED], move[CROSSED + 1], move[CROSSED + 2]
    last_i, last_j, last_k = values.shape[0] - 1, values.shape[1] - 1, values.shape[2] - 1
    slopes = np.empty(last_k + 3)
    for i in range(box[0, 0], box[1, 0]):
        down, up = max(i - 1, 0), min(i + 1, last_i)
        for j in range(box[0, 1], box[1, 1]):
            left, right = max(j - 1, 0), min(j + 1, last_j)
            for k in range(_u(max(box[0, 2] - 1, 0)), _u(min(box[1, 2], last_k) + 1)):
                slope = c02 * (values[up, j, k] - values[down, j, k])
                slopes[k + _u(1)] = slope + c12 * (values[i, right, k] - values[i, left, k])
            slopes[0], slopes[last_k + 2] = slopes[1], slopes[last_k + 1]
            for k in range(_u(box[0, 2]), _u(box[1, 2])):
                twist = values[up, right, k] - values[up, left, k]
                twist -= values[down, right, k] - values[down, left, k]
                crossed = c01 * twist + slopes[k + _u(2)] - slopes[k]
                target[i, j, k] = start[i, j, k] + 0.25 * share * crossed


@inlined
def _is_crossed(move: Floats) -> bool:
    return bool(move[CROSSED] != 0.0 or move[CROSSED + 1] != 0.0 or move[CROSSED + 2] != 0.0)


@kernel
def tree_steps(
    values: Floats,
    growths: Floats,
    amounts: Floats,
    moves: Floats,
    rules: Ints,
    boxes: Ints,
) -> Floats:
    """From the last layer back to the first; `values` is used up.

    Each factor moves a node up or down with probability `moves[m, axis]`/2. Nodes outside
    `boxes[m]` are out of today's reach and keep a stale value.
    """
    later, now = values, values.copy()
    last_i, last_j = values.shape[0] - 1, values.shape[1] - 1
    width = values.shape[2]
    line, gains = np.empty(width + 2), np.empty(width)
    for m in range(len(moves) - 1, -1, -1):
        p0, p1, p2 = 0.5 * moves[m, 0], 0.5 * moves[m, 1], 0.5 * moves[m, 2]
        box, amount, early = boxes[m], amounts[m], rules[m] in (EXERCISE, AT_ANY_TIME)
        if _is_crossed(moves[m]):
            _add_crossed(now, later, later, moves[m], 1.0, box)
            later, now = now, later
        low, high = box[0, 2], box[1, 2]
        wide_low, wide_high = _u(max(low - 1, 0)), _u(min(high + 1, width))
        for i in range(box[0, 0], box[1, 0]):
            down, up = max(i - 1, 0), min(i + 1, last_i)
            for j in range(box[0, 1], box[1, 1]):
                left, right = max(j - 1, 0), min(j + 1, last_j)
                for k in range(wide_low, wide_high):
                    middle = later[i, j, k]
                    middle += p0 * (later[down, j, k] + later[up, j, k] - 2.0 * middle)
                    if last_j:
                        sides = later[i, left, k] + later[i, right, k]
                        corners = later[down, left, k] + later[down, right, k]
                        corners += later[up, left, k] + later[up, right, k]
                        middle += p1 * (sides + p0 * (corners - 2.0 * sides) - 2.0 * middle)
                    line[k + _u(1)] = middle
                line[0], line[width + 1] = line[1], line[width]
                if early:
                    fill_gains(gains, growths, amount, i, j, low, high)
                for k in range(_u(low), _u(high)):
                    middle = line[k + _u(1)]
                    held = middle + p2 * (line[k] + line[k + _u(2)] - 2.0 * middle)
                    now[i, j, k] = max(held, gains[k]) if early else held
        if rules[m] == SMOOTHED_EXERCISE:
            exercise(now, growths, amount, rules[m] == SMOOTHED_EXERCISE, box)
        if rules[m] == AT_ANY_TIME and amount[EXTREME] < 0.0:
            exercise_on_ridges(now, growths, amount, moves[m], box)
        later, now = now, later
    return later


@kernel
def _solve_across(changes: Floats, coupling: float) -> None:
    """(1 - coupling·δ²)x = `changes` along every row, in place. The rows share one matrix."""
    rows, width = changes.shape
    pivots = np.empty(width)
    pivot = 0.0
    for k in range(width):
        neighbours = (k > 0) + (k < width - 1)
        pivot = pivots[k] = 1.0 / (1.0 + coupling * (neighbours - coupling * pivot))
    for i in range(rows):
        carried = 0.0
        for k in range(width):
            carried = changes[i, k] = pivots[k] * changes[i, k] + pivots[k] * coupling * carried
        for k in range(width - 2, -1, -1):
            carried = changes[i, k] = changes[i, k] + pivots[k] * coupling * carried


@kernel
def _solve_along(
    changes: Floats,
    sources: Floats,
    coupling: float,
    weights: Floats,
    targets: Floats,
    pivots: Floats,
) -> None:
    """(1 - coupling·δ²)x = source + weight·(target - x) along all columns at once."""
    rows, width = changes.shape
    for k in range(width):
        pivots[0, k] = 1.0 / (1.0 + coupling + weights[0, k])
        changes[0, k] = pivots[0, k] * (sources[0, k] + weights[0, k] * targets[0, k])
    for i in range(1, rows):
        diagonal = 1.0 + coupling * (2.0 if i < rows - 1 else 1.0)
        for k in range(width):
            pivots[i, k] = 1.0 / (diagonal + weights[i, k] - coupling**2 * pivots[i - 1, k])
        for k in range(width):
            source = sources[i, k] + weights[i, k] * targets[i, k]
            changes[i, k] = pivots[i, k] * (source + coupling * changes[i - 1, k])
    for i in range(rows - 2, -1, -1):
        for k in range(width):
            changes[i, k] += coupling * pivots[i, k] * changes[i + 1, k]


@kernel
def _update_penalty(
    weights: Floats,
    forces: Floats,
    changes: Floats,
    sources: Floats,
    coupling: float,
    targets: Floats,
) -> int:
    """Penalises the nodes that would end below their target; counts those that changed side.

    The force is read from the equation's residual, as weight·(target - x) has no digits left.
    """
    rows, width = changes.shape
    switched = 0
    for i in range(rows):
        down, up = max(i - 1, 0), min(i + 1, rows - 1)
        for k in range(width):
            change = changes[i, k]
            force = change - coupling * (changes[down, k] + changes[up, k] - 2.0 * change)
            force -= sources[i, k]
            weight = _PENALTY_WEIGHT if force + targets[i, k] - change > 0.0 else 0.0
            switched += weight != weights[i, k]
            weights[i, k], forces[i, k] = weight, max(force, 0.0)
    return switched


@kernel
def adi_steps(
    values: Floats,
    growths: Floats,
    amounts: Floats,
    moves: Floats,
    rules: Ints,
    boxes: Ints,
) -> Floats:
    """From the last layer back to the first, by the Douglas scheme with θ = ½ on axes 0 and 2.

    With A the half step's operator on an axis, a step changes the values u by x, where

        (1 - A₂)·w = 2(A₀ + A₂)·u + f,    (1 - A₀)·x = w - f + penalty·max(gain - u - x, 0).

    f is the last step's penalty force. Carrying it through the first solve keeps the splitting
    of second order (Ikonen and Toivanen 2004); the penalty iteration is Forsyth and Vetzal's.
    A covariance is explicit, with Craig and Sneyd's second pass to keep that order.
    """
    rows, width = values.shape[0], values.shape[2]
    grid = values.reshape((rows, width))
    changes, sources, pivots = np.empty_like(grid), np.empty_like(grid), np.empty_like(grid)
    forces, weights, targets = np.zeros_like(grid), np.zeros_like(grid), np.zeros_like(grid)
    line = np.empty(width + 2)
    for m in range(len(moves) - 1, -1, -1):
        along, across = 0.25 * moves[m, 0], 0.25 * moves[m, 2]
        lengthening = moves[m, YEARS] / moves[min(m + 1, len(moves) - 1), YEARS]
        for i in range(rows):
            down, up = max(i - 1, 0), min(i + 1, rows - 1)
            for k in range(width):
                line[k + 1] = grid[i, k]
            line[0], line[width + 1] = line[1], line[width]
            for k in range(width):
                twice = 2.0 * grid[i, k]
                change = 2.0 * along * (grid[down, k] + grid[up, k] - twice)
                sources[i, k] = change + 2.0 * across * (line[k] + line[k + 2] - twice)
            if rules[m] == PENALTY:
                for k in range(width):
                    forces[i, k] *= lengthening
                    sources[i, k] += forces[i, k]
                    weights[i, k] = 0.0
        crossed = _is_crossed(moves[m])
        if crossed:
            explicit = sources.reshape(values.shape)
            _add_crossed(explicit, explicit, values, moves[m], 1.0, boxes[m])
        _solve_across(sources, across)
        _solve_along(changes, sources, along, weights, targets, pivots)
        if crossed:
            more = np.zeros_like(values)
            _add_crossed(more, more, changes.reshape(values.shape), moves[m], 0.5, boxes[m])
            second = more.reshape((rows, width))
            _solve_across(second, across)
            for i in range(rows):
                for k in range(width):
                    sources[i, k] += second[i, k]
            _solve_along(changes, sources, along, weights, targets, pivots)
        if rules[m] == PENALTY:
            for i in range(rows):
                fill_gains(line, growths, amounts[m], i, 0, 0, width)
                for k in range(width):
                    targets[i, k] = line[k] - grid[i, k]
                    sources[i, k] -= forces[i, k]
            _update_penalty(weights, forces, changes, sources, along, targets)
            for _ in range(_MOST_PENALTY_PASSES):
                _solve_along(changes, sources, along, weights, targets, pivots)
                if _update_penalty(weights, forces, changes, sources, along, targets) == 0:
                    break
        for i in range(rows):
            for k in range(width):
                change = changes[i, k]
                grid[i, k] += max(change, targets[i, k]) if rules[m] == PENALTY else change
        if rules[m] == EXERCISE or rules[m] == SMOOTHED_EXERCISE:
            exercise(values, growths, amounts[m], rules[m] == SMOOTHED_EXERCISE, boxes[m])
    return values


def binomial_steps(
    values: Floats, growths: Floats, amounts: Floats, moves: Floats, rules: Ints, boxes: Ints
) -> Floats:
    """Each factor stays at its node or moves to the next; `values` is used up.

    Here `moves[m, axis]` is the chance of that move, with the sign of its direction.
    """
    for m in range(len(moves) - 1, -1, -1):
        reached = values[tuple(slice(*ends) for ends in boxes[m].T)]
        for axis, chance in enumerate(moves[m, :CROSSED].tolist()):
            if chance and reached.shape[axis] > 1:
                line = np.moveaxis(reached, axis, 0)[:: 1 if chance > 0.0 else -1]
                line[:-1] += abs(chance) * (line[1:] - line[:-1])
        if rules[m] != HOLD:
            exercise(values, growths, amounts[m], bool(rules[m] == SMOOTHED_EXERCISE), boxes[m])
        if rules[m] == AT_ANY_TIME and amounts[m, EXTREME] < 0.0:
            exercise_on_ridges(values, growths, amounts[m], moves[m], boxes[m])
    return values
