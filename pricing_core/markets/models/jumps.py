"""Normal jumps in the log price, as Merton's and Bates's models have them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricing_core import checks
from pricing_core.markets.models.base import MODEL
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_VOLATILITY, percentage_warnings
from pricing_core.numerics.arrays import Complexes
from pricing_core.results import Notice

JUMPS = (*MODEL, "jumps")
_MOST_A_YEAR = 1e4
_LARGEST_MEAN = 10.0
_LARGEST_DEVIATION = 5.0


@dataclass(frozen=True, kw_only=True)
class Jumps:
    """`intensity` jumps a year. Each adds a normal of this `mean` and `deviation` to ln S.

    The drift makes up for them, so they leave the forward as it is.
    """

    intensity: float
    mean: float
    deviation: float

    def __post_init__(self) -> None:
        for name, low, high in (
            ("intensity", 0.0, _MOST_A_YEAR),
            ("mean", -_LARGEST_MEAN, _LARGEST_MEAN),
            ("deviation", 0.0, _LARGEST_DEVIATION),
        ):
            checks.store(self, name, checks.number(getattr(self, name), (*JUMPS, name), low, high))

    @property
    def drift(self) -> float:
        """What the log price gains in a year, between jumps, to make up for them."""
        return -self.intensity * math.expm1(self.mean + 0.5 * self.deviation**2)

    @property
    def yearly_variance(self) -> float:
        return self.intensity * (self.mean**2 + self.deviation**2)

    def log_characteristic(self, u: Complexes, years: Any) -> Any:
        """Of the jumps and their drift."""
        if not self.intensity:
            return 0.0
        return years * (self.intensity * np.expm1(self._one_jump(u)) + 1j * self.drift * u)

    def log_ripple(self, u: Complexes, years: Any) -> Any:
        """See `Model.log_ripple`."""
        if not self.intensity:
            return 0.0
        logs = self._one_jump(u)
        return (2.0 * self.intensity) * years * np.exp(logs.real) * np.sin(0.5 * logs.imag) ** 2

    def _one_jump(self, u: Complexes) -> Complexes:
        """The logarithm of its characteristic function."""
        return u * (1j * self.mean - 0.5 * self.deviation**2 * u)

    def warnings(self) -> tuple[Notice, ...]:
        plausible = LARGEST_PLAUSIBLE_VOLATILITY
        found = percentage_warnings("model.jumps.mean", self.mean, plausible)
        return found + percentage_warnings("model.jumps.deviation", self.deviation, plausible)
