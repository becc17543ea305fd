"""A smile through the nodes of each expiry, mended where the nodes hold arbitrage."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.markets.models.surface.arbitrage import Margins
from pricing_core.markets.models.surface.smile import NO_SMILE, Smile, fit_smile
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import kernel

# How firmly a smile is held to its nodes. They are tried in turn, and the first two are exact.
_FIRMNESS = (1e10, 1e10, 1e5, 1e4, 3e3, 1e3, 3e2, 1e2, 30.0, 10.0, 3.0, 1.0, 0.1)
_DENSITY_MARGIN = 0.02
# Of ln w, per unit of ln t; and the least, for expiries that are hours apart.
_CALENDAR_MARGIN, _LEAST_CALENDAR_MARGIN = 0.004, 1e-4
# The share of its margins that a smile must keep. A moved market needs less, so that a small move
# never changes the firmness.
_SLACK, _SLACK_WHEN_MOVED = 0.3, 0.03
# The least mending leaves a density with deep gaps, so it may be this much larger to be smooth.
_ROOM_TO_SMOOTH = 1.5
# In the wings, as shares of the gap at the money: what a smile keeps above the one before, and what
# it leaves below the nodes of later ones.
_WING_GAP, _ROOM_FOR_LATER = 0.05, 0.1
_LEAST_WING_GAP = 0.003
# In standard deviations. Within this of a node, a smile has no room to give way.
_NEAR_A_NODE = 0.25
# Of the later nodes as ceilings. Where that cannot be had, it is the later smile that is mended.
_FIRST_CEILING_WEIGHT, _CEILING_WEIGHT = 2e4, 300.0


class Nodes(NamedTuple):
    """Of one expiry: log moneyness, and the log of total variance."""

    years: float
    k: Floats
    y: Floats

    @property
    def level(self) -> float:
        """y near the money, as a smooth function of the nodes."""
        distance = self.k * self.k * np.exp(-self.y)
        weights = np.exp(distance.min() - distance)
        return float(weights @ self.y / weights.sum())


class Mended(NamedTuple):
    smile: Smile
    # The index into the firmnesses.
    softness: int

    @property
    def is_exact(self) -> bool:
        return self.softness < 2


def margins_between(
    years: Sequence[float], levels: Sequence[float], index: int, factor: float = 1.0
) -> Margins:
    """For the expiry at `index`, where `levels` are each one's y at the money."""
    before = max(index - 1, 0)
    calendar = _CALENDAR_MARGIN * math.log(years[index] / years[before]) + _LEAST_CALENDAR_MARGIN
    wings = _WING_GAP * max(levels[index] - levels[before], 0.0) + _LEAST_WING_GAP
    return Margins(factor * _DENSITY_MARGIN, factor * calendar, wings, index == len(years) - 1)


@kernel
def ceilings(nodes: Floats, level: float, later: Floats) -> Floats:
    """Bands that keep a smile under `later`, whose rows are k, y and their own level.

    They hold in the wings and in wide gaps between `nodes`, and fade out towards each node.
    """
    bands, count, right = np.empty((len(later), 4)), 0, 0
    deviation = math.exp(0.5 * level)
    for row in range(len(later)):
        k = later[row, 0]
        right = 0 if row and k < later[row - 1, 0] else right
        while right < len(nodes) and nodes[right] < k:
            right += 1
        beyond = max(nodes[0] - k, k - nodes[-1])
        if 0 < right < len(nodes):
            beyond = min(k - nodes[right - 1], nodes[right] - k) - _NEAR_A_NODE * deviation
        if beyond > 0.0:
            ramp = beyond / (beyond + deviation)
            room = _ROOM_FOR_LATER * ramp * max(later[row, 2] - level, 0.0)
            bands[count, 0], bands[count, 1] = k, -math.inf
            bands[count, 2], bands[count, 3] = later[row, 1] - room, _CEILING_WEIGHT * ramp * ramp
            count += 1
    return bands[:count]


def values_at(pieces: Floats, k: Floats) -> Floats:
    """y, for k within the knots."""
    rows = pieces[pieces[:, 0].searchsorted(k, side="right") - 1]
    distance, y = k - rows[:, 0], rows[:, 6]
    for power in range(5, 0, -1):
        y = y * distance + rows[:, power]
    return y


def smiles_through(
    slices: Sequence[Nodes], softness: Sequence[int] | None, charge: Callable[[float], None]
) -> list[Mended]:
    """`softness` is that of the market from which this one was moved, if it was.

    The list ends early with a smile that could not be mended, whose slack is not positive.
    """
    years, levels = [nodes.years for nodes in slices], [nodes.level for nodes in slices]
    counts = [len(nodes.k) for nodes in slices]
    every = np.empty((sum(counts), 3))
    every[:, 0] = np.concatenate([nodes.k for nodes in slices])
    every[:, 1] = np.concatenate([nodes.y for nodes in slices])
    every[:, 2] = np.repeat(levels, counts)
    found: list[Mended] = []
    for index, nodes in enumerate(slices):
        own, every = every[: counts[index]], every[counts[index] :]
        bands = np.concatenate([own[:, [0, 1, 1, 1]], ceilings(nodes.k, levels[index], every)])
        earlier = found[-1].smile.pieces if found else NO_SMILE
        problem = _Problem(
            nodes, levels[index], bands, earlier, margins_between(years, levels, index), charge
        )
        if softness is None:
            found.append(problem.smoothed(problem.firmest(0, _SLACK)))
        else:
            found.append(problem.firmest(softness[index], _SLACK_WHEN_MOVED))
        if not found[-1].smile.slack > 0:
            break
    return found


class _Problem(NamedTuple):
    nodes: Nodes
    level: float
    bands: Floats
    earlier: Floats
    margins: Margins
    charge: Callable[[float], None]

    def fit(self, softness: int) -> Mended:
        k, y = self.nodes.k, self.nodes.y
        bands = self.bands.copy()
        bands[: len(k), 3] = _FIRMNESS[softness]
        bands[len(k) :, 3] *= 1.0 if softness else _FIRST_CEILING_WEIGHT / _CEILING_WEIGHT
        deviation = math.exp(0.25 * (y[(len(y) - 1) // 2] + y[len(y) // 2]))
        smile = fit_smile(k, deviation, bands, self.earlier, self.margins)
        self.charge(smile.work)
        return Mended(smile, softness)

    def firmest(self, start: int, slack: float) -> Mended:
        for softness in range(start, len(_FIRMNESS)):
            if (mended := self.fit(softness)).smile.slack >= slack:
                break
        return mended

    def smoothed(self, mended: Mended) -> Mended:
        if mended.is_exact:
            return mended
        allowed = _ROOM_TO_SMOOTH * self._distance(mended)
        for softness in range(mended.softness + 1, len(_FIRMNESS)):
            softer = self.fit(softness)
            if not self._distance(softer) <= allowed:
                break
            if softer.smile.slack >= _SLACK:
                mended = softer
        return mended

    def _distance(self, mended: Mended) -> float:
        return float(np.linalg.norm(values_at(mended.smile.pieces, self.nodes.k) - self.nodes.y))
