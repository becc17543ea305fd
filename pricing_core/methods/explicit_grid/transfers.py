"""From the nodes of one piece to those of the piece before, across an ex-date if there is one."""

import math

from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import log
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.kinks import crossing, smooth_step


@inlined
def _quintic(values: Floats, cell: int, t: float) -> float:
    """Through six nodes, at `t` past node `cell`, in Everett's form."""
    a, b, c = values[cell - 2], values[cell - 1], values[cell]
    d, e, f = values[cell + 1], values[cell + 2], values[cell + 3]
    at_b, at_c, at_d, at_e = a - 2.0 * b + c, b - 2.0 * c + d, c - 2.0 * d + e, d - 2.0 * e + f
    s = 1.0 - t
    left = at_c + (s * s - 4.0) * 0.05 * (at_b - 2.0 * at_c + at_d)
    right = at_d + (t * t - 4.0) * 0.05 * (at_c - 2.0 * at_d + at_e)
    return s * (c + (s * s - 1.0) * left * (1 / 6)) + t * (d + (t * t - 1.0) * right * (1 / 6))


@kernel
def resample(
    later: Floats, values: Floats, ratios: Floats, grids: tuple[float, ...], cash: float
) -> None:
    """`later` at the spots to which these nodes drop. `cash` is the drop over the central spot."""
    prefer_wide_vectors()
    lowest, spacing, later_lowest, later_spacing = grids
    if cash > 0.0:
        per_centre, per_spacing = 1.0 / (1.0 - cash), 1.0 / later_spacing
        for i in range(len(values)):
            values[i] = (
                log(max((ratios[i] - cash) * per_centre, 1e-300)) * per_spacing - later_lowest
            )
    else:
        for i in range(len(values)):
            values[i] = (lowest + i) * (spacing / later_spacing) - later_lowest
    last = len(later) - 1
    for i in range(len(values)):
        place = values[i]
        if 2.0 <= place < last - 2.0:
            cell = int(place)
            values[i] = later[cell] if place == cell else _quintic(later, cell, place - cell)
        else:  # a straight line in the spot
            cell = int(min(max(place, 0.0), last - 1.0))
            share = math.expm1((place - cell) * later_spacing) / math.expm1(later_spacing)
            values[i] = later[cell] + share * (later[cell + 1] - later[cell])


@kernel
def exercise_before_drop(
    values: Floats, held: Floats, ratios: Floats, per_ratio: float, constant: float
) -> None:
    """max(u, 0), with the nodes beside each kink corrected so that sums keep their order.

    `held` is spare room. Where waiting forgoes something, the next step would cut a negative value
    off, so there the nearest held node takes the whole correction, at the loss of one order.
    """
    for i in range(len(values)):
        held[i], values[i] = values[i], max(values[i], 0.0)
    for cell in range(1, len(values) - 2):
        rises = held[cell + 1] > 0.0
        if (held[cell] > 0.0) != rises:
            kink, nearest = crossing(held, cell, 0.0), cell + rises
            forgoes = per_ratio * ratios[cell] + constant > 0.0
            for i in range(cell - 1, cell + 3):
                change = held[i] * (smooth_step(i - kink if rises else kink - i) - (held[i] > 0.0))
                values[nearest if forgoes and held[i] <= 0.0 and change < 0.0 else i] += change
