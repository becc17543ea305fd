"""Options on an average of the spot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.needs import Need, Needs
from pricing_core.products import events
from pricing_core.products.base import Bounds, Instrument
from pricing_core.products.events import Claim, Fix, Statistic, on
from pricing_core.products.history import SHIFT_TIME, History
from pricing_core.products.path_option import PathOption, StrikeType
from pricing_core.products.schedules import (
    Continuous,
    Discrete,
    monitoring_needs,
    observation_times,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Asian(PathOption):
    """The average weighs `past_fixings` and the observations equally.

    A fixed call pays average - strike, a floating call S - average, and neither less than zero.
    """

    product = "asian"
    average: Literal["arithmetic", "geometric"]
    strike_type: StrikeType = "fixed"
    past_fixings: Sequence[float] = ()

    def __post_init__(self) -> None:
        PathOption.__post_init__(self)
        checks.choice(self.average, ("instrument", "average"), ("arithmetic", "geometric"))
        path = ("instrument", "past_fixings")
        # Oil has fixed below zero; only a geometric average cannot take that.
        fixing = checks.positive_amount if self.average == "geometric" else checks.signed_amount
        fixings = checks.each(self.past_fixings, path, fixing)
        checks.store(self, "past_fixings", fixings)
        if not isinstance(self.monitoring, Discrete):
            if fixings:
                raise InvalidInput(path, "have no weight in a continuous average; use discrete")
        elif not self.monitoring.size and not fixings:
            raise InvalidInput((*Discrete.path, "times"), "may be empty only with past_fixings")

    def is_certain(self, market: Market) -> bool:
        later = self._later_monitoring()
        all_fixed = self.strike_type == "fixed" and isinstance(later, Discrete) and not later.size
        worthless = self.strike_type == "floating" and self._is_the_final_spot
        return all_fixed or worthless or PathOption.is_certain(self, market)

    @property
    def _is_the_final_spot(self) -> bool:
        if self.past_fixings or not isinstance(self.monitoring, Discrete):
            return False
        return self.monitoring.size == 1 and self.monitoring.times in (None, (self.expiry,))

    def after_today(self, market: Market) -> Self:
        if not (isinstance(self.monitoring, Discrete) and self.monitoring.includes_today):
            return self
        fixings = (*self.past_fixings, market.spot)
        return replace(self, past_fixings=fixings, monitoring=self._later_monitoring())

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        terms = {"option_type": "call", "strike": 100, "expiry": 1, "average": "arithmetic"}
        ways: list[dict[str, Any]] = [
            {"monitoring": Discrete(count=4)},
            {"monitoring": Continuous()},
        ]
        return cls.varied(terms, *ways, ways[0] | {"average": "geometric"})

    def needs(self, market: Market) -> Needs:
        average = Need.GEOMETRIC_AVERAGE if self.average == "geometric" else Need.ARITHMETIC_AVERAGE
        return monitoring_needs(self.monitoring, self.expiry) | {Need.EUROPEAN, average}

    def events(self, market: Market) -> Claim:
        when, past = observation_times(self.monitoring, self.expiry), np.array(self.past_fixings)
        if isinstance(self.monitoring, Discrete):
            weight = 1.0 / (len(past) + len(when))
        else:
            when, weight = (when, 1.0 / self.expiry) if self.expiry else (on(0.0), 1.0)
        start = weight * float((past if self.average == "arithmetic" else np.log(past)).sum())
        return Claim(
            Fix(when, weight),
            events.Exercise(on(self.expiry), self._payment()),
            statistic=Statistic(self.average, start),
        )

    def bounds(self, market: Market) -> Bounds:
        known = max(map(abs, (market.spot, *self.past_fixings)))
        cash = ((self.strike or 0.0) + known) * market.most_cash(self.expiry)
        # A fixing is carried to expiry at no interest, so falling rates add to its worth.
        dates = np.append(market.pillars(self.expiry), (0.0, self.expiry))
        fixings = market.spot * np.exp(market.log_discount(self.expiry) + market.log_growth(dates))
        return Bounds(0.0, cash + max(market.most_asset(self.expiry), float(fixings.max())))

    def _observed(self, history: History) -> dict[str, Any]:
        if isinstance(self.monitoring, Discrete):
            seen = history.spots(history.seen(self.monitoring, self.expiry))[:, 0]
            return {"past_fixings": (*self.past_fixings, *seen.tolist())}
        if history.years:
            raise InvalidInput(
                SHIFT_TIME, "must be zero for a continuous average, which has no past"
            )
        return {}

    def a_moment_later(self, history: History) -> Instrument:
        if isinstance(self.monitoring, Discrete):
            return self.aged(history)
        terms = {field.name: getattr(self, field.name) for field in fields(self)}
        terms["expiry"] = history.left(self.expiry)
        return _RunningAverage(**terms, elapsed=history.years, level_so_far=history.market.spot)


@dataclass(frozen=True, slots=True, kw_only=True)
class _RunningAverage(Asian):
    """A continuous average that has already run for `elapsed` years."""

    elapsed: float
    level_so_far: float

    def events(self, market: Market) -> Claim:
        weight = 1.0 / (self.elapsed + self.expiry)
        past = self.level_so_far if self.average == "arithmetic" else math.log(self.level_so_far)
        return Claim(
            Fix(events.Window(0.0, self.expiry), weight),
            events.Exercise(on(self.expiry), self._payment()),
            statistic=Statistic(self.average, weight * self.elapsed * past),
        )
