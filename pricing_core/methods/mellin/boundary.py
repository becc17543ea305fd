"""The exercise boundary B(τ) of an American put with strike 1 (Panini and Srivastav, 2004).

The transformed equation has the source r - qS below the boundary. Inverting it at S = B(τ), where
the put equals its payoff, gives the fixed point B = N/D, with

    N = e^(-rτ)·P(above the strike at expiry) + r ∫ e^(-rs)·P(above B(τ - s) after s) ds

and D the same with q for r, under the asset's own measure. Each P is a contour integral. Nothing
is shared with `integral_equation`, which solves the smooth-pasting equation by Newton's method.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from pricing_core.methods.mellin.lags import Lags
from pricing_core.methods.mellin.step import STEP_COST, invert_steps
from pricing_core.numerics.arrays import Floats

_FEWEST_NODES = 3
_FIRST_DAMPINGS = (1.0,) * 20 + (0.3,) * 4
_DAMPINGS = (1.0, 1.0, 0.3, 0.1, 0.03, 0.03, 0.03, 0.03)
_LEAST_SUM = 1e-100
_SWEEP_OVERHEAD = 4e4
# The clock slows after this many e-folds of the boundary's approach to the perpetual one.
_SETTLING = 4.0


class Put(NamedTuple):
    rate: float
    dividend_yield: float
    volatility: float
    expiry: float

    @property
    def drift(self) -> float:
        return self.rate - self.dividend_yield - 0.5 * self.volatility**2

    @property
    def final_log_level(self) -> float:
        """ln B(0): exercise must earn a positive flow."""
        return math.log(self.rate / self.dividend_yield) if self.dividend_yield > self.rate else 0.0

    @property
    def settling_time(self) -> float:
        pace = max(self.rate, 0.0) + 0.5 * (self.drift / self.volatility) ** 2
        return self.expiry / (0.05 + pace * self.expiry / _SETTLING)

    def clock(self, times: Floats) -> Floats:
        """From -1 at expiry to 1 today. It runs like ∛τ at first, which softens the boundary's
        singularity, and slows once the boundary settles."""
        settling = self.settling_time
        return 2.0 * np.cbrt(times / (times + settling) * (1.0 + settling / self.expiry)) - 1.0

    def node_times(self, nodes: int) -> Floats:
        cubes = _chebyshev(nodes)[0] ** 3
        return self.expiry * cubes / (1.0 + (1.0 - cubes) * self.expiry / self.settling_time)


@lru_cache(maxsize=64)
def _chebyshev(nodes: int) -> tuple[Floats, Floats]:
    """Lobatto's points in (0, 1], and the map from values there, with 0 at 0, to a series."""
    points = -np.cos(np.linspace(0.0, math.pi, nodes + 1))
    return 0.5 + 0.5 * points[1:], np.linalg.inv(chebvander(points, nodes))[:, 1:].astype(float)


@dataclass(frozen=True, slots=True)
class PutBoundary:
    """`gaps` is ln(B(0)/B(τ)) at the nodes. Its square is what is interpolated."""

    put: Put
    gaps: Floats

    def log_levels(self, times_to_expiry: Floats) -> Floats:
        return self.put.final_log_level - self._gaps_at(times_to_expiry)

    def with_nodes(self, nodes: int) -> "PutBoundary":
        return replace(self, gaps=self._gaps_at(self.put.node_times(nodes)))

    def iterated(self, dampings: Sequence[float]) -> "PutBoundary":
        """After a step toward B = N/D for each damping, from 1 for the plain fixed point to 0 for
        Newton's method. A fixed count of steps keeps the boundary smooth in the market."""
        put, gaps, nodes = self.put, self.gaps, len(self.gaps)
        rule, times = _lags_for(put, nodes), put.node_times(nodes)[:, None]
        interpolation = chebvander(put.clock(times * rule.remaining), nodes) @ _chebyshev(nodes)[1]
        # The last column is expiry, where the strike takes the boundary's place.
        lags = times * np.append(rule.elapsed, 1.0)
        deviations = put.volatility * np.sqrt(lags)
        centres = put.drift * lags / deviations + np.stack((0.0 * lags, deviations))
        flows = np.stack([_flows(rate, lags, rule) for rate in (put.rate, put.dividend_yield)])
        # Under a negative yield the terms of D grow and cancel, and those of 1 - D do not.
        sides = np.array([-1.0, 1.0 if put.dividend_yield < 0.0 else -1.0])[:, None, None]
        later = np.full(lags.shape, put.final_log_level)
        for damping in dampings:
            later[:, :-1] = np.sqrt(np.maximum(interpolation @ gaps**2, 0.0))
            distances = (later - gaps[:, None]) / deviations + centres
            chances, densities = invert_steps(sides * distances)
            sums = (flows * chances).sum(axis=-1)
            if put.dividend_yield < 0.0:
                sums[1] = 1.0 - sums[1]
            sums = np.maximum(sums, _LEAST_SUM)
            step = put.final_log_level + np.log(sums[1] / sums[0]) - gaps
            if damping < 1.0:
                # Only later gaps enter: smooth pasting cancels a node's slope in its own.
                cash, asset = (flows * densities / deviations / sums[..., None])[..., :-1]
                by_square = (cash - asset) / (later[:, :-1] + 1e-3 * deviations[:, -1:])
                slopes = (by_square[:, None] @ interpolation)[:, 0] * gaps
                step = np.linalg.solve(damping * np.eye(nodes) + (1.0 - damping) * slopes, step)
            gaps = gaps + np.clip(step, -0.5 * gaps, deviations[:, -1])
        return replace(self, gaps=gaps)

    def _gaps_at(self, times: Floats) -> Floats:
        series = _chebyshev(len(self.gaps))[1] @ self.gaps**2
        squares = chebval(self.put.clock(times), series)
        return np.sqrt(np.maximum(squares, 0.0)) * (times > 0.0)


def _flows(rate: float, lags: Floats, rule: Lags) -> Floats:
    """The discounted flow at each lag, and the principal at expiry."""
    flows = np.exp(-rate * lags)
    flows[:, :-1] *= rate * lags[:, -1:] * rule.weights
    return flows


def _lags_for(put: Put, nodes: int) -> Lags:
    return Lags.reaching(e_folds_for(nodes), put.settling_time / put.expiry)


def e_folds_for(nodes: int) -> float:
    """The accuracy of the time integrals, which keeps ahead of the interpolation's."""
    return min(4.0 + 6.0 * math.log(nodes), 32.0)


def _stages(nodes: int) -> list[tuple[int, Sequence[float]]]:
    """Nodes and dampings, coarse to fine."""
    counts = [nodes]
    while counts[-1] > _FEWEST_NODES:
        counts.append(round(counts[-1] / 1.5))
    return [(counts[-1], _FIRST_DAMPINGS), *((count, _DAMPINGS) for count in counts[-2::-1])]


def solve_boundaries(put: Put, nodes: int) -> list[PutBoundary]:
    """The boundary at each resolution. The put must have one boundary, not none or two."""
    boundaries: list[PutBoundary] = []
    for count, dampings in _stages(nodes):
        start = (
            boundaries[-1].with_nodes(count) if boundaries else PutBoundary(put, np.zeros(count))
        )
        boundaries.append(start.iterated(dampings))
    return boundaries


def boundary_cost(put: Put, nodes: int) -> float:
    cost = 0.0
    for count, dampings in _stages(nodes):
        points = count * len(_lags_for(put, count).weights)
        cost += (len(dampings) + 6) * (_SWEEP_OVERHEAD + points * (2.0 * STEP_COST + 0.5 * count))
    return cost
