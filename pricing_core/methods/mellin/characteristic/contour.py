"""One strike, on a contour of its own: through the saddle, and bent to where the integrand dies.

The integral is that of `line`. Near the saddle nothing cancels, so a far wing keeps its digits.
The bend turns the integrand's oscillation into decay, which is all the decay there is at a
correlation of ±1 or without diffusion. Nodes are even in t, where the distance grows as sinh t.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.models.base import Model
from pricing_core.methods.mellin.characteristic.line import ROUNDING
from pricing_core.numerics.arrays import Complexes

_DISTANCES = 2.0 ** np.arange(-3.0, 45.0, 0.25)
# Where the contour may cross the real axis, how far that is from a pole, and a point beyond it
# whose moment must be finite too.
_CROSSINGS = np.concatenate(([0.5], 1.0 + _DISTANCES, -_DISTANCES))
_CLEARANCES = np.concatenate(([0.5], _DISTANCES, _DISTANCES))
_ROOM = 0.25
_BEYOND = _CROSSINGS + _ROOM * _CLEARANCES * np.sign(_CROSSINGS - 0.5)
# From the vertical. A normal's function grows beyond π/4, and jumps of one size allow little.
_ANGLES = np.array([0.0, 0.35, -0.35, 0.1, -0.1, 0.015, -0.015])[:, None]
_SCAN = np.concatenate((np.arange(0.0, 10.0, 0.4), np.arange(10.0, 50.0, 1.5)))
_NEGLIGIBLE_LOG = -600.0
_MOST_GROWTH, _MOST_DEPTH, _LARGEST_LOG = 3.0, 40.0, 30.0
# For the Greeks, whose integrands fall more slowly.
_SPARE_DEPTH = 8.0
_MOST_NODES = 1 << 16


class Contour(NamedTuple):
    """crossing + width·(sin(angle)·(cosh t - 1) + i·cos(angle)·sinh t), at t = 0, step, ..."""

    crossing: float
    width: float
    angle: float
    step: float
    size: int


def _points(crossing: float, width: float, angle: Any, t: Any) -> tuple[Complexes, Complexes]:
    """And their derivatives in t."""
    across, up, cosh, sinh = (
        width * np.sin(angle),
        1j * width * np.cos(angle),
        np.cosh(t),
        np.sinh(t),
    )
    return crossing + across * (cosh - 1.0) + up * sinh, across * sinh + up * cosh


@lru_cache(maxsize=16)  # a run's cost is asked for before the run
def contour_for(
    model: Model, log_strike: float, years: float, depth: float, given: float | None
) -> Contour:
    """For an error of `depth` e-folds below the integrand's peak. `given` fixes the crossing."""
    with np.errstate(all="ignore"):
        crossing, width = _crossing(model, log_strike, years, given)
        powers, slopes = _points(crossing, width, _ANGLES, _SCAN)
        logs = model.log_characteristic(-1j * powers, years) + (1.0 - powers) * log_strike
        sizes = logs.real + model.log_ripple(-1j * powers, years)
        sizes += np.log(abs(slopes / (powers * (powers - 1.0))))
        sizes -= sizes[0, 0]
        matter = ~(sizes < -min(depth, _MOST_DEPTH) - _SPARE_DEPTH)
        ends = np.minimum(len(_SCAN) - matter[:, ::-1].argmax(axis=1), len(_SCAN) - 1)
        turns = np.where(sizes[:, :-1] > -depth, abs(np.diff(logs.imag)) / np.diff(_SCAN), 0.0)
        rates = np.maximum(turns.max(axis=1) * depth / 80.0, 0.75 * depth)
        counts = np.where(sizes.max(axis=1) < _MOST_GROWTH, _SCAN[ends] * rates, np.inf)
    best = int(np.nan_to_num(counts, nan=np.inf, posinf=np.inf).argmin())
    count = int(counts[best]) + 4 if counts[best] < _MOST_NODES else _MOST_NODES
    reach = float(_SCAN[ends[best]])
    if count == _MOST_NODES:  # as far as the nodes can follow the oscillation
        followed = _SCAN[1:] * np.maximum.accumulate(turns[best]) < 2.0 * _MOST_NODES
        reach = min(reach, float(_SCAN[max(int(followed.sum()), 1)]))
    return Contour(crossing, width, float(_ANGLES[best, 0]), reach / count, count + 1)


def _crossing(
    model: Model, log_strike: float, years: float, given: float | None
) -> tuple[float, float]:
    """And a distance within which the integrand has no singularity."""
    if given is not None:
        beyond = np.array([(1.0 + _ROOM) * given])
        log_size = model.log_characteristic(np.array([-1j * given]), years)[0].real
        log_size += (1.0 - given) * log_strike
        if not (model.explosion_times(beyond)[0] > years and log_size < _LARGEST_LOG):
            detail = "lies where this model's moments are infinite or too large; leave it out"
            raise InvalidInput(("method", "contour"), detail)
        return given, -_ROOM * given
    finite = model.explosion_times(_BEYOND) > years
    powers, clearances = _CROSSINGS[finite], _CLEARANCES[finite]
    sizes = model.log_characteristic(-1j * powers, years).real + (1.0 - powers) * log_strike
    sizes = np.maximum(
        sizes - np.log(abs(powers * (powers - 1.0)) / clearances**0.5), _NEGLIGIBLE_LOG
    )
    best = np.nan_to_num(sizes, nan=np.inf).argmin()
    return float(powers[best]), _ROOM * float(clearances[best])


class Bend:
    """The integrand on a contour's nodes. It has the interface of `Line`, for one option."""

    def __init__(
        self, model: Model, contour: Contour, log_strike: float, years: float, sign: float
    ) -> None:
        crossing, width, angle, step, count = contour
        self.powers, slopes = _points(crossing, width, angle, step * np.arange(count))
        self.years = years
        u = -1j * self.powers
        self.logs = model.log_characteristic(u, years)
        exponents = self.logs + (1.0 - self.powers) * log_strike
        factors = slopes * (step / (1j * math.pi)) / (self.powers * (self.powers - 1.0))
        factors[0] *= 0.5
        self._terms = np.exp(exponents) * factors
        sizes = np.exp(exponents.real + model.log_ripple(u, years)) * abs(factors)
        shares = ROUNDING * (8.0 + abs(self.logs) + abs(self.powers) * (0.5 + abs(log_strike)))
        # Two rules may agree by accident where neither follows the oscillation.
        shares[1:] += abs(np.diff(exponents.imag)) > math.pi
        shares[-1] += count
        self._doubts = sizes * shares
        # The poles that lie between the contour and the option's own side.
        self._asset = float(crossing < 1.0) - float(sign < 0)
        self._cash = (float(sign < 0) - float(crossing < 0.0)) * math.exp(log_strike)

    def weighted(
        self, weights: Complexes, at_zero: float, at_one: float, doubts: Any = 0.0
    ) -> tuple[float, float]:
        terms = (self._terms * weights).real
        even, odd = terms[::2].sum(), terms[1::2].sum()
        asset, cash = self._asset * at_one, self._cash * at_zero
        error = self._doubts @ abs(weights) + (abs(self._terms) * doubts).sum()
        error += abs(even - odd) + ROUNDING * (abs(asset) + abs(cash))
        return even + odd + (asset + cash), error
