"""One asset's yield and volatility, alone in its market or among several."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from pricing_core import checks
from pricing_core.errors import FieldPath, InvalidInput
from pricing_core.markets.curve import Curve, Times, highest_factor
from pricing_core.markets.models.base import Model
from pricing_core.markets.plausibility import (
    LARGEST_PLAUSIBLE_RATE,
    LARGEST_PLAUSIBLE_VOLATILITY,
    percentage_warnings,
)
from pricing_core.results import Notice

# A forward that is days away implies a huge yield from a small gap to the spot.
_SHORT_CARRY = 7 / 365


@dataclass(frozen=True, slots=True, kw_only=True)
class Asset:
    """`model` takes the place of `volatility`, and `dividend_curve` of `dividend_yield`."""

    spot: float
    volatility: float | None = None
    dividend_yield: float = 0.0
    dividend_curve: Curve | None = None
    model: Model | None = None

    def check(self, path: FieldPath) -> None:
        """Also stores each number as a float."""
        if self.model is None:
            if self.volatility is None:
                raise InvalidInput((*path, "volatility"), "is required, unless model is given")
            volatility = checks.volatility(self.volatility, (*path, "volatility"))
            checks.store(self, "volatility", volatility)
        elif self.volatility is None:
            checks.instance(self.model, (*path, "model"), Model)
        else:
            raise InvalidInput((*path, "volatility"), "give exactly one of volatility and model")
        price = checks.signed_amount if self.has_signed_prices else checks.positive_amount
        checks.store(self, "spot", price(self.spot, (*path, "spot")))
        dividend_yield = checks.rate(self.dividend_yield, (*path, "dividend_yield"))
        checks.store(self, "dividend_yield", dividend_yield)
        if self.dividend_curve is not None:
            checks.instance(self.dividend_curve, (*path, "dividend_curve"), Curve)
            if dividend_yield:
                detail = "give at most one of dividend_yield and dividend_curve"
                raise InvalidInput((*path, "dividend_yield"), detail)

    @property
    def has_signed_prices(self) -> bool:
        """Whether the price may be zero or negative."""
        return self.model is not None and self.model.signed_prices

    def log_yield(self, times: Times) -> Times:
        """The integral of the dividend yield, from today to each time."""
        if self.dividend_curve is None:
            return self.dividend_yield * times
        return self.dividend_curve.integral(times)

    def short_yield(self, times: Times) -> Times:
        """The dividend yield just after each time."""
        if self.dividend_curve is None:
            return self.dividend_yield + 0.0 * times
        return self.dividend_curve.integral.slope(times)

    def variance(self, times: Times) -> Times:
        """Of the log price, from today to each time; see `Model.total_variance`."""
        if self.model is None:
            return (self.volatility or 0.0) ** 2 * times
        return self.model.total_variance(self, times)

    def mean_volatility(self, years: float) -> float:
        """The flat volatility with the same variance over `years`."""
        if self.volatility is not None:
            return self.volatility
        years = max(years, checks.SAME_TIME)
        return math.sqrt(self.variance(years) / years)

    def most_asset(self, years: float) -> float:
        """The most that the asset, delivered at any time within `years`, is worth today."""
        return self.spot * highest_factor(self.dividend_yield, self.dividend_curve, years)

    def with_yield_shift(self, amount: float, pillar: int | None = None) -> Self:
        if self.dividend_curve is None:
            return replace(self, dividend_yield=self.dividend_yield + amount)
        return replace(self, dividend_curve=self.dividend_curve.shifted(amount, pillar))

    def with_volatility_shift(self, amount: float, pillar: int | None = None) -> Self:
        if self.model is None:
            return replace(self, volatility=(self.volatility or 0.0) + amount)
        return replace(self, model=self.model.shifted(amount, pillar))

    @property
    def own_pillars(self) -> tuple[float, ...]:
        yields = self.dividend_curve.times if self.dividend_curve else ()
        return (*yields, *(self.model.pillars if self.model else ()))

    def aged_fields(self, years: float, horizon: float) -> dict[str, Any]:
        return {
            "dividend_curve": self.dividend_curve and self.dividend_curve.aged(years),
            "model": self.model and self.model.aged(self, years, horizon),
        }

    def check_yield_horizon(self, years: float, path: FieldPath) -> None:
        if self.dividend_curve is None:
            checks.growth(self.dividend_yield, years, (*path, "dividend_yield"))
        else:
            self.dividend_curve.check_horizon(years, (*path, "dividend_curve"))

    def warnings(self) -> tuple[Notice, ...]:
        if self.dividend_curve is None:
            found = percentage_warnings(
                "dividend_yield", self.dividend_yield, LARGEST_PLAUSIBLE_RATE
            )
        else:
            found = self.dividend_curve.warnings("dividend_curve", _SHORT_CARRY)
        if self.model is not None:
            return found + self.model.warnings(self)
        volatility = self.volatility or 0.0
        return found + percentage_warnings("volatility", volatility, LARGEST_PLAUSIBLE_VOLATILITY)
