"""The Mellin transform of a European put on a sum of assets (Panini and Srivastav, 2004).

In units of the discounted strike, with ln(holding / strike) normal of mean m and covariance C,

    put = (2πi)⁻ⁿ ∫ ∏Γ(ωₖ) / Γ(2 + Σω) · exp(-m·ω + ½ ω·Cω) dω,  along Re ω = c > 0.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import loggamma, ndtr, xlogy

from pricing_core.methods.common.basket_position import Position
from pricing_core.numerics.arrays import Complexes, Floats

_NEWTON_STEPS = 60
_NEGLIGIBLE_LOG_PRICE = -700.0


class Inversion(NamedTuple):
    """A put in units of the discounted strike, with its derivatives in the log spots."""

    value: float
    slopes: Floats
    bends: Floats
    error: float = 0.0
    rounding: float = 0.0

    @classmethod
    def from_moments(cls, contour: Floats, zeroth: float, first: Floats, second: Floats) -> Self:
        """From the sums of Re f, y·Im f and yy·Re f at ω = c + iy: a derivative is a factor -ω."""
        cross = np.outer(contour, first)
        bends = np.outer(contour, contour) * zeroth - cross - cross.T - second
        return cls(zeroth, first - contour * zeroth, bends)


class Transform(NamedTuple):
    means: Floats
    covariance: Floats

    @classmethod
    def of(cls, position: Position) -> Self:
        means = np.log(position.holdings / position.strike) + position.log_drifts * position.expiry
        return cls(means, position.covariance * position.expiry)

    @property
    def size(self) -> int:
        return len(self.means)

    @property
    def forwards(self) -> Floats:
        return np.exp(self.means + 0.5 * self.covariance.diagonal())

    @property
    def root(self) -> Floats:
        """The lower triangle U with C = UᵀU, so that y·Cy is a sum of squares, axis by axis."""
        return np.ascontiguousarray(np.linalg.cholesky(self.covariance[::-1, ::-1])[::-1, ::-1].T)

    def log_integrand(self, omega: Complexes) -> Complexes:
        """At each point along the last axis of `omega`."""
        payoff = loggamma(omega).sum(axis=-1) - loggamma(2.0 + omega.sum(axis=-1))
        return payoff + self._log_moment(omega)

    def log_bound(self, contour: Floats) -> Floats:
        """A bound on the log of the put: its payoff lies under a multiple of ∏ holding^(-c)."""
        total = 1.0 + contour.sum(axis=-1)
        multiple = xlogy(contour, contour).sum(axis=-1) - total * np.log(total)
        return multiple + self._log_moment(contour)

    def call_bound(self) -> float:
        """A bound on the call: some asset must outgrow its part of the strike."""
        forwards, deviations = self.forwards, np.sqrt(self.covariance.diagonal())
        log_forward = np.logaddexp.reduce(self.means + 0.5 * deviations**2)
        return float(forwards @ ndtr(log_forward / deviations + 0.5 * deviations))

    def rounding(self, contour: Floats) -> float:
        """The relative error of the integrand, whose logarithm is a difference of large terms."""
        total = 4.0 + contour.sum()
        exponent = contour @ (1.0 + abs(self.means) + abs(self.covariance) @ contour)
        return float(4e-16 * (4.0 * total * math.log(total) + exponent))

    def saddle(self, repulsion: float, start: Floats | None = None) -> Floats:
        """The contour that minimises `log_bound` - repulsion·Σ ln c, by damped Newton steps.

        With a repulsion of ½ this is Stirling's form of the integrand's real saddle. More keeps
        the contour further from the poles, which buys a longer step. Every contour gives the same
        integral, so it need not be found precisely.
        """

        def height(contour: Floats) -> float:
            return float(self.log_bound(contour) - repulsion * np.log(contour).sum())

        contour = self._saddle_of_one_lognormal() if start is None else start
        lowest = height(contour)
        for _ in range(_NEWTON_STEPS):
            total = 1.0 + contour.sum()
            slope = np.log(contour / total) - self.means + self.covariance @ contour
            slope -= repulsion / contour
            curvature = np.diag((1.0 + repulsion / contour) / contour) - 1.0 / total
            step = -np.linalg.solve(curvature + self.covariance, slope)
            if -slope @ step < 0.01 * repulsion or lowest < _NEGLIGIBLE_LOG_PRICE:
                break
            step /= max(1.0, -(step / contour).min() / 0.9)
            while (trial := height(contour + step)) > lowest:
                step *= 0.5
            contour, lowest = contour + step, trial
        return contour

    def _saddle_of_one_lognormal(self) -> Floats:
        mean = np.logaddexp.reduce(self.means)
        shares = np.exp(self.means - mean)
        variance = shares @ self.covariance @ shares
        root = math.sqrt(mean * mean + 8.0 * variance)
        total = min((mean + root) / (2.0 * variance) if mean > 0.0 else 4.0 / (root - mean), 1e10)
        return total * shares + 0.1 * min(total, 1.0)

    def _log_moment(self, omega: np.ndarray) -> np.ndarray:
        return ((0.5 * omega @ self.covariance - self.means) * omega).sum(axis=-1)
