"""Total implied variance at any time and moneyness, and the local variance that goes with it.

At a fixed moneyness it is linear in time between smiles, and from zero to the first. After the last
it grows at one rate at all strikes. Dupire's equation is then σ² = (∂w/∂t) / g.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.markets.curve import Integral
from pricing_core.markets.models.surface.arbitrage import density_factor, total_variance
from pricing_core.numerics import quintic
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp, log
from pricing_core.numerics.jit import inlined, kernel

# Only rounding can reach it: the smiles keep g further from zero.
_LEAST_DENSITY_FACTOR = 1e-4


class TotalVariance(NamedTuple):
    times: Floats
    # Of all smiles, and the row at which each starts and the last ends.
    pieces: Floats
    starts: NDArray[np.int64]
    # The growth of w per year after the last smile.
    beyond: float

    @classmethod
    def of(cls, times: Floats, smiles: Sequence[Floats], beyond: float) -> "TotalVariance":
        """`beyond` is a multiple of the last smile's variance per year at the money."""
        starts = np.cumsum([0, *map(len, smiles)])
        held = cls(times, np.concatenate(smiles), starts, 0.0)
        return held._replace(beyond=beyond * held.at(times[-1:], np.zeros(1))[0][0] / times[-1])

    def at(self, times: Floats, k: Floats) -> tuple[Floats, Floats]:
        """w and ∂w/∂k, for pairs of time and log moneyness."""
        return _implied(*self, np.array(times, dtype=float), np.array(k, dtype=float))

    def at_the_money(self) -> Integral:
        totals = self.at(self.times, np.zeros(len(self.times)))[0]
        return Integral.through(self.times, totals, self.beyond)

    def local(self, times: Floats, forwards: Floats, floors: Floats, spots: Floats) -> Floats:
        """σ² just after each time, for a row of `spots` each, or for one row that all share."""
        return _local(*self, times, forwards, floors, spots)


class _Blend(NamedTuple):
    """w = a·w_earlier + b·w_later + added, and the rates at which those three change."""

    earlier: int
    later: int
    a: float
    b: float
    added: float
    a_rate: float
    b_rate: float
    added_rate: float


@inlined
def _blend(times: Floats, beyond: float, time: float) -> _Blend:
    later = 0
    while later < len(times) and times[later] <= time:
        later += 1
    if later == len(times):
        added = beyond * (time - times[later - 1])
        return _Blend(later - 1, later - 1, 0.0, 1.0, added, 0.0, 0.0, beyond)
    if later == 0:
        return _Blend(
            later, later, 0.0, max(time / times[0], 1e-100), 0.0, 0.0, 1.0 / times[0], 0.0
        )
    rate = 1.0 / (times[later] - times[later - 1])
    b = (time - times[later - 1]) * rate
    return _Blend(later - 1, later, 1.0 - b, b, 0.0, -rate, rate, 0.0)


@kernel
def _implied(
    pillars: Floats,
    pieces: Floats,
    starts: NDArray[np.int64],
    beyond: float,
    times: Floats,
    k: Floats,
) -> tuple[Floats, Floats]:
    w, slope = np.empty(len(k)), np.empty(len(k))
    for i in range(len(k)):
        blend = _blend(pillars, beyond, times[i])
        w[i], slope[i] = blend.added, 0.0
        for index, share in ((blend.earlier, blend.a), (blend.later, blend.b)):
            if share > 0.0:
                smile = pieces[starts[index] : starts[index + 1]]
                part = total_variance(smile, quintic.locate(smile, k[i], len(smile) // 2), k[i])
                w[i] += share * part[0]
                slope[i] += share * part[1]
    return w, slope


@kernel
def _local(
    pillars: Floats,
    pieces: Floats,
    starts: NDArray[np.int64],
    beyond: float,
    times: Floats,
    forwards: Floats,
    floors: Floats,
    spots: Floats,
) -> Floats:
    """Each stage has its own loop, so that those with `log` and `exp` vectorise."""
    count = spots.shape[1]
    found, k = np.empty((len(times), count)), np.empty(count)
    old, new = np.empty((3, count)), np.empty((3, count))
    for row in range(len(times)):
        blend = _blend(pillars, beyond, times[row])
        prices, floor, out = spots[min(row, len(spots) - 1)], floors[row], found[row]
        per_forward = 1.0 / (forwards[row] - floor)
        for i in range(count):
            k[i] = log(max((prices[i] - floor) * per_forward, 1e-300))
        _read_smile(pieces[starts[blend.earlier] : starts[blend.earlier + 1]], k, old)
        _read_smile(pieces[starts[blend.later] : starts[blend.later + 1]], k, new)
        for i in range(count):
            w_old, w_new = exp(old[0, i]), exp(new[0, i])
            a, b = blend.a * w_old, blend.b * w_new
            slope = a * old[1, i] + b * new[1, i]
            bend = a * (old[2, i] + old[1, i] ** 2) + b * (new[2, i] + new[1, i] ** 2)
            g = density_factor(k[i], a + b + blend.added, slope, bend)
            growth = blend.a_rate * w_old + blend.b_rate * w_new + blend.added_rate
            risky = max(1.0 - floor / max(prices[i], 1e-300), 0.0)
            out[i] = risky * risky * max(growth, 0.0) / max(g, _LEAST_DENSITY_FACTOR)
    return found


@kernel
def _read_smile(pieces: Floats, k: Floats, out: Floats) -> None:
    piece = len(pieces) // 2
    for i in range(len(k)):
        piece = quintic.locate(pieces, k[i], piece)
        out[0, i], out[1, i], out[2, i] = quintic.evaluate(pieces, piece, k[i])
