"""Heston's stochastic variance, and with jumps Bates's model."""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.models.base import MODEL, Model, PathSteps
from pricing_core.markets.models.heston_steps import quadratic_exponential
from pricing_core.markets.models.jumps import JUMPS, Jumps
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Complexes, Floats
from pricing_core.results import Notice

_RANGES = {
    "variance": (0.0, 100.0),
    "long_run_variance": (0.0, 100.0),
    "mean_reversion": (0.0, 1000.0),
    "volatility_of_variance": (0.0, 100.0),
    "correlation": (-1.0, 1.0),
}
_LARGEST_PLAUSIBLE_VARIANCE = 3.0
_TINY = 1e-100


@dataclass(frozen=True, kw_only=True)
class Heston(Model):
    """dv = mean_reversion·(long_run_variance - v)·dt + volatility_of_variance·√v·dZ.

    v starts at `variance`, and Z has this `correlation` with the price's Brownian motion.
    """

    name = "heston"
    descriptions = frozenset(
        {Need.CHARACTERISTIC_FUNCTION, Need.STOCHASTIC_VARIANCE, Need.PATH_STEP}
    )
    path_factors = 1
    variance: float
    long_run_variance: float
    mean_reversion: float
    volatility_of_variance: float
    correlation: float
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            checks.store(self, name, checks.number(getattr(self, name), (*MODEL, name), low, high))
        if self.jumps is not None:
            checks.instance(self.jumps, JUMPS, Jumps)

    def diffusion_variance(self, times: Any) -> Any:
        """The mean of ∫v dt from today to each time."""
        memory = times * special.exprel(-self.mean_reversion * times)
        return self.variance * memory + self.long_run_variance * (times - memory)

    def total_variance(self, market: Any, times: Any) -> Any:
        jumps = self.jumps.yearly_variance if self.jumps else 0.0
        return self.diffusion_variance(times) + jumps * times

    def shifted(self, amount: float, pillar: int | None = None) -> Self:
        """Moves √variance, and leaves the long run alone."""
        volatility = math.sqrt(self.variance) + amount
        if volatility < 0:
            raise InvalidInput((*MODEL, "variance"), "would have a negative square root")
        return replace(self, variance=volatility**2) if amount else self

    def log_characteristic(self, u: Complexes, years: Any) -> Any:
        constant, per_variance = self.affine_terms(u, years)
        return constant + self.variance * per_variance

    def log_ripple(self, u: Complexes, years: Any) -> Any:
        return self.jumps.log_ripple(u, years) if self.jumps else 0.0

    def affine_terms(self, u: Complexes, years: Any) -> tuple[Complexes, Complexes]:
        """A and B, where `log_characteristic` is A + B·variance.

        This is the form that stays on the logarithm's principal branch (Albrecher and others,
        2007), arranged so that nothing is divided by the volatility of variance.
        """
        speed, xi = self.mean_reversion, self.volatility_of_variance
        squares = u * (u + 1j)
        beta = speed - (1j * self.correlation * xi) * u
        # Written out, since the terms in u² cancel at a correlation of ±1.
        linear = 1j * xi * (xi - 2.0 * speed * self.correlation)
        root = np.sqrt(speed**2 + u * (linear + xi**2 * (1.0 - self.correlation**2) * u))
        root = np.where(root == 0, _TINY, root)
        memory = -special.expm1(-root * years) / root
        total, gap = beta + root, beta - root
        # (beta - root) / xi², by whichever of its two forms does not cancel.
        apart = abs(gap) > abs(total)
        limit = np.where(apart, gap, -squares) / np.where(apart, max(xi**2, _TINY), total)
        z = (0.5 * xi**2) * limit * memory
        z = np.where(abs(z) < _TINY, _TINY, z)
        constant = speed * self.long_run_variance * limit * (years - memory * special.log1p(z) / z)
        if self.jumps:
            constant = constant + self.jumps.log_characteristic(u, years)
        return constant, -0.5 * squares * memory / (1.0 + z)

    def path_steps(self, market: Any, times: Floats, shocks: Floats) -> PathSteps:
        return PathSteps(
            *quadratic_exponential(
                self.variance,
                self.long_run_variance,
                self.mean_reversion,
                self.volatility_of_variance,
                self.correlation,
                np.diff(times),
                shocks[0],
            )
        )

    @property
    def path_jumps(self) -> tuple[float, float, float] | None:
        return astuple(self.jumps) if self.jumps else None

    def explosion_times(self, powers: Floats) -> Floats:
        """After Andersen and Piterbarg (2007)."""
        xi = self.volatility_of_variance
        pull = self.correlation * xi * powers - self.mean_reversion
        source = xi**2 * powers * (powers - 1.0)
        discriminant = pull**2 - source
        root = np.sqrt(np.maximum(abs(discriminant), _TINY))
        with np.errstate(divide="ignore", invalid="ignore"):
            real = np.where(pull > 0, np.log1p(2.0 * root * (pull + root) / source), np.inf)
        times = np.where(discriminant < 0, 2.0 * np.arctan2(root, pull), real) / root
        return np.where(source > 0, times, np.inf)

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        found = self.jumps.warnings() if self.jumps else ()
        for name in ("variance", "long_run_variance"):
            if (value := getattr(self, name)) > _LARGEST_PLAUSIBLE_VARIANCE:
                message = (
                    f"model.{name} is {value:g}, a volatility of {math.sqrt(value):.0%}; "
                    "write 0.04 for a volatility of 20%"
                )
                found += (Notice("looks_like_percentage", message),)
        return found
