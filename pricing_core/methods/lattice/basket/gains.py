"""The gain from exercise on a lattice of up to three factors, and the kinks that it makes.

Values are in today's money. Axis 0 crosses the exercise boundary; an axis that is not needed has
one node. At one layer, holding a has at node (i, j, k) the term

    amounts[a]·growths[0, a, i]·growths[1, a, j]·growths[2, a, k].

The gain is amounts[CASH] plus the sum of the three terms; or plus the largest or the smallest of
them, if amounts[EXTREME] is 1 or -1.
"""

import numpy as np

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel

CASH, EXTREME = 3, 4
_u = np.uint64


@inlined
def fill_gains(
    gains: Floats, growths: Floats, amounts: Floats, i: int, j: int, low: int, high: int
) -> None:
    cash, extreme = amounts[CASH], amounts[EXTREME]
    side = extreme if extreme else 1.0
    first = side * amounts[0] * growths[0, 0, i] * growths[1, 0, j]
    second = side * amounts[1] * growths[0, 1, i] * growths[1, 1, j]
    third = side * amounts[2] * growths[0, 2, i] * growths[1, 2, j]
    if extreme:
        for k in range(_u(low), _u(high)):
            larger = max(first * growths[2, 0, k], second * growths[2, 1, k])
            gains[k] = cash + side * max(larger, third * growths[2, 2, k])
        return
    for k in range(_u(low), _u(high)):
        gains[k] = (
            cash + first * growths[2, 0, k] + second * growths[2, 1, k] + third * growths[2, 2, k]
        )


@inlined
def kink_corrections(excess: float, other: float, bend: float) -> tuple[float, float]:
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
            fill_gains(gains, growths, amounts, i, j, box[0, 2], box[1, 2])
            for k in range(_u(box[0, 2]), _u(box[1, 2])):
                excess, other = gains[k] - values[i, j, k], before[j, k]
                values[i, j, k] = max(values[i, j, k], gains[k])
                if smoothed and i > box[0, 0] + 1 and (excess > 0.0) != (other > 0.0):
                    bend = excess - 2.0 * other + earlier[j, k]
                    inside, outside = kink_corrections(max(excess, other), min(excess, other), bend)
                    values[i, j, k] += inside if excess > 0.0 else outside
                    values[i - 1, j, k] += outside if excess > 0.0 else inside
                before[j, k], earlier[j, k] = excess, other
