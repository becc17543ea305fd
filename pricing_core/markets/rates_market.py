"""Zero curves, and the models that move them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import (
    LARGEST_PLAUSIBLE_RATE,
    LARGEST_PLAUSIBLE_VOLATILITY,
    percentage_warnings,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

_MODEL = ("market", "model")


@dataclass(frozen=True, slots=True, kw_only=True)
class Curve:
    """Linear in the log discount factor between its points; the last forward rate continues."""

    times: Sequence[float]
    zero_rates: Sequence[float]

    def __post_init__(self) -> None:
        path = ("market", "curve")
        times = checks.each(self.times, (*path, "times"), checks.time)
        rates = checks.each(self.zero_rates, (*path, "zero_rates"), checks.rate)
        checks.increasing(times, (*path, "times"))
        if not times or times[-1] == 0:
            raise InvalidInput((*path, "times"), "needs at least one time after today")
        if len(rates) != len(times):
            raise InvalidInput((*path, "zero_rates"), f"must hold {len(times)} rates, one per time")
        checks.store(self, "times", times)
        checks.store(self, "zero_rates", rates)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Model:
    volatility: float

    def __post_init__(self) -> None:
        checks.store(
            self, "volatility", checks.volatility(self.volatility, (*_MODEL, "volatility"))
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Lognormal(_Model):
    """One lognormal factor moves the forward swap rate of every exercise date.

    Rates stay above -|shift|: a 2% displacement may be written with either sign.
    """

    drift: float = 0.0
    shift: float = 0.0

    def __post_init__(self) -> None:
        _Model.__post_init__(self)
        checks.store(self, "drift", checks.rate(self.drift, (*_MODEL, "drift")))
        checks.store(self, "shift", checks.rate(self.shift, (*_MODEL, "shift")))


@dataclass(frozen=True, slots=True, kw_only=True)
class Normal(_Model):
    """One Brownian motion moves the forward swap rate of every exercise date."""


@dataclass(frozen=True, slots=True, kw_only=True)
class HullWhite(_Model):
    """A Gaussian short rate with mean reversion, fitted to the curve."""

    mean_reversion: float

    def __post_init__(self) -> None:
        _Model.__post_init__(self)
        speed = checks.rate(self.mean_reversion, (*_MODEL, "mean_reversion"))
        checks.store(self, "mean_reversion", speed)


@dataclass(frozen=True, slots=True, kw_only=True)
class RatesMarket:
    """One curve, to discount and to project: a flat `rate` or a `curve`."""

    rate: float | None = None
    curve: Curve | None = None
    model: Lognormal | Normal | HullWhite | None = None

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.curve is None):
            raise InvalidInput(("market", "rate"), "give exactly one of rate and curve")
        if self.curve is None:
            checks.store(self, "rate", checks.rate(self.rate, ("market", "rate")))
        else:
            checks.instance(self.curve, ("market", "curve"), Curve)
        if self.model is not None:
            checks.instance(self.model, _MODEL, Lognormal, Normal, HullWhite)

    def log_discount(self, times: ArrayLike) -> Floats:
        """ln P(0, t)."""
        times = np.asarray(times, dtype=np.float64)
        if self.curve is None:
            return -(self.rate or 0.0) * times
        knots = np.array(self.curve.times)
        logs = np.append(0.0, -(knots * self.curve.zero_rates)[knots > 0])
        knots = np.append(0.0, knots[knots > 0])
        last_slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        return np.interp(times, knots, logs) + last_slope * np.maximum(times - knots[-1], 0.0)

    def discount(self, times: ArrayLike) -> Floats:
        return np.exp(self.log_discount(times))

    @property
    def _largest_rate(self) -> float:
        return max(self.curve.zero_rates, key=abs) if self.curve else self.rate or 0.0

    def check_horizon(self, years: float) -> None:
        path = ("market", "curve" if self.curve else "rate")
        checks.growth(self._largest_rate, years, path)
        checks.growth(float(self.log_discount(years)), 1.0, path)  # the last forward rate goes on

    def warnings(self) -> tuple[Notice, ...]:
        found = percentage_warnings("rate", self._largest_rate, LARGEST_PLAUSIBLE_RATE)
        if self.model is None:
            return found
        lognormal = isinstance(self.model, Lognormal)
        plausible = LARGEST_PLAUSIBLE_VOLATILITY if lognormal else LARGEST_PLAUSIBLE_RATE
        return found + percentage_warnings("volatility", self.model.volatility, plausible)
