"""Paths of the worst of several lognormal assets."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.expectation.paths.motion import LEAST_DEVIATION, Motion, Steps, Walk
from pricing_core.methods.expectation.paths.survival import (
    bridge_survival,
    walk_worst,
    worst_scores,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.brownian import Construction

# Below this correlation of the assets with their common shock, conditioning on it smooths nothing.
_LEAST_LOADING = 0.02


def correlation_root(market: MultiMarket) -> Floats:
    """The symmetric root, which moves smoothly with a bumped correlation."""
    variances, vectors = np.linalg.eigh(np.array(market.correlation))
    return (vectors * np.sqrt(variances * (variances > 1e-13))) @ vectors.T


def _common_factor_first(market: MultiMarket) -> Floats:
    """A root of the correlation whose first factor moves all the assets alike, if one can."""
    root = correlation_root(market)
    common = np.linalg.lstsq(root, np.ones(len(root)), rcond=1e-7)[0]
    common /= max(float(np.linalg.norm(common)), 1e-300)
    if common[0] < -0.5:  # the nearer mirror keeps its digits
        common[0] -= 1.0
        return root - 2.0 * np.outer(root @ common, common) / (common @ common)
    common[0] += 1.0
    return 2.0 * np.outer(root @ common, common) / (common @ common) - root


class WorstDraw(NamedTuple):
    motions: Floats
    common: Floats
    moves: Floats
    is_coarse: bool = False


class WorstWalk(Walk):
    def __init__(self, motion: "WorstOf", draw: WorstDraw, plan: Floats) -> None:
        self._motion, self._draw = motion, draw
        self._positions = np.empty((motion.steps + 1, *draw.moves.shape[1:]))
        self._positions[0] = motion.starts[:, None]
        self.alive = walk_worst(plan, draw.common, draw.moves, motion.loadings, self._positions)
        self.afters = reduce(np.minimum, self._positions.swapaxes(0, 1))
        self.befores = self.afters[1:]

    def scores(self, steps: Steps, edges: Floats) -> Floats:
        chosen = np.arange(self._motion.steps)[steps]
        return worst_scores(chosen, edges, self._draw.moves, self._motion.loadings, self._positions)

    def survival(self, steps: slice, low: float, high: float) -> Floats:
        """As if the assets' bridges were independent, which becomes true as the steps shrink."""
        stride = 1 + self._draw.is_coarse
        ends = self._positions[steps.start : steps.stop + 1 : stride]
        variances = stride * self._motion.variances[steps][::stride, :, None]
        found = np.ones(self.befores[steps].shape)
        found[stride - 1 :: stride] = bridge_survival(
            ends[:-1], ends[1:], variances, low, high
        ).prod(1)
        return found


class WorstOf(Motion):
    """The level is the least of `scales` times the spots. Windows watch a lower level only."""

    conditions_in_windows = False

    def __init__(
        self, market: MultiMarket, times: Floats, construction: Construction, scales: Floats
    ) -> None:
        totals = np.array([asset.variance(times) for asset in market.assets]).T
        self.variances = np.maximum(np.diff(totals, axis=0), 0.0)
        super().__init__(market, times, self.variances.sum(axis=1), construction)
        self.level = float((market.spots * scales).min())
        self.starts = np.log(market.spots * scales / self.level)
        self.dimension = self.variances.size
        self._drifts = (np.diff(market.log_growths(times), axis=0) - 0.5 * self.variances)[
            ..., None
        ]
        deviations = np.maximum(np.sqrt(self.variances), LEAST_DEVIATION)
        root = _common_factor_first(market)
        self.conditions = bool(root[:, 0].min() > _LEAST_LOADING)
        self.loadings = np.ascontiguousarray(deviations * root[:, 0])
        self._others = deviations[:, :, None] * root[:, 1:]

    def draw(self, normals: Floats) -> WorstDraw:
        motions = self.motions(normals, len(self.starts))
        shocks = self.shocks(motions)
        moves = self._others @ shocks[:, 1:]
        moves += self._drifts
        return WorstDraw(motions, shocks[:, 0].copy(), moves)

    def coarse(self, draw: WorstDraw) -> WorstDraw:
        return draw._replace(is_coarse=True)

    def walk(self, draw: WorstDraw, plan: Floats) -> WorstWalk:
        return WorstWalk(self, draw, plan)
