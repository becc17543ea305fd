"""The integrand of max(Σ aᵢ·Xᵢ, 0), where each Xᵢ is lognormal with mean one."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.expectation.integrand import (
    CAUTION_OF_ONE_VARIABLE,
    Estimate,
    Integrand,
    frozen_choices,
)
from pricing_core.methods.expectation.lognormal.crossings import (
    REACH,
    Crossings,
    all_crossings,
    means_beyond,
    rising_root,
    terms_at,
)
from pricing_core.methods.expectation.settings import Expectation, Sampling
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.normal import INV_SQRT_2PI

# Controls grow exponentially, so above this variance they would add more noise than they take.
_LARGEST_CONTROL_VARIANCE = 0.7
_FEWEST_GRID_CONTROL_DIMENSIONS = 5
_WILD_VARIANCE = 2.0
# Set from the worst errors on random baskets.
_ROUGH, _BLIND_SHARE = 0.35, 1e-5
_ROUNDING = 2e-13


class Factors(NamedTuple):
    """ln Xᵢ = slopeᵢ·x + across(y)ᵢ + a constant. `across` is linear, with these `variances`."""

    slopes: Floats
    across: Callable[[Floats], Floats]
    variances: Floats
    dimension: int
    # The matrix of `across`, where it is small enough to hold.
    matrix: Floats | None = None

    @staticmethod
    def of(loadings: Floats) -> "Factors":
        """x is the first column's variable."""
        rest = loadings[:, 1:].copy()
        variances = (rest * rest).sum(axis=1)
        return Factors(loadings[:, 0].copy(), rest.dot, variances, rest.shape[1], rest)


def work_per_point(terms: int, settings: Expectation) -> float:
    return 25.0 + terms * (14.0 if isinstance(settings, Sampling) else 10.0)


class _Choices(NamedTuple):
    """What a bumped run repeats: the product's own `shape`, and how the terms are treated."""

    shape: Any
    controlled: bool
    wild: Ints


def frozen_shape(job: Job[Any, Any]) -> Any:
    return None if job.base is None else frozen_choices(job).shape


