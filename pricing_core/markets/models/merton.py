"""Merton's jump diffusion."""

from dataclasses import astuple, dataclass, replace
from typing import Any, Self

from pricing_core import checks
from pricing_core.markets.models.base import MODEL, Model, PathSteps
from pricing_core.markets.models.jumps import JUMPS, Jumps
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_VOLATILITY, percentage_warnings
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Complexes, Floats
from pricing_core.results import Notice


@dataclass(frozen=True, kw_only=True)
class Merton(Model):
    """A flat `volatility` between normal jumps in the log price."""

    name = "merton"
    descriptions = frozenset({Need.CHARACTERISTIC_FUNCTION, Need.NORMAL_JUMPS, Need.PATH_STEP})
    volatility: float
    jumps: Jumps

    def __post_init__(self) -> None:
        checks.store(self, "volatility", checks.volatility(self.volatility, (*MODEL, "volatility")))
        checks.instance(self.jumps, JUMPS, Jumps)

    def total_variance(self, market: Any, times: Any) -> Any:
        return (self.volatility**2 + self.jumps.yearly_variance) * times

    def shifted(self, amount: float, pillar: int | None = None) -> Self:
        return replace(self, volatility=self.volatility + amount)

    def log_ripple(self, u: Complexes, years: Any) -> Any:
        return self.jumps.log_ripple(u, years)

    def log_characteristic(self, u: Complexes, years: Any) -> Any:
        diffusion = -0.5 * self.volatility**2 * years * u * (u + 1j)
        return diffusion + self.jumps.log_characteristic(u, years)

    def path_steps(self, market: Any, times: Floats, shocks: Floats) -> PathSteps:
        variances = self.volatility**2 * (times[1:] - times[:-1])[:, None]
        return PathSteps(-0.5 * variances, variances, variances)

    @property
    def path_jumps(self) -> tuple[float, float, float]:
        return astuple(self.jumps)

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        plausible = LARGEST_PLAUSIBLE_VOLATILITY
        found = percentage_warnings("model.volatility", self.volatility, plausible)
        return found + self.jumps.warnings()
