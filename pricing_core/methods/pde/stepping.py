"""One step of the θ-scheme, with or without a floor under the value.

The equation is V_τ = L·V, where (L·V)ᵢ = belowᵢ·(Vᵢ₋₁ - Vᵢ) + aboveᵢ·(Vᵢ₊₁ - Vᵢ) + growthᵢ·Vᵢ.
A step solves (1 - θ·Δτ·L)·change = Δτ·L·V, so that rounding acts on the change, not on V.
"""

import math
from typing import NamedTuple

from pricing_core.methods.lattice.terms import AT_LOW_END
from pricing_core.methods.pde.operator import ABOVE, BELOW, GROWTH
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.tridiagonal import solve_above_floor, solve_tridiagonal

# The rows of the work array.
LOWER, UPPER, RHS, CHANGE, FLOOR, SCRATCH, SPARE, SPARE_LOWER, SPARE_UPPER = range(9)
WORK_ROWS = 9
# Ways to keep above the floor.
BRENNAN_SCHWARTZ, PROJECTED_SOR, PENALTY = range(3)

_DAMPED_STEPS = 2
_LAST_PARTS = 4
_PENALTY = 1e10
_SETTLED = 1e-14
# Keeps values that die away from the slow arithmetic of subnormal numbers.
TRICKLE = 1e-200


class Stepping(NamedTuple):
    theta: float
    constraint: int
    most_sweeps: int
    # Where a bump would switch early exercise on, the derivative is that of the side without.
    exercisable: bool
    graded: bool


@inlined
def time_gone(step: int, steps: int, graded: bool) -> float:
    """The share of a period behind `step`. Graded steps follow a boundary that starts like √τ."""
    share = step / steps
    return share * share * (3.0 - 2.0 * share) if graded else share


@inlined
def split_step(step: int, steps: int, theta: float, rough: bool, ringing: int) -> tuple[int, float]:
    """The parts in which a step is taken, and their θ.

    Crank-Nicolson does not damp short waves, so the first steps after a `rough` date are two
    implicit halves each (Rannacher). Where waves arise later too, the last `ringing` steps are
    implicit as well.
    """
    if theta == 0.5 and step >= steps - ringing:
        return _LAST_PARTS, 1.0
    return (2, 1.0) if theta == 0.5 and rough and step < _DAMPED_STEPS else (1, theta)


@kernel
def build_step(
    operator: Floats, first: int, values: Floats, length: float, theta: float, work: Floats
) -> None:
    """Fills the system's rows, each divided by its diagonal. `values` start at node `first`."""
    prefer_wide_vectors()
    below, above, growth = (
        operator[BELOW, first:],
        operator[ABOVE, first:],
        operator[GROWTH, first:],
    )
    lower, upper, rhs = work[LOWER], work[UPPER], work[RHS]
    last = len(values) - 1
    for i in range(last - 1):
        centre = values[i + 1]
        rhs[i + 1] = below[i + 1] * (values[i] - centre) + above[i + 1] * (values[i + 2] - centre)
    rhs[0] = above[0] * (values[1] - values[0])
    rhs[last] = below[last] * (values[last - 1] - values[last])
    for i in range(last + 1):
        weight = length / (1.0 + theta * length * (below[i] + above[i] - growth[i]))
        lower[i] = -theta * weight * below[i]
        upper[i] = -theta * weight * above[i]
        rhs[i] = weight * (rhs[i] + growth[i] * values[i]) + TRICKLE


@inlined
def add_source(
    operator: Floats, node: int, row: int, source: float, length: float, theta: float, work: Floats
) -> None:
    """Adds `source` to V_τ at `node`, which is `row` of the system."""
    pull = operator[BELOW, node] + operator[ABOVE, node] - operator[GROWTH, node]
    work[RHS, row] += source * length / (1.0 + theta * length * pull)


@inlined
def fix_change(row: int, change: float, work: Floats) -> None:
    work[LOWER, row], work[UPPER, row], work[RHS, row] = 0.0, 0.0, change


