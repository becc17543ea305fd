"""Where the boundary is solved for, and where its integrals are sampled, at one resolution."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricing_core.methods.common.basket_position import Position, lower_factor
from pricing_core.numerics.arrays import Floats, Ints

# A holding this many e-folds smaller than the rest no longer moves the boundary.
_WIDEST_LOG_RATIO = 24.0
# Leaves room for the spot differences that give delta and gamma.
_LEAST_REACH = 0.01
_TO_RATIOS = np.array([[1.0, -1.0, 0.0], [0.0, -1.0, 1.0], [0.0, 1.0, 0.0]])
_FROM_RATIOS = np.linalg.inv(_TO_RATIOS)


def closest_pair_first(position: Position) -> Ints:
    """An order of the market's assets in which the outer axis has the least to resolve."""
    if position.size < 3:
        return position.assets
    covariance = position.covariance
    i, j = min(
        combinations(range(3), 2),
        key=lambda pair: covariance[pair, pair].sum() - 2.0 * covariance[pair],
    )
    return position.assets[[i, j, 3 - i - j]]


class Slots(NamedTuple):
    """A position as three holdings. Missing ones are empty twins of the first real one."""

    holdings: Floats
    yields: Floats
    drifts: Floats
    loadings: Floats  # holding by factor: outer, inner, common

    @classmethod
    def of(cls, position: Position) -> "Slots":
        source = np.maximum(np.arange(3) - (3 - position.size), 0)
        covariance = position.covariance[source][:, source]
        loadings = _FROM_RATIOS @ lower_factor(_TO_RATIOS @ covariance @ _TO_RATIOS.T)
        return cls(
            padded(position.holdings),
            position.yields[source],
            position.log_drifts[source],
            loadings,
        )


def padded(holdings: Floats) -> Floats:
    """Holdings along the last axis, with empty ones in front to make three."""
    empty = np.zeros((*holdings.shape[:-1], 3 - holdings.shape[-1]))
    return np.concatenate((empty, holdings), axis=-1)


def root_ratios(holdings: Floats) -> tuple[Floats, Floats]:
    """√(X₀/X₁) and √(X₂/(X₀ + X₁)) of three holdings along the last axis."""
    least = 1e-100 * holdings.sum(axis=-1)
    first, second, third = holdings[..., 0], holdings[..., 1] + least, holdings[..., 2]
    return np.sqrt(first / second), np.sqrt(third / (first + second))


@lru_cache(maxsize=64)
def spline_matrix(nodes: int) -> Floats:
    """From values at equally spaced nodes to the B-spline coefficients of the not-a-knot cubic."""
    if nodes == 1:
        return np.ones((4, 1))
    conditions = np.zeros((nodes + 2, nodes + 2))
    for k in range(nodes):
        conditions[k, k : k + 3] = 1 / 6, 4 / 6, 1 / 6
    conditions[-2, :5] = conditions[-1, -5:] = 1, -4, 6, -4, 1
    return np.ascontiguousarray(np.linalg.inv(conditions)[:, :nodes])


class Axis(NamedTuple):
    """Nodes of one root ratio t, equally spaced in t/(1 + t) from `low` to `high`."""

    low: float
    high: float
    nodes: int

    @property
    def cells(self) -> int:
        return max(self.nodes - 1, 1)

    @property
    def density(self) -> float:
        return self.cells / (self.high - self.low) if self.nodes > 1 else 0.0

    @property
    def ratios(self) -> Floats:
        places = self.low + np.arange(self.nodes) * ((self.high - self.low) / self.cells)
        return places / (1.0 - places)

    def interpolation(self, ratios: Floats) -> Floats:
        """The matrix from values at the nodes to values at `ratios`."""
        places = np.clip((ratios / (1.0 + ratios) - self.low) * self.density, 0.0, self.cells)
        distances = abs(places[:, None] - np.arange(-1, self.cells + 2))
        bells = np.maximum(2.0 - distances, 0.0) ** 3 - 4.0 * np.maximum(1.0 - distances, 0.0) ** 3
        return bells @ spline_matrix(self.nodes) / 6.0


class Span(NamedTuple):
    """The trapezoid rule over one normal factor."""

    low: float
    high: float
    size: int

    def points(self, refinement: float = 1.0) -> Floats:
        """With one more at each end, for differences; a single point if nothing moves."""
        if self.size == 1:
            return np.zeros(1)
        steps = math.ceil((self.size - 1) * refinement)
        spacing = (self.high - self.low) / steps
        # A finer rule also reaches further, or the cut tail would be all of its error.
        beyond = 1 + (math.ceil(0.1 * steps) if refinement > 1.0 else 0)
        return self.low + np.arange(-beyond, steps + beyond + 1) * spacing


