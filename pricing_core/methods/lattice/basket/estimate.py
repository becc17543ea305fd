"""Richardson extrapolation of lattice runs, and the error that is left.

The error is c·h² plus a ripple that depends on where kinks fall between nodes. Two runs fix c; two
more show the ripple by their distance from that line. The weights were set on random trades, so
that the worst of them used about two thirds of its estimate.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pricing_core.methods.lattice.basket.grid import Grid
from pricing_core.methods.lattice.basket.readings import Reading, read_today


class _Weights(NamedTuple):
    checks: tuple[float, float]  # of the distances of the coarser and the finer check
    correction: float  # the part of its own correction that the extrapolation may miss
    ripple: float


_BOUNDARY_WEIGHT = 0.17
_PREMIUM_WEIGHT = 0.25
# A rainbow's kinks cross each other, where no correction holds. An American's estimate has room.
_CROSSING_KINKS = 3.0
# By whether the scheme is implicit. An implicit grid is so fine that its ripple needs no term.
_KINKS_CORRECTED = {True: _Weights((0.5, 3.0), 0.1, 0.0), False: _Weights((0.5, 3.0), 0.1, 0.03)}
_KINKS_LEFT = {True: _Weights((2.5, 4.0), 0.4, 0.0), False: _Weights((2.5, 4.0), 1.0, 0.0)}


def extrapolated(grids: Sequence[Grid], runs: Sequence[Any], spacing: float = 0.0) -> Any:
    """The line in the squared spacing through the last two runs, read at `spacing`."""
    coarse, fine = (grid.spacing**2 for grid in grids[-2:])
    return runs[-1] + (runs[-1] - runs[-2]) * ((fine - spacing**2) / (coarse - fine))


def extrapolation_error(grids: Sequence[Grid], readings: Sequence[Reading]) -> float:
    """`grids` are the two checks, then the two runs that are extrapolated."""
    finest, values = grids[-1], [reading.value for reading in readings]
    corrected = not finest.american and finest.date_gaps.min() >= finest.spacing**2
    # With fewer factors than assets a rainbow's kinks are parallel, and two may share a cell.
    if finest.trade.extreme and sum(finest.frame.moving) < finest.position.size:
        corrected = False
    weights = (_KINKS_CORRECTED if corrected else _KINKS_LEFT)[finest.scheme.is_implicit]
    error = weights.correction * abs(extrapolated(grids, values) - values[-1])
    for weight, grid, value in zip(weights.checks, grids, values, strict=False):
        error += weight * abs(value - extrapolated(grids, values, grid.spacing))
    error += weights.ripple * readings[-1].ripple + _BOUNDARY_WEIGHT * readings[-1].unresolved
    if finest.american and not readings[-1].exercised:
        # The premium's error falls more slowly than h², and can cancel the rest in all four runs.
        premium = values[0] - read_today(replace(grids[0], american=False)).value
        error += _PREMIUM_WEIGHT * abs(premium) * finest.spacing**2 / finest.position.expiry
    return float(error) * (_CROSSING_KINKS if finest.trade.extreme and not finest.american else 1.0)
