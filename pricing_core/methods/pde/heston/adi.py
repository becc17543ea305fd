"""One time step, by the modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009).

The spot's and the variance's own terms are implicit in turn. The mixed term and the jumps are
explicit.
"""

from typing import NamedTuple

from pricing_core.methods.lattice.terms import AT_LOW_END, NOWHERE
from pricing_core.methods.pde.heston.dense import multiply
from pricing_core.methods.pde.heston.equation import Equation, Room, Span, add_terms
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.lanes import LANES, load, repeated, store, where

THETA = 1.0 / 3.0
# Arithmetic on the tails of a solve is many times slower if they sink below 1e-308.
_NOT_SUBNORMAL = 1e-200


class Factors(NamedTuple):
    """Of the two implicit systems, for one length of step and one range of spots."""

    backs: Floats
    forths: Floats
    pivots: Floats
    inverse: Floats


class Step(NamedTuple):
    length: float
    discount: float
    # Fully implicit, and THETA times as long as the others, so that it shares their factors.
    damped: bool


@kernel
def factor_spots(equation: Equation, weight: float, span: Span, factors: Factors) -> None:
    """Thomas's elimination for 1 - weight·(the spot's terms). A barrier's row is the identity."""
    prefer_wide_vectors()
    size, slopes = equation.below.shape[1], equation.slopes
    backs, forths, pivots = factors.backs, factors.forths, factors.pivots
    start, end, step = _sweep(span)
    behind, ahead = (
        (equation.below, equation.above) if step > 0 else (equation.above, equation.below)
    )
    for i in range(start, end + step, step):
        fixed = (i == span.first and span.low_fixed) or (i == span.last and span.high_fixed)
        share = 0.0 if fixed else weight
        diagonal, shares = repeated(1.0 - share * slopes[i, 2]), repeated(share)
        for at in range(i * size, (i + 1) * size, LANES):
            back, forth = shares * load(behind, at), shares * load(ahead, at)
            pivot = diagonal + back + forth
            if i != start:
                pivot = pivot - back * load(forths, at - step * size)
            pivot = repeated(1.0) / pivot
            store(pivots, at, pivot)
            store(backs, at, back * pivot)
            store(forths, at, forth * pivot)


@inlined
def _sweep(span: Span) -> tuple[int, int, int]:
    """Elimination runs towards the exercise region, so that substitution starts within it."""
    return (span.last, span.first, -1) if span.region == AT_LOW_END else (span.first, span.last, 1)


@inlined
def _solve_spots(
    factors: Factors, span: Span, source: Floats, floored: bool, solved: Floats, floors: Floats
) -> None:
    """If `floored`, it keeps above `floors`, after Brennan and Schwartz."""
    backs, forths, pivots, size = factors.backs, factors.forths, factors.pivots, solved.shape[1]
    start, _, step = _sweep(span)
    for j in range(0, size, LANES):
        carried, at = repeated(0.0), start * size + j
        for _ in range(span.last - span.first + 1):
            carried = load(source, at) * load(pivots, at) + load(backs, at) * carried
            store(solved, at, carried)
            at += step * size
        carried = repeated(0.0)
        for _ in range(span.last - span.first + 1):
            at -= step * size
            carried = load(solved, at) + load(forths, at) * carried
            if floored:
                carried = where(carried < load(floors, at), load(floors, at), carried)
            store(solved, at, carried)


@inlined
def _free_entries(span: Span, size: int) -> tuple[int, int]:
    """Those that lie strictly between the barriers."""
    return (span.first + span.low_fixed) * size, (span.last + 1 - span.high_fixed) * size