@dataclass(frozen=True, slots=True)
class Mesh:
    time_nodes: int
    settling_time: float  # about how long the boundary takes to level off
    axes: tuple[Axis, Axis]
    spans: tuple[Span, Span]
    sharpness: float  # the least variance of a step, in squared rises from one point to the next

    def points(self, refinement: float) -> float:
        """About how many one integral over the composition takes."""
        factor = refinement * (1.2 if refinement > 1.0 else 1.0)
        return math.prod(span.size * factor + 2.0 for span in self.spans if span.size > 1)

    @property
    def compositions(self) -> int:
        return self.axes[0].nodes * self.axes[1].nodes

    def sampled_twice(self) -> "Mesh":
        outer, inner = (span._replace(size=2 * span.size - 1) for span in self.spans)
        return replace(self, spans=(outer, inner))

    def stretched(self, times: Floats) -> Floats:
        """A clock that runs like √τ near expiry and slows once the boundary has levelled off."""
        return np.sqrt(times / (times + self.settling_time))

    def unstretched(self, clock: Floats) -> Floats:
        return self.settling_time * clock**2 / (1.0 - clock**2)


def build_mesh(position: Position, slots: Slots, nodes: int, everywhere: bool = False) -> Mesh:
    """Every source of error shrinks with `nodes`, so comparing resolutions shows them all.

    The mesh covers the compositions within reach of today's, or with `everywhere` all of them.
    """
    e_folds = 2.0 + 4.6 * math.log(nodes)  # of the accuracy aimed at
    reach = math.sqrt(2.0 * e_folds)
    axes = [Axis(0.0, 0.0, 1), Axis(0.5, 0.5, 1)]
    for index in range(3 - position.size, 2):
        low, high = _reachable_log_ratios(position.expiry, slots, index, reach - 1.0)
        if everywhere:
            low, high = -math.inf, math.inf
        axes[index] = _axis(low, high, nodes * _composition_refinement(position))
    outer, inner = (_span(position.expiry, slots, factor, nodes, e_folds) for factor in (0, 1))
    sharpness = (e_folds + 5.0) / (2.0 * math.pi**2)
    return Mesh(nodes, settling_time(position), (axes[0], axes[1]), (outer, inner), sharpness)


def _composition_refinement(position: Position) -> float:
    """Two assets can afford more nodes, and need them where they offset each other."""
    if position.size != 2:
        return 1.0
    (first, both), (_, second) = position.covariance.tolist()
    return 1.6 + 2.4 * min(both, 0.0) ** 2 / (first * second + 1e-300)


def _reachable_log_ratios(
    expiry: float, slots: Slots, axis: int, deviations: float
) -> tuple[float, float]:
    today = 2.0 * math.log(max(float(root_ratios(slots.holdings)[axis]), 1e-100))
    low, high = -_LEAST_REACH, _LEAST_REACH
    for top, bottom in ((2, 0), (2, 1)) if axis else ((0, 1),):
        loading = slots.loadings[top] - slots.loadings[bottom]
        drift = slots.drifts[top] - slots.drifts[bottom]
        drifts = [0.0, drift, *(drift + slots.loadings @ loading).tolist()]  # under each measure
        spread = deviations * math.sqrt(loading @ loading * expiry)
        low = min(low, min(drifts) * expiry - spread)
        high = max(high, max(drifts) * expiry + spread)
    return today + low, today + high


def _axis(low: float, high: float, resolution: float) -> Axis:
    low = min(max(low, -_WIDEST_LOG_RATIO), _WIDEST_LOG_RATIO - _LEAST_REACH)
    high = max(min(high, _WIDEST_LOG_RATIO), _LEAST_REACH - _WIDEST_LOG_RATIO)
    low, high = (1.0 / (1.0 + math.exp(-0.5 * end)) for end in (low, high))
    return Axis(low, high, max(4, 1 + round(resolution * (0.8 + high - low))))


def _span(expiry: float, slots: Slots, factor: int, nodes: int, e_folds: float) -> Span:
    loadings = slots.loadings[:, factor].tolist()
    steepest = max(map(abs, loadings))
    if steepest == 0.0:
        return Span(0.0, 0.0, 1)
    common = slots.loadings[2, 2]
    resolved = math.pi * math.sqrt(2.0 / e_folds) * common / math.hypot(common, steepest)
    band_limited = 2.0 / nodes**0.8
    # The composition turns over within a few units of the log ratio.
    turning = 6.0 / (nodes**0.8 * (max(loadings) - min(loadings) + 1e-300) * math.sqrt(expiry))
    step = min(max(resolved, band_limited), turning)
    reach = math.sqrt(2.0 * e_folds) - 0.5
    low = min(0.0, *loadings) * math.sqrt(expiry) - reach
    high = max(0.0, *loadings) * math.sqrt(expiry) + reach
    return Span(low, high, 1 + math.ceil((high - low) / step))


def settling_time(position: Position) -> float:
    """Discounting and drift both cut off how far ahead the holder looks."""
    shares = position.holdings / position.holdings.sum()
    variance = shares @ position.covariance @ shares + 1e-300
    drift = position.rate - shares @ position.yields - 0.5 * variance
    pace = abs(position.rate) + 0.5 * drift * drift / variance
    return position.expiry / min(0.05 + 0.5 * pace * position.expiry, 400.0)
