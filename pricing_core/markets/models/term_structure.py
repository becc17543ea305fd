"""Volatility that depends on the expiry alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.curve import Integral, checked_pillars, with_shift
from pricing_core.markets.models.base import MODEL, Model
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_VOLATILITY, entry_warnings
from pricing_core.needs import Need
from pricing_core.results import Notice

_ROUNDING = 1e-13


@dataclass(frozen=True, kw_only=True)
class TermStructure(Model):
    """Implied volatilities. Total variance is linear between times; the last one holds beyond."""

    name = "term_structure"
    descriptions = frozenset({Need.TERM_STRUCTURE})
    times: Sequence[float]
    volatilities: Sequence[float]

    def __post_init__(self) -> None:
        path = (*MODEL, "volatilities")
        volatilities = checks.each(self.volatilities, path, checks.volatility)
        times = checked_pillars(self.times, volatilities, MODEL, "volatilities")
        checks.store(self, "times", times)
        checks.store(self, "volatilities", volatilities)
        for index in range(1, len(times)):
            least = volatilities[index - 1] * (times[index - 1] / times[index]) ** 0.5
            if volatilities[index] < least * (1.0 - _ROUNDING):
                detail = f"must be at least {least:.6g}, or total variance falls with time"
                raise InvalidInput((*path, index), detail)

    @cached_property
    def integral(self) -> Integral:
        """Of the forward variance."""
        times = np.array(self.times)
        totals = np.maximum.accumulate(times * np.square(self.volatilities))
        return Integral.through(times, totals, beyond=self.volatilities[-1] ** 2)

    def total_variance(self, market: Any, times: Any) -> Any:
        return self.integral(times)

    @property
    def pillars(self) -> Sequence[float]:
        return self.times

    def shifted(self, amount: float, pillar: int | None = None) -> Self:
        return replace(self, volatilities=with_shift(self.volatilities, amount, pillar))

    def aged(self, market: Any, years: float, horizon: float) -> Self:
        later = [time for time in self.times if time > years + SAME_TIME]
        # Past the last time, the aged structure's own rule would give another forward variance.
        if not later or horizon > later[-1] + SAME_TIME:
            later.append(horizon if later else years + 1.0)
        times = np.array(later)
        variances = np.maximum(self.integral(times) - self.integral(years), 0.0)
        volatilities = np.sqrt(np.maximum.accumulate(variances) / (times - years))
        return replace(self, times=(times - years).tolist(), volatilities=volatilities.tolist())

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        return entry_warnings("model.volatilities", self.volatilities, LARGEST_PLAUSIBLE_VOLATILITY)