@kernel
def _solve(equation: Equation, factors: Factors, weight: float, span: Span, room: Room) -> None:
    """From `room.source` to `room.change`, along the spots and then along the variances.

    The other order is unstable: it carries short waves to zero variance, where nothing damps them.
    """
    prefer_wide_vectors()
    source, solved, edges, change = room.source, room.first, room.edges, room.change
    for end, fixed in ((span.first, span.low_fixed), (span.last, span.high_fixed)):
        if fixed:  # what the second solve turns into the barrier's own change
            multiply(edges, equation.variance.generator, end, end, solved)
            for j in range(source.shape[1]):
                source[end, j] = edges[end, j] - weight * solved[end, j]
    _solve_spots(factors, span, source, False, solved, solved)
    multiply(solved, factors.inverse, span.first, span.last, change)
    begin, stop = _free_entries(span, source.shape[1])
    for entries in (range(0, begin, LANES), range(stop, change.size, LANES)):
        for at in entries:
            store(change, at, load(edges, at))


@kernel
def _exercise(
    equation: Equation,
    factors: Factors,
    values: Floats,
    lift: Floats,
    weight: float,
    span: Span,
    room: Room,
) -> None:
    """Renews the `lift` that keeps an American above its payoff, and corrects `room.change`.

    This is Ikonen and Toivanen's splitting, but the correction spreads along the spots as the step
    would spread it. Theirs stays at its node, and so leaves an error of first order.
    """
    prefer_wide_vectors()
    below, above, slopes, size = equation.below, equation.above, equation.slopes, values.shape[1]
    source, change, payoffs, zero = room.source, room.change, room.payoffs, repeated(0.0)
    correction, floors = room.first, room.second
    begin, stop = _free_entries(span, size)
    for at in range(span.first * size, (span.last + 1) * size, LANES):
        floor = load(payoffs, at) - load(values, at) - load(change, at)
        store(floors, at, floor if begin <= at < stop else zero)
        store(correction, at, zero - load(lift, at) if begin <= at < stop else zero)
    _solve_spots(factors, span, correction, True, correction, floors)
    for i in range(begin // size, stop // size):
        back, on, growth = size * (i > span.first), size * (i < span.last), repeated(slopes[i, 2])
        for at in range(i * size, (i + 1) * size, LANES):
            value, old = load(correction, at), load(lift, at)
            own = growth * value + load(below, at) * (load(correction, at - back) - value)
            own = own + load(above, at) * (load(correction, at + on) - value)
            new = old + value - repeated(weight) * own
            new = where(zero < new, new, zero)
            store(change, at, load(change, at) + value)
            store(source, at, load(source, at) + new - old)
            store(lift, at, new)


@kernel
def take_step(
    equation: Equation,
    factors: Factors,
    values: Floats,
    lift: Floats,
    step: Step,
    span: Span,
    room: Room,
) -> None:
    """`lift` is what early exercise adds to `values`, per year."""
    prefer_wide_vectors()
    source, change, edges, payoffs = room.source, room.change, room.edges, room.payoffs
    length, american = step.length, span.region != NOWHERE
    for at in range(0, values.size, LANES):
        value, added = load(values, at) * repeated(step.discount), repeated(_NOT_SUBNORMAL)
        store(values, at, value)
        if span.low_fixed or span.high_fixed:
            store(edges, at, load(edges, at) - value)
        if american:
            added = added + load(lift, at) * repeated(length)
            store(lift, at, added)
        store(source, at, added)

    weight = length if step.damped else THETA * length
    for stage in range(1 if step.damped else 2):
        weights = ((0.5 - THETA) * length, 0.5 * length) if stage else (length, length)
        add_terms(equation, change if stage else values, weights, span, room)
        _solve(equation, factors, weight, span, room)
        if american:
            _exercise(equation, factors, values, lift, weight, span, room)

    begin, stop = _free_entries(span, values.shape[1])
    for at in range(0, values.size, LANES):
        value = load(values, at) + load(change, at)
        if american and begin <= at < stop:  # an exercised node is its payoff to the last bit
            value = where(load(room.second, at) < load(room.first, at), value, load(payoffs, at))
            store(lift, at, load(lift, at) * repeated(1.0 / length))
        store(values, at, value)
