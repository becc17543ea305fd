"""A rainbow's ridges: the kinks of its payoff at which two terms change places."""

import math

import numpy as np

from pricing_core.methods.lattice.basket.gains import CASH, EXTREME, kink_corrections
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel


@inlined
def _term(growths: Floats, amounts: Floats, a: int, i: int, j: int, k: int) -> float:
    return float(amounts[a] * growths[0, a, i] * growths[1, a, j] * growths[2, a, k])


@kernel
def ridge_corrections(
    values: Floats, growths: Floats, amounts: Floats, shares: Floats, box: Ints
) -> Floats:
    """What to add after `exercise`, for the kinks at which two terms of a rainbow change places.

    `values` are those of holding. A ridge is corrected along each axis in part:
    `shares[a, b, axis]` is that of the ridge between terms a and b.
    """
    corrections, side = np.zeros_like(values), amounts[EXTREME]
    leaders = np.zeros(values.shape, np.int8)
    for i in range(box[0, 0], box[1, 0]):
        for j in range(box[0, 1], box[1, 1]):
            for k in range(box[0, 2], box[1, 2]):
                a, here = 0, _term(growths, amounts, 0, i, j, k)
                for other in (1, 2):
                    term = _term(growths, amounts, other, i, j, k)
                    if side * term > side * here:
                        a, here = other, term
                leaders[i, j, k] = a
                for axis in range(3):
                    p, q, r = i - (axis == 0), j - (axis == 1), k - (axis == 2)
                    if p < box[0, 0] or q < box[0, 1] or r < box[0, 2] or leaders[p, q, r] == a:
                        continue
                    b, there = leaders[p, q, r], _term(growths, amounts, a, p, q, r)
                    lead = side * (here - _term(growths, amounts, b, i, j, k))
                    lag = side * (there - _term(growths, amounts, b, p, q, r))
                    if not lead > lag:
                        continue
                    theta = lead / (lead - lag)
                    excess = (1.0 - theta) * (here - values[i, j, k]) + amounts[CASH]
                    excess += theta * (there - values[p, q, r])
                    # The ridge fades out where it is not exercised, so that bumps see no jump.
                    part = min(max(0.5 + 2.0 * excess / (lead - lag), 0.0), 1.0)
                    inside, outside = kink_corrections(lead, lag, 0.0)
                    corrections[i, j, k] += side * part * shares[a, b, axis] * inside
                    corrections[p, q, r] += side * part * shares[a, b, axis] * outside
    return corrections


@inlined
def _lift(
    line: Floats, growths: Floats, terms: Floats, cash: float, centre: int, offset: float,
    reach: float,
) -> None:  # fmt: skip
    """Raises the nodes of one line that lie within `reach` of the ridge at `centre + offset`."""
    peak, ridge = math.inf, centre + offset
    for a in range(3):
        peak = min(peak, cash + terms[a] * growths[a, centre + 1] ** offset)
    for side in (-1, 1):
        node = side * math.floor(side * ridge + reach)
        for _ in range(int(side * (node - ridge)) + 1 if peak > 0.0 else 0):
            distance, outer, gain = side * (node - ridge), node + side, math.inf
            for b in range(3):
                gain = min(gain, cash + terms[b] * growths[b, outer])
            if line[outer] > gain + 1e-12 * abs(gain):
                line[node] = max(line[node], (peak + distance * line[outer]) / (1.0 + distance))
            node -= side


@kernel
def exercise_on_ridges(
    values: Floats, growths: Floats, amounts: Floats, variances: Floats, box: Ints
) -> None:
    """Lets an American on the smallest term exercise on a ridge that lies between nodes.

    The payoff peaks there, and is often exercised nowhere else. A node whose step reaches across
    is worth at least the line from the ridge's gain to the next node out. Without this the error
    would fall only as the spacing does.
    """
    terms, flat = np.empty(3), values.ravel()
    strides = (values.shape[1] * values.shape[2], values.shape[2], 1)
    for a, b in ((0, 1), (0, 2), (1, 2)):
        across, slope, total = 0, 0.0, 0.0
        for axis in range(3):
            centre = values.shape[axis] // 2
            if variances[axis] and centre:
                rise = math.log(growths[axis, a, centre + 1] / growths[axis, b, centre + 1])
                total += abs(rise)
                if abs(rise) > 1.001 * abs(slope):
                    across, slope = axis, rise
        if abs(slope) < 1e-9:
            continue
        reach = total / abs(slope)
        one, other, centre = (across + 1) % 3, (across + 2) % 3, values.shape[across] // 2
        for p in range(box[0, one], box[1, one]):
            for q in range(box[0, other], box[1, other]):
                for c in range(3):
                    terms[c] = amounts[c] * growths[one, c, p] * growths[other, c, q]
                offset = math.log(terms[b] / terms[a]) / slope
                if box[0, across] + 4 < centre + offset < box[1, across] - 5:
                    line = flat[p * strides[one] + q * strides[other] :: strides[across]]
                    _lift(line, growths[across], terms, amounts[CASH], centre, offset, reach)
