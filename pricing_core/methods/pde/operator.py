"""The generator L of the spot on a line of nodes.

(L·V)ᵢ = belowᵢ·(Vᵢ₋₁ - Vᵢ) + aboveᵢ·(Vᵢ₊₁ - Vᵢ) + growthᵢ·Vᵢ stands for ½σ²S²·V_SS + drift·S·V_S,
and is exact for every V that is linear in S.
"""

import math
from typing import NamedTuple

from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors

# The rows of the operator.
BELOW, ABOVE, GROWTH = range(3)


class Jumps(NamedTuple):
    """The mean of V after a jump, as sparse rows that each read the nodes or earlier rows.

    Row r has the weights from offsets[r] to offsets[r + 1], for the entries from starts[r] on. The
    last rows, one for each node, are the result.
    """

    intensity: float
    # The drift that makes up for the jumps.
    compensation: float
    starts: Ints
    offsets: Ints
    weights: Floats


class Motion(NamedTuple):
    """The model, seen from a grid whose node at level y stands for the spot y·exp(offset)."""

    # The offset on the two sides of each date. It is 0 today, and linear in time between dates.
    before: Floats
    after: Floats
    # The local variance at each node, a row for every `block` steps of the march; or no rows.
    variances: Floats
    block: int
    # For each period, what `pivot_at` needs; or no rows.
    pivots: Floats
    jumps: Jumps


@inlined
def frame_speed(motion: Motion, period: int, span: float) -> float:
    return (motion.before[period] - (motion.after[period - 1] if period else 0.0)) / span


@inlined
def pivot_at(motion: Motion, period: int, left: float) -> float:
    """The level at which the diffusion vanishes, with the time `left` in the period.

    It is 0 for a spot. For Večeř's portfolio it is the holding: that at the period's end, and the
    sales until then, which grow at the drift.
    """
    if not len(motion.pivots):
        return 0.0
    last, sales, drift = motion.pivots[period]
    return last + sales * (-math.expm1(-drift * left) / drift if abs(drift) > 1e-100 else left)


@kernel
def fill_operator(
    levels: Floats, variances: Floats, drift: float, pivot: float, operator: Floats
) -> None:
    """Far out the value is constant (below) or proportional to S (above): those are the end rows.

    The diffusion is ½σ²·(S - pivot)²·V_SS.
    """
    prefer_wide_vectors()
    below, above = operator[BELOW], operator[ABOVE]
    last = len(levels) - 1
    for i in range(last - 1):
        level = levels[i + 1]
        down, up = level - levels[i], levels[i + 2] - level
        # In ratios, since the square of a level can overflow.
        per_down, per_up, per_both = 1.0 / down, 1.0 / up, 1.0 / (down + up)
        spreading, moving = variances[i + 1] * (level - pivot) * per_both, drift * level * per_both
        below[i + 1] = (spreading * (level - pivot) - moving * up) * per_down
        above[i + 1] = (spreading * (level - pivot) + moving * down) * per_up
    above[0], below[last], operator[GROWTH, 0], operator[GROWTH, last] = 0.0, 0.0, 0.0, drift


@inlined
def keep_upwind(levels: Floats, node: int, towards: int, drift: float, operator: Floats) -> None:
    """Where the drift outruns the diffusion, a node must not feel a barrier that it leaves."""
    near, far = (BELOW, ABOVE) if towards < 0 else (ABOVE, BELOW)
    if operator[near, node] < 0.0:
        operator[near, node] = 0.0
        operator[far, node] = drift * levels[node] / (levels[node - towards] - levels[node])


@inlined
def reflect_at(levels: Floats, end: int, variance: float, drift: float, operator: Floats) -> None:
    """At an extremum the half cell beside the end takes S·V_S as its flux, and here S·V_S = V."""
    cell = levels[1 if end == 0 else end - 1] / levels[end] - 1.0
    operator[ABOVE if end == 0 else BELOW, end] = variance / (cell * cell)
    operator[GROWTH, end] = drift - variance / cell
