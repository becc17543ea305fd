"""The market of interest rates: a zero curve, and a model that moves it."""

from dataclasses import dataclass, replace
from typing import Self

from pricing_core import checks
from pricing_core.markets.curve import Curve, Discounting
from pricing_core.markets.models.normal import Normal
from pricing_core.markets.plausibility import (
    LARGEST_PLAUSIBLE_RATE,
    LARGEST_PLAUSIBLE_VOLATILITY,
    percentage_warnings,
)
from pricing_core.needs import NO_NEEDS, Need, Needs
from pricing_core.results import Notice

_MODEL = ("market", "model")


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
class HullWhite(_Model):
    """A Gaussian short rate with mean reversion, fitted to the curve."""

    mean_reversion: float

    def __post_init__(self) -> None:
        _Model.__post_init__(self)
        speed = checks.rate(self.mean_reversion, (*_MODEL, "mean_reversion"))
        checks.store(self, "mean_reversion", speed)


@dataclass(frozen=True, slots=True, kw_only=True)
class RatesMarket(Discounting):
    """One curve, to discount and to project: a flat `rate` or a `curve`."""

    rate: float | None = None
    curve: Curve | None = None
    model: Lognormal | Normal | HullWhite | None = None

    def __post_init__(self) -> None:
        self._check_rate()
        if self.model is not None:
            checks.instance(self.model, _MODEL, Lognormal, Normal, HullWhite)
            checks.volatility(self.model.volatility, (*_MODEL, "volatility"))

    @property
    def needs(self) -> Needs:
        needs = frozenset({Need.CURVES}) if self.curve else NO_NEEDS
        return needs | {Need.MEAN_REVERSION} if isinstance(self.model, HullWhite) else needs

    @property
    def models(self) -> tuple[()]:
        """Rate models have no descriptions to choose from."""
        return ()

    def with_rate_shift(self, amount: float, pillar: int | None = None) -> Self:
        return replace(self, **self._shifted_rate(amount, pillar))

    def aged(self, years: float, horizon: float) -> Self:
        return replace(self, curve=self.curve and self.curve.aged(years))

    def as_solvers_see_it(self, expiry: float) -> Self:
        return self

    def check_horizon(self, years: float) -> None:
        self._check_rate_horizon(years)

    def warnings(self) -> tuple[Notice, ...]:
        found = self._rate_warnings()
        if self.model is None:
            return found
        lognormal = isinstance(self.model, Lognormal)
        plausible = LARGEST_PLAUSIBLE_VOLATILITY if lognormal else LARGEST_PLAUSIBLE_RATE
        return found + percentage_warnings("volatility", self.model.volatility, plausible)
