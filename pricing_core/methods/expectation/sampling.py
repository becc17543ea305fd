"""Monte Carlo and quasi-Monte Carlo means, with 99.9% intervals."""

import math
from bisect import bisect
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pricing_core.methods.expectation.integrand import Estimate, Integrand
from pricing_core.methods.expectation.settings import MonteCarlo, QuasiMonteCarlo, Sampling
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.point_sets import random_normals, random_stream, scrambled_normals

PILOT_POINTS = 512
# Streams from 0 up are the scrambles'.
PILOT_STREAM, TRAINING_STREAM = 1 << 20, 1 << 21
_MISS = 0.001
_BATCHES = 16
# With fewer effective points than this, the tail is heavy.
_ENOUGH_POINTS = 20.0
# A heavy tail goes on beyond the largest value seen, by about this factor.
_TAIL_REACH = 4.0
# A control's weight also multiplies the part of its tail that the sample missed.
_LARGEST_WEIGHT = 3.0
_ROUNDING = 1e-14


def _values(integrand: Integrand, normals: Floats, mirrored: bool) -> Floats:
    values = integrand.values(normals)
    return 0.5 * (values + integrand.values(-normals)) if mirrored else values


def _control_fit(integrand: Integrand, settings: Sampling, mirrored: bool) -> Floats:
    """The matrix that takes all rows to the outputs less their best fit by the controls.

    It is fitted on a pilot sample of its own, so that the estimate has no bias.
    """
    outputs = integrand.outputs
    fit = np.eye(outputs, outputs + integrand.controls)
    if settings.control_variates and integrand.controls:
        random = random_stream(settings.seed, PILOT_STREAM)
        blocks = random_normals(random, integrand.dimension, PILOT_POINTS, integrand.block)
        values = np.hstack([_values(integrand, normals, mirrored) for normals in blocks])
        values = values[: fit.shape[1]]
        means = values.mean(axis=1)
        values -= means[:, None]
        spreads, sizes = abs(values[outputs:]).mean(axis=1), abs(values[outputs:]).max(axis=1)
        # A control that varied at few points, or by rounding only, would get a wild weight.
        usable = (spreads > 0.01 * sizes) & (spreads > 2.0 * abs(means[outputs:]))
        if np.isfinite(values).all() and usable.any():
            controls = values[outputs:][usable] / spreads[usable, None]
            # Nor may two that are nearly the same get huge weights that cancel.
            weights = np.linalg.lstsq(controls.T, values[:outputs].T, rcond=1e-2)[0]
            weights = np.clip(weights.T / spreads[usable], -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
            fit[:, outputs + np.flatnonzero(usable)] = -weights
    return fit


class _Moments:
    """Sums over blocks of controlled values, taken about the first block's mean.

    The points fall into `batches` runs of equal length, each with sums of its own.
    """

    def __init__(
        self,
        integrand: Integrand,
        settings: Sampling,
        mirrored: bool,
        fit: Floats | None,
        points: int,
        batches: int,
    ) -> None:
        self._integrand, self._mirrored = integrand, mirrored
        self._fit = _control_fit(integrand, settings, mirrored) if fit is None else fit
        # The outputs, and then the first one without controls, which could hide how rare it is.
        self._rows = np.vstack([self._fit, np.eye(1, self._fit.shape[1])])
        self._origin, self._squares, self._fourth_powers = np.zeros((3, len(self._rows)))
        self._unit = self._largest_square = 0.0
        self._ends = [points * batch // batches for batch in range(batches + 1)]
        self._sums = np.zeros((batches, len(self._rows)))
        self._sensitivities: list[Any] = [0.0] * batches
        self._extras = np.zeros(integrand.extras)
        self.count = 0

    def add(self, blocks: Iterable[Floats]) -> None:
        for normals in blocks:
            values, width = _values(self._integrand, normals, self._mirrored), self._fit.shape[1]
            if self._integrand.extras:
                self._extras += values[width:].sum(axis=1)
            values = self._rows @ values[:width]
            if not self.count:
                self._origin = values.mean(axis=1)
                # Fourth powers of prices in their own units could overflow.
                self._unit = max(abs(values).max(), _ROUNDING * self._integrand.rare_size, 1e-100)
            values = (values - self._origin[:, None]) / self._unit
            squares = values * values
            self._squares += squares.sum(axis=1)
            self._fourth_powers += (squares * squares).sum(axis=1)
            self._largest_square = max(self._largest_square, squares[:-1].max())
            done, self.count = self.count, self.count + normals.shape[1]
            for batch in range(bisect(self._ends, done) - 1, bisect(self._ends, self.count - 1)):
                part = slice(max(self._ends[batch] - done, 0), self._ends[batch + 1] - done)
                self._sums[batch] += values[:, part].sum(axis=1)
                if self._integrand.has_sensitivities:
                    self._sensitivities[batch] += self._sensitivities_at(normals[:, part])

    def _sensitivities_at(self, normals: Floats) -> Floats:
        points = np.hstack([normals, -normals]) if self._mirrored else normals.copy()
        weights = np.full(points.shape[1], 0.5 if self._mirrored else 1.0)
        return self._integrand.sensitivities(points, weights)

    @property
    def batch_means(self) -> Floats:
        return (self._origin + self._unit * self._sums / np.diff(self._ends)[:, None])[:, :-1]

    @property
    def deviations(self) -> Floats:
        """Of the means, if the points are independent."""
        squares = np.maximum(self._squares - self._sums.sum(axis=0) ** 2 / self.count, 0.0)
        return self._unit * np.sqrt(squares[:-1] / (self.count - 1) / self.count)

    @property
    def effective_points(self) -> float:
        """(Σx²)² / Σx⁴: about the number of points that carry the variance."""
        if self._squares.min() <= self.count * _ROUNDING**2:
            return 0.0
        return float((self._squares**2 / self._fourth_powers).min())

    def estimate(self, deviations: Floats, freedom: float, batched: bool) -> Estimate:
        """Student's interval, widened where few points carry the variance and skew it."""
        means = (self._origin + self._unit * self._sums.sum(axis=0) / self.count)[:-1]
        effective = self.effective_points
        widening = 1.0 + 2.0 / math.sqrt(max(effective, 1.0))
        errors = stdtrit(freedom, 1.0 - _MISS / 2) * widening * deviations + _ROUNDING * abs(means)
        unseen = 0.0
        if self._integrand.dimension:
            tail = _TAIL_REACH * self._unit * math.sqrt(self._largest_square)
            tail *= (_ENOUGH_POINTS / max(effective, _ENOUGH_POINTS)) ** 2
            # An event likelier than this would have been seen.
            unseen = (tail + self._integrand.rare_size) * -math.log(_MISS) / self.count
        errors += unseen
        wanted = self._integrand.has_sensitivities
        sensitivities = np.asarray(sum(self._sensitivities)) / self.count if wanted else None
        extras = self._extras / self.count
        rare = unseen / max(float(errors[0]), 1e-300)
        whole = Estimate(means, errors, sensitivities, self._fit, extras=extras, rare_share=rare)
        if not batched:
            return whole
        parts = self.batch_means, self._sensitivities, np.diff(self._ends)
        batches = [
            Estimate(mean, errors, sums / size if wanted else None)
            for mean, sums, size in zip(*parts, strict=True)
        ]
        return whole._replace(batches=batches)


def monte_carlo(
    integrand: Integrand, settings: MonteCarlo, fit: Floats | None = None, batched: bool = False
) -> Estimate:
    assert settings.paths is not None
    count = settings.paths // 2 if settings.antithetic else settings.paths
    batches = _BATCHES if batched else 1
    moments = _Moments(integrand, settings, settings.antithetic, fit, count, batches)
    random = random_stream(settings.seed, 0)
    moments.add(random_normals(random, integrand.dimension, count, integrand.block))
    return moments.estimate(moments.deviations, count - 1, batched)


def quasi_monte_carlo(
    integrand: Integrand,
    settings: QuasiMonteCarlo,
    fit: Floats | None = None,
    batched: bool = False,
) -> Estimate:
    """Each scramble is a batch."""
    assert settings.paths is not None
    scrambles, dimension, block = settings.scrambles, integrand.dimension, integrand.block
    count = settings.paths // scrambles
    moments = _Moments(integrand, settings, False, fit, count * scrambles, scrambles)
    for scramble in range(scrambles):
        random = random_stream(settings.seed, scramble)
        moments.add(scrambled_normals(settings.sequence, random, dimension, count, block))
    deviations = moments.batch_means.std(axis=0, ddof=1) / math.sqrt(scrambles)
    return moments.estimate(deviations, scrambles - 1, batched)
