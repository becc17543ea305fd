"""The early exercise premium: over time, the inverse transform of what exercise earns.

A put's flow is rK - Σ qₖSₖ, where the basket's level lies below b(τ, composition). In the level,
its transform is rK·b^ω/ω - q·b^(ω+1)/(ω + 1), with q the composition's yield: two steps, each
inverted along its own contour. The composition moves by n - 1 normal factors that are independent
of the level's own, and those take the trapezoid rule. Calls have the other side and sign.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.mellin.lags import Lags
from pricing_core.methods.mellin.laguerre import LaguerreContour
from pricing_core.methods.mellin.step import STEP_COST, invert_steps
from pricing_core.methods.mellin.trade import Valuation
from pricing_core.numerics.arrays import Floats

# ln(critical level / strike), from times to expiry and from holdings by time, point and asset.
LogLevels = Callable[[Floats, Floats], Floats]

_BLOCK = 1 << 13
_LARGEST_EXPONENT = 300.0
_ROUNDING = 1e-14


class Factors(NamedTuple):
    """The covariance as loadings·loadingsᵀ, plus a common factor that moves all assets alike."""

    loadings: Floats
    common: float

    @classmethod
    def of(cls, covariance: Floats) -> Self:
        size = len(covariance)
        ratios = np.diff(np.eye(size), axis=0)
        root = np.linalg.cholesky(ratios @ covariance @ ratios.T)
        precision = np.linalg.solve(covariance, np.ones(size)).sum()
        return cls(np.linalg.solve(root, ratios @ covariance).T, 1.0 / math.sqrt(precision))


class Sampling(NamedTuple):
    """The lags, and the points of the composition's factors: a lattice within a ball."""

    lags: Lags
    spacings: Floats
    radius: float

    @classmethod
    def reaching(
        cls, position: Position, e_folds: float, resolution: float, quickest: float = 1.0
    ) -> Self:
        """Features that are over `resolution` times as narrow as the normal density are left
        unresolved. The premium is continuous, so refinement still converges on them."""
        loadings, common = Factors.of(position.covariance)
        root_time = math.sqrt(position.expiry)
        sharpness = np.minimum(np.hypot(1.0, abs(loadings).max(axis=0) / common), resolution)
        # The shares of a basket have poles at a distance π in the log ratios.
        turning = 2.0 * math.pi**2 / (e_folds * np.ptp(loadings, axis=0) * root_time)
        spacings = np.minimum(math.pi * math.sqrt(2.0 / e_folds) / sharpness, turning)
        radius = math.sqrt(2.0 * e_folds)
        if position.sign > 0.0:  # a call's flow grows with the assets
            radius += np.linalg.norm(loadings, axis=1).max() * root_time
        # A strong drift carries the basket across the boundary within a short span of time.
        shares = position.holdings / position.holdings.sum()
        volatility = math.sqrt(shares @ position.covariance @ shares)
        drift = max(abs(position.log_drifts).max() * root_time / volatility, 1.0)
        widest = 2.0 * math.pi * math.sqrt(2.0 / e_folds) / min(drift, resolution)
        return cls(Lags.reaching(e_folds, min(quickest, drift**-2), widest), spacings, radius)

    @property
    def points(self) -> float:
        """About how many each lag has."""
        return float(np.prod(1.0 + 1.8 * self.radius / self.spacings))

    def cost(self, level_cost: float) -> float:
        return 3e5 + len(self.lags.weights) * self.points * (4.0 * STEP_COST + level_cost)

    def normal_rule(self) -> tuple[Floats, Floats]:
        reaches = (self.radius / self.spacings).astype(np.int64)
        shape: list[int] = (2 * reaches + 1).tolist()
        indices = np.indices(shape).reshape(len(shape), math.prod(shape)).T
        points = (indices - reaches) * self.spacings
        squares = (points**2).sum(axis=1)
        inside = squares <= self.radius**2
        weights = np.exp(-0.5 * squares[inside])
        return points[inside], weights / weights.sum()


def premium(
    position: Position,
    log_levels: LogLevels,
    sampling: Sampling,
    laguerre: LaguerreContour | None = None,
) -> Valuation:
    """Derivatives come from the same nodes: in the level as powers of ω, in the composition as
    derivatives of the normal weights."""
    size, (loadings, common) = position.size, Factors.of(position.covariance)
    points, weights = sampling.normal_rule()
    pairs = points[:, :, None] * points[:, None, :] - np.eye(size - 1)
    value, slopes, bends, mass = 0.0, np.zeros(size), np.zeros((size, size)), 0.0
    count = max(_BLOCK // len(points), 1)
    for start in range(0, len(sampling.lags.weights), count):
        lags, remaining, durations = (
            position.expiry * part[start : start + count] for part in sampling.lags
        )
        flows = _flows(position, log_levels, points @ loadings.T, common, lags, remaining, laguerre)
        flow, by_level, by_level_twice, sizes = flows * np.outer(durations, weights)
        per_root = 1.0 / np.sqrt(lags)
        value += flow.sum()
        mass += sizes.sum()
        slopes += np.append(per_root @ flow @ points, by_level.sum())
        bends[:-1, :-1] += np.tensordot(per_root**2 @ flow, pairs, 1)
        bends[-1] += np.append(per_root @ by_level @ points, by_level_twice.sum())
    bends[:-1, -1] = bends[-1, :-1]
    to_factors = np.linalg.inv(np.column_stack((loadings, np.ones(size))))
    slopes, bends = slopes @ to_factors, to_factors.T @ bends @ to_factors
    return Valuation(float(value), slopes, bends, rounding=_ROUNDING * float(mass))


def _flows(
    position: Position,
    log_levels: LogLevels,
    shocks: Floats,
    common: float,
    lags: Floats,
    remaining: Floats,
    laguerre: LaguerreContour | None,
) -> Floats:
    """By lag and point: the discounted flow, its two derivatives in the log level, and its size."""
    sign, times = position.sign, lags[:, None]
    moves = position.log_drifts * times[..., None] + np.sqrt(times[..., None]) * shocks
    largest = moves.max(axis=-1)
    holdings = position.holdings * np.exp(np.maximum(moves - largest[..., None], -100.0))
    gaps = largest + np.log(holdings.sum(axis=-1) / position.strike)
    deviations = common * np.sqrt(times)
    by_cash = (gaps - log_levels(remaining, holdings)) / deviations
    distances = np.stack((by_cash + deviations, by_cash))
    if laguerre is None:
        chances, densities = invert_steps(-sign * distances)
    else:
        chances, densities = laguerre.steps(-sign * distances, deviations)

    growth = np.minimum(largest + 0.5 * deviations**2 - position.rate * times, _LARGEST_EXPONENT)
    income = holdings @ position.yields * np.exp(growth)
    interest = position.rate * position.strike * np.exp(-position.rate * times)
    earned, paid = income * chances[0], interest * chances[1]
    earned_edge, paid_edge = (
        income * densities[0] / deviations,
        interest * densities[1] / deviations,
    )
    bend = (paid_edge * distances[1] - earned_edge * distances[0]) / deviations
    return np.stack(
        (
            sign * (earned - paid),
            sign * earned + earned_edge - paid_edge,
            sign * earned + 2.0 * earned_edge + bend,
            abs(earned) + abs(paid),
        )
    )