@kernel
def take_step(values: Floats, work: Floats) -> None:
    change = work[CHANGE, : len(values)]
    solve_tridiagonal(work[LOWER], work[UPPER], work[RHS, : len(values)], change, work[SCRATCH])
    for i in range(len(values)):
        values[i] += change[i]


@kernel
def take_step_above(
    values: Floats, payoff: Floats, region: int, stepping: Stepping, work: Floats
) -> bool:
    """Exercised nodes end exactly on the payoff. False if an iteration did not settle."""
    prefer_wide_vectors()
    change, floor = work[CHANGE], work[FLOOR]
    for i in range(len(values)):
        floor[i] = payoff[i] - values[i]
    settled = True
    if stepping.constraint == PROJECTED_SOR:
        settled = _projected_sor(values, stepping.most_sweeps, work)
    elif stepping.constraint == PENALTY:
        settled = _penalty(values, work)
    else:
        _brennan_schwartz(len(values), region == AT_LOW_END, work)
    for i in range(len(values)):
        values[i] = payoff[i] if change[i] <= floor[i] else values[i] + change[i]
    return settled


@kernel
def _brennan_schwartz(size: int, from_first: bool, work: Floats) -> None:
    """For a band, a sweep from each end is exact on its far side and too low on its near side."""
    prefer_wide_vectors()
    lower, upper, rhs, floor = work[LOWER], work[UPPER], work[RHS, :size], work[FLOOR]
    change, other = work[CHANGE, :size], work[SPARE, :size]
    solve_above_floor(lower, upper, rhs, floor, from_first, change, work[SCRATCH])
    detached = False
    for i in range(size - 1):
        left, right = change[i] <= floor[i], change[i + 1] <= floor[i + 1]
        detached |= (left != right) & (right == from_first)
    if detached:
        solve_above_floor(lower, upper, rhs, floor, not from_first, other, work[SCRATCH])
        for i in range(size):
            change[i] = max(change[i], other[i])


@kernel
def _projected_sor(values: Floats, most_sweeps: int, work: Floats) -> bool:
    """Cryer's iteration from the last step's change, with each row's own best relaxation."""
    lower, upper, rhs, floor = work[LOWER], work[UPPER], work[RHS], work[FLOOR]
    change, relaxation = work[CHANGE, : len(values)], work[SPARE]
    last = len(change) - 1
    for i in range(last + 1):
        relaxation[i] = 2.0 / (1.0 + math.sqrt(max(1.0 - 4.0 * lower[i] * upper[i], 1e-12)))
    for _ in range(most_sweeps):
        moving, previous = False, 0.0
        for i in range(last + 1):
            residual = rhs[i] - upper[i] * change[min(i + 1, last)] - change[i]
            previous = change[i] + relaxation[i] * (residual - lower[i] * previous)
            previous = max(previous, floor[i])
            moving |= abs(previous - change[i]) > _SETTLED * (1.0 + abs(values[i]))
            change[i] = previous
        if not moving:
            return True
    return False


@kernel
def _penalty(values: Floats, work: Floats) -> bool:
    """Forsyth and Vetzal's iteration: rows below the floor are pulled to it by a large penalty."""
    lower, upper, rhs, floor = work[LOWER], work[UPPER], work[RHS], work[FLOOR]
    change, trial = work[CHANGE, : len(values)], work[SPARE, : len(values)]
    for _ in range(len(change) + 2):
        for i in range(len(change)):
            kept = 1.0 / _PENALTY if change[i] <= floor[i] else 1.0
            work[SPARE_LOWER, i], work[SPARE_UPPER, i] = kept * lower[i], kept * upper[i]
            trial[i] = kept * rhs[i] + (1.0 - kept) * floor[i]
        solve_tridiagonal(work[SPARE_LOWER], work[SPARE_UPPER], trial, trial, work[SCRATCH])
        switched = False
        for i in range(len(change)):
            if (change[i] <= floor[i]) != (trial[i] <= floor[i]):
                gap = abs(trial[i] - floor[i]) * (_PENALTY if trial[i] > floor[i] else 1.0)
                switched |= gap > _SETTLED * (1.0 + abs(values[i]))
            change[i] = trial[i]
        if not switched:
            return True
    return False