class LognormalSum(Integrand):
    """Given y, the mean over x is a sum of normal probabilities, which is smooth in y.

    The positive terms should be the calm ones, so that the integrand is bounded; `reverse` then
    gives the option on minus the sum, by parity. `watched` are the terms whose first and second
    derivatives the Greeks need.
    """

    def __init__(
        self,
        job: Job[Any, Any],
        settings: Expectation,
        amounts: Floats,
        factors: Factors,
        *,
        shape: Any,
        reverse: bool,
        watched: slice,
    ) -> None:
        listed = amounts.tolist()
        self._unit, self._net = math.fsum(map(abs, listed)), math.fsum(listed)
        self._most = 0.5 * (self._unit + self._net)
        self._amounts = amounts / self._unit
        self._factors, self._reverse, self._watched = factors, reverse, watched
        self._smoothing, sampled = bool(settings.smoothing), isinstance(settings, Sampling)
        self._means = -0.5 * factors.variances[:, None]
        self.dimension = factors.dimension + (not self._smoothing)
        self.has_sensitivities = bool(job.greeks)

        terms = list(zip(listed, factors.slopes.tolist(), strict=True))
        gains, losses = [b for a, b in terms if a > 0.0], [b for a, b in terms if a < 0.0]
        self._rising = min(gains, default=math.inf) >= max(losses, default=-math.inf)
        self._ends = (min(gains + losses) - REACH, max(gains + losses) + REACH)

        variances = factors.variances if self._smoothing else factors.variances + factors.slopes**2
        wanted = sampled or (self._smoothing and self.dimension >= _FEWEST_GRID_CONTROL_DIMENSIONS)
        self.choices = frozen_choices(job) or _Choices(
            shape,
            controlled=wanted and variances.max() < _LARGEST_CONTROL_VARIANCE,
            wild=((variances > _WILD_VARIANCE) & (amounts > 0.0)).nonzero()[0],
        )
        _, self._controlled, self._wild = self.choices
        if self._controlled:
            self.controls = (2 if self._smoothing else 3) * sampled
            # Without its leading terms, the integrand varies as much across axes as along them.
            self.caution = 2.0
        if self.dimension == 1:
            self.caution = CAUTION_OF_ONE_VARIABLE
        self._size_up_misses(variances, sampled)

    def _size_up_misses(self, variances: Floats, sampled: bool) -> None:
        self.rare_size = min(self._most, self._unit - self._most)
        if not self._smoothing:
            self.rare_size *= min(math.sqrt(variances.max()), 1.0)
            # Both sides may be huge at once.
            self.rare_size *= math.exp(0.25 * variances[self._wild].max(initial=0.0))
        elif sampled or self.dimension > 1:
            # Rough: the payoff bends across x as much as it moves along it.
            along = abs(float(self._amounts @ self._factors.slopes))
            across = float(abs(self._amounts) @ variances)
            roughness = (across / max(across, _ROUGH * along, 1e-300)) ** 6
            self.rare_size *= roughness if sampled else 1.0
            self.blind_spot = _BLIND_SHARE * self._unit * max(along, across) * roughness

    def values(self, normals: Floats) -> Floats:
        exponents, slopes = self._exponents(normals), self._factors.slopes
        if not self._smoothing:
            terms = terms_at(self._amounts, slopes, exponents, normals[0])
            value = np.maximum(terms.sum(axis=0), 0.0)
            value -= (terms[self._wild] - self._amounts[self._wild, None]).sum(axis=0)
        elif self._rising:
            value = means_beyond(self._amounts, slopes, exponents, self._only_roots(exponents))
            value = value.sum(axis=0)
        else:
            (owners, roots, signs), own = self._crossings(exponents)
            value = np.zeros(normals.shape[1])
            np.add.at(value, owners, signs * means_beyond(self._amounts, slopes, own, roots).sum(0))
        if self._smoothing and len(self._wild):
            value -= self._wild_excess(exponents).sum(axis=0)
        if not self._controlled:
            return self._unit * value[None]
        rows = self._control_rows(exponents, normals)
        if self.controls:
            return self._unit * np.vstack([value, rows])
        return self._unit * (value - rows[0] - rows[1])[None]

    def _wild_excess(self, exponents: Floats) -> Floats:
        """Positive terms of high variance, less their means; to be taken out of the integrand.

        Most of such a term's mean lies beyond any rule's points, where it is sure to be paid.
        """
        return self._amounts[self._wild, None] * np.expm1(exponents[self._wild])

    def sensitivities(self, normals: Floats, weights: Floats) -> Floats:
        """Row 0 is aᵢ·∂V/∂aᵢ, and the rest aᵢaⱼ·∂²V/∂aᵢ∂aⱼ, for the watched terms."""
        exponents = self._exponents(normals)
        first, edge, density = self._derivatives(exponents, weights)
        first[self._wild] -= self._wild_excess(exponents) @ weights
        edge = edge[self._watched]
        return np.vstack([first[self._watched], (edge * density) @ edge.T])

    def solution(self, estimate: Estimate) -> Solution:
        value = min(max(float(estimate.means[0]), self._net, 0.0), self._most)
        price = max(value - self._net, 0.0) if self._reverse else value
        return Solution(price, error=float(estimate.errors[0]), floor=_ROUNDING * self._unit)

    def derivatives(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """The price's first and second derivatives in the watched terms, times their amounts."""
        assert estimate.sensitivities is not None
        first = estimate.sensitivities[0] - self._reverse * self._amounts[self._watched]
        return self._unit * first, self._unit * estimate.sensitivities[1:]

    def _exponents(self, normals: Floats) -> Floats:
        return self._factors.across(normals if self._smoothing else normals[1:]) + self._means

    def _only_roots(self, exponents: Floats) -> Floats:
        bounds = np.empty((3, exponents.shape[1]))
        bounds[0], (bounds[1], bounds[2]) = 1.0, self._ends
        return rising_root(self._amounts, self._factors.slopes, exponents, bounds[0], bounds[1:])

    def _crossings(self, exponents: Floats) -> tuple[Crossings, Floats]:
        """The crossings, and the exponents of each one's point."""
        if self._rising:
            roots = self._only_roots(exponents)
            return Crossings(np.arange(len(roots)), roots, np.ones(len(roots))), exponents
        found = all_crossings(self._amounts, self._factors.slopes, exponents, *self._ends)
        return found, exponents.take(found.owners, axis=1)

    def _derivatives(self, exponents: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Σ weight·E[term; paid]; and per crossing, the terms' shares and the density there."""
        (owners, roots, signs), own = self._crossings(exponents)
        slopes, weights = self._factors.slopes, weights[owners]
        first = means_beyond(self._amounts, slopes, own, roots) @ (signs * weights)
        terms = terms_at(self._amounts, slopes, own, roots)
        gross = abs(terms).sum(axis=0) + 1e-300
        shares = terms / gross
        steepness = abs(slopes @ shares)
        real = (self._ends[0] + 1e-3 < roots) & (roots < self._ends[1] - 1e-3) & (steepness > 1e-15)
        density = INV_SQRT_2PI * np.exp(-0.5 * roots**2) * gross / np.where(real, steepness, np.inf)
        return first, shares, weights * density

    @cached_property
    def _expansion(self) -> tuple[Floats, float]:
        """The weights of `_control_rows` on exp(across) - 1, and the second one's mean square."""
        first, shares, density = self._derivatives(np.zeros_like(self._means), np.ones(1))
        matrix = self._factors.matrix
        if matrix is None or not len(density):
            return np.array([first, np.zeros(len(first))]), 0.0
        edge = shares[:, density.argmax()] * math.sqrt(0.5 * density.max())
        return np.array([first, edge]), float(edge @ np.expm1(matrix @ matrix.T) @ edge)

    def _control_rows(self, exponents: Floats, normals: Floats) -> Floats:
        """Less their means: the value's first and second order in the terms, and the plain sum."""
        weights, mean_square = self._expansion
        rows = weights @ (np.exp(exponents) - 1.0)
        rows[1] = rows[1] ** 2 - mean_square
        if self._smoothing:
            return rows
        terms = terms_at(self._amounts, self._factors.slopes, exponents, normals[0])
        return np.vstack([rows, terms.sum(axis=0) - self._net / self._unit])
