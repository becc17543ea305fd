"""The terms of Heston's equation on the grid.

An array has a row for each spot, and in it whole vectors of variances.
"""

from typing import NamedTuple

from pricing_core.methods.pde.heston.dense import multiply
from pricing_core.methods.pde.heston.variance import Operators
from pricing_core.methods.pde.operator import Jumps
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES, load, repeated, store


class Equation(NamedTuple):
    """The terms of one period. `below` and `above` are as in `pde.operator`, by variance too."""

    below: Floats
    above: Floats
    # For each spot: the weights in S·∂/∂S of the differences to its two neighbours, and its growth.
    slopes: Floats
    variance: Operators
    jumps: Jumps


class Room(NamedTuple):
    """Arrays to work in."""

    source: Floats
    change: Floats
    first: Floats
    second: Floats
    # For the caller to fill: the new values at and beyond the barriers, and an American's payoff.
    edges: Floats
    payoffs: Floats
    landed: Floats


class Span(NamedTuple):
    """The spots not beyond a barrier, whether each end lies on one, and where exercise can pay."""

    first: int
    last: int
    low_fixed: bool
    high_fixed: bool
    region: int


@kernel
def add_terms(
    equation: Equation, values: Floats, weights: tuple[float, float], span: Span, room: Room
) -> None:
    """Adds the implicit and the explicit terms to `room.source`, each with its weight."""
    prefer_wide_vectors()
    first, last, size = span.first, span.last, values.shape[1]
    below, above, slopes = equation.below, equation.above, equation.slopes
    source, by_variance, mixed = room.source, room.first, room.second
    multiply(values, equation.variance.generator, first, last, by_variance)
    multiply(values, equation.variance.mixed, first, last, mixed)
    implicit = repeated(weights[0])
    for i in range(first, last + 1):
        back, on = size * (i > first), size * (i < last)
        down, up = repeated(weights[1] * slopes[i, 0]), repeated(weights[1] * slopes[i, 1])
        growth = repeated(slopes[i, 2])
        for at in range(i * size, (i + 1) * size, LANES):
            value, here = load(values, at), load(mixed, at)
            own = load(by_variance, at) + growth * value
            own = own + load(below, at) * (load(values, at - back) - value)
            own = own + load(above, at) * (load(values, at + on) - value)
            cross = down * (load(mixed, at - back) - here) + up * (load(mixed, at + on) - here)
            store(source, at, load(source, at) + implicit * own + cross)
    if equation.jumps.intensity > 0.0:
        _add_jumps(equation.jumps, values, weights[1], span, room)


@kernel
def _add_jumps(jumps: Jumps, values: Floats, weight: float, span: Span, room: Room) -> None:
    prefer_wide_vectors()
    (spots, size), landed, source, weights = values.shape, room.landed, room.source, jumps.weights
    for at in range(0, spots * size, LANES):
        store(landed, at, load(values, at))
    # At a barrier an American's value jumps, so that node counts as the mean of its two sides.
    for end, outwards in ((span.first, -1), (span.last, 1)):
        if 0 <= end + 2 * outwards < spots:
            for j in range(size):
                outside = 2.0 * values[end + outwards, j] - values[end + 2 * outwards, j]
                landed[end, j] = 0.5 * (values[end, j] + outside)
    for row in range(len(jumps.starts)):
        begin, end = jumps.offsets[row], jumps.offsets[row + 1]
        for j in range(0, size, LANES):
            at, total, other = (jumps.starts[row] - begin) * size + j, repeated(0.0), repeated(0.0)
            for k in range(begin, end):
                total, other = other, total + repeated(weights[k]) * load(landed, at + k * size)
            store(landed, (spots + row) * size + j, total + other)
    rate, results = repeated(weight * jumps.intensity), len(jumps.starts) * size
    for at in range(0, spots * size, LANES):
        store(source, at, load(source, at) + rate * (load(landed, results + at) - load(values, at)))
