"""Backward steps of the heat equation on a lattice of up to three independent factors.

Values are in today's money. Axis 0 crosses the exercise boundary; an axis that is not needed has
one node. At layer m the gain from exercise at node (i, j, k) is

    amounts[m, 3] + Σ amounts[m, a]·growths[0, a, i]·growths[1, a, j]·growths[2, a, k]

over the assets a. The lattice's faces reflect; they are too far out to matter.
"""

import numpy as np

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel

# What happens at a layer.
HOLD, EXERCISE, SMOOTHED_EXERCISE, PENALTY = range(4)

_PENALTY_WEIGHT = 1e12
_MOST_PENALTY_PASSES = 3
_u = np.uint64


@inlined
def _fill_gains(
    gains: Floats, growths: Floats, amounts: Floats, i: int, j: int, low: int, high: int
) -> None:
    first = amounts[0] * growths[0, 0, i] * growths[1, 0, j]
    second = amounts[1] * growths[0, 1, i] * growths[1, 1, j]
    third = amounts[2] * growths[0, 2, i] * growths[1, 2, j]
    cash = amounts[3]
    for k in range(_u(low), _u(high)):
        gains[k] = (
            cash + first * growths[2, 0, k] + second * growths[2, 1, k] + third * growths[2, 2, k]
        )


@inlined
def _kink_corrections(excess: float, other: float, bend: float) -> tuple[float, float]:
    """What two neighbours need so that a sum over nodes integrates the kink between them.

    `excess` > 0 ≥ `other` are the gains over holding, and `bend` is their second difference. These
    are the Euler-Maclaurin terms of a rule that starts θ of a cell after the kink, with the
    Bernoulli polynomials B₂(θ) and B₃(θ).
    """
    rise = excess - other
    bend = min(max(bend, -rise), rise)
    theta = excess / rise
    theta -= 0.5 * theta * (1.0 - theta) * bend / rise
    slope = rise - bend * (theta - 0.5)
    second, third = theta * (theta - 1.0) + 1.0 / 6.0, theta * (theta - 0.5) * (theta - 1.0)
    mass = 0.5 * slope * second + bend * third / 6.0
    dipole = slope * third / 3.0
    return mass * (1.0 - theta) + dipole, mass * theta - dipole


@kernel
def exercise(values: Floats, growths: Floats, amounts: Floats, smoothed: bool, box: Ints) -> None:
    """The better of holding and exercise, on the nodes from `box[0]` up to `box[1]`."""
    gains = np.empty(values.shape[2])
    before, earlier = np.empty(values.shape[1:]), np.empty(values.shape[1:])
    for i in range(box[0, 0], box[1, 0]):
        for j in range(box[0, 1], box[1, 1]):
            _fill_gains(gains, growths, amounts, i, j, box[0, 2], box[1, 2])
            for k in range(_u(box[0, 2]), _u(box[1, 2])):
                excess, other = gains[k] - values[i, j, k], before[j, k]
                values[i, j, k] = max(values[i, j, k], gains[k])
                if smoothed and i > box[0, 0] + 1 and (excess > 0.0) != (other > 0.0):
                    bend = excess - 2.0 * other + earlier[j, k]
                    inside, outside = _kink_corrections(
                        max(excess, other), min(excess, other), bend
                    )
                    values[i, j, k] += inside if excess > 0.0 else outside
                    values[i - 1, j, k] += outside if excess > 0.0 else inside
                before[j, k], earlier[j, k] = excess, other


@kernel
def tree_steps(
    values: Floats,
    growths: Floats,
    amounts: Floats,
    variances: Floats,
    rules: Ints,
    boxes: Ints,
) -> Floats:
    """From the last layer back to the first; `values` is used up.

    Each factor moves a node up or down with probability `variances[m, axis]`/2. Nodes outside
    `boxes[m]` are out of today's reach and keep a stale value.
    """
    later, now = values, values.copy()
    last_i, last_j = values.shape[0] - 1, values.shape[1] - 1
    width = values.shape[2]
    line, gains = np.empty(width + 2), np.empty(width)
    for m in range(len(variances) - 1, -1, -1):
        p0, p1, p2 = 0.5 * variances[m, 0], 0.5 * variances[m, 1], 0.5 * variances[m, 2]
        box, amount, early = boxes[m], amounts[m], rules[m] == EXERCISE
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
                    _fill_gains(gains, growths, amount, i, j, low, high)
                for k in range(_u(low), _u(high)):
                    middle = line[k + _u(1)]
                    held = middle + p2 * (line[k] + line[k + _u(2)] - 2.0 * middle)
                    now[i, j, k] = max(held, gains[k]) if early else held
        if rules[m] == SMOOTHED_EXERCISE:
            exercise(now, growths, amount, rules[m] == SMOOTHED_EXERCISE, box)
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
    variances: Floats,
    rules: Ints,
    boxes: Ints,
) -> Floats:
    """From the last layer back to the first, by the Douglas scheme with θ = ½ on axes 0 and 2.

    With A the half step's operator on an axis, a step changes the values u by x, where

        (1 - A₂)·w = 2(A₀ + A₂)·u + f,    (1 - A₀)·x = w - f + penalty·max(gain - u - x, 0).

    f is the last step's penalty force. Carrying it through the first solve keeps the splitting
    of second order (Ikonen and Toivanen 2004); the penalty iteration is Forsyth and Vetzal's.
    """
    rows, width = values.shape[0], values.shape[2]
    grid = values.reshape((rows, width))
    changes, sources, pivots = np.empty_like(grid), np.empty_like(grid), np.empty_like(grid)
    forces, weights, targets = np.zeros_like(grid), np.zeros_like(grid), np.zeros_like(grid)
    line = np.empty(width + 2)
    for m in range(len(variances) - 1, -1, -1):
        along, across = 0.25 * variances[m, 0], 0.25 * variances[m, 2]
        lengthening = variances[m, 0] / variances[min(m + 1, len(variances) - 1), 0]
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
        _solve_across(sources, across)
        _solve_along(changes, sources, along, weights, targets, pivots)
        if rules[m] == PENALTY:
            for i in range(rows):
                _fill_gains(line, growths, amounts[m], i, 0, 0, width)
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
