"""The variance gamma model of Madan, Carr and Chang (1998)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.models.base import MODEL, Model
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_VOLATILITY, percentage_warnings
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Complexes, Floats
from pricing_core.results import Notice


@dataclass(frozen=True, kw_only=True)
class VarianceGamma(Model):
    """A Brownian motion with this `drift` and `volatility`, run on a gamma clock.

    Over a year the clock has a mean of 1 and a variance of `variance_rate`.
    """

    name = "variance_gamma"
    descriptions = frozenset({Need.CHARACTERISTIC_FUNCTION})
    volatility: float
    variance_rate: float
    drift: float

    def __post_init__(self) -> None:
        for name, low in (("volatility", 0.0), ("variance_rate", 0.0), ("drift", -100.0)):
            checks.store(self, name, checks.number(getattr(self, name), (*MODEL, name), low, 100.0))
        if self.variance_rate * self._per_clock_year(1.0) >= 1.0:
            detail = "must be below 1 / (drift + volatility² / 2), or the forward is infinite"
            raise InvalidInput((*MODEL, "variance_rate"), detail)

    def total_variance(self, market: Any, times: Any) -> Any:
        return (self.volatility**2 + self.variance_rate * self.drift**2) * times

    def shifted(self, amount: float, pillar: int | None = None) -> Self:
        return replace(self, volatility=self.volatility + amount)

    def log_characteristic(self, u: Complexes, years: Any) -> Any:
        return years * (self._per_year(1j * u) - 1j * u * self._per_year(1.0))

    def explosion_times(self, powers: Floats) -> Floats:
        return np.where(self.variance_rate * self._per_clock_year(powers) < 1.0, np.inf, 0.0)

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        plausible = LARGEST_PLAUSIBLE_VOLATILITY
        return percentage_warnings("model.volatility", self.volatility, plausible)

    def _per_clock_year(self, powers: Any) -> Any:
        """ln E[S^power] of the Brownian motion alone."""
        return powers * (self.drift + 0.5 * self.volatility**2 * powers)

    def _per_year(self, powers: Any) -> Any:
        """The same on the gamma clock."""
        rate, growth = self.variance_rate, self._per_clock_year(powers)
        return -special.log1p(-rate * growth) / rate if rate > 1e-100 else growth
