"""Options on an extremum or an average of the spot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.products.base import NEGLIGIBLE_STRIKE, Option
from pricing_core.products.schedules import (
    EUROPEAN,
    Discrete,
    European,
    Exercise,
    Monitoring,
    check_exercise,
    check_monitoring,
    observed_today,
)

StrikeType = Literal["fixed", "floating"]


@dataclass(frozen=True, slots=True, kw_only=True)
class _PathOption(Option):
    monitoring: Monitoring
    strike_type: StrikeType
    strike: float | None = None

    def __post_init__(self) -> None:
        Option.__post_init__(self)
        check_monitoring(self.monitoring, self.expiry)
        checks.choice(self.strike_type, ("instrument", "strike_type"), ("fixed", "floating"))
        path = ("instrument", "strike")
        if self.strike_type == "floating":
            if self.strike is not None:
                raise InvalidInput(path, "does not apply to a floating strike; leave it out")
        elif self.strike is None:
            raise InvalidInput(path, "is required for a fixed strike")
        else:
            checks.store(self, "strike", checks.amount(self.strike, path))

    def resolved(self, market: Market) -> Self:
        least = NEGLIGIBLE_STRIKE * market.spot
        return self if self.strike is None or self.strike >= least else replace(self, strike=least)

    def _later_monitoring(self) -> Monitoring:
        if isinstance(self.monitoring, Discrete) and self.monitoring.times:
            return Discrete(times=[time for time in self.monitoring.times if time > 0])
        return self.monitoring


@dataclass(frozen=True, slots=True, kw_only=True)
class Lookback(_PathOption):
    """The extremum runs over `running_extremum` (by default the spot) and the observations.

    Floating call: multiplier·S - minimum. Floating put: maximum - multiplier·S.
    Fixed call: maximum - strike. Fixed put: strike - minimum. None pays less than zero.
    """

    product = "lookback"
    multiplier: float = 1.0
    running_extremum: float | None = None
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        _PathOption.__post_init__(self)
        check_exercise(self.exercise, self.expiry)
        path = ("instrument", "multiplier")
        checks.store(self, "multiplier", checks.number(self.multiplier, path, 1e-6, 1e6))
        if self.strike_type == "fixed" and self.multiplier != 1.0:
            raise InvalidInput(path, "applies to a floating strike only")
        if self.running_extremum is not None:
            level = checks.positive_amount(
                self.running_extremum, ("instrument", "running_extremum")
            )
            checks.store(self, "running_extremum", level)

    @property
    def has_boundary(self) -> bool:
        return not isinstance(self.exercise, European)

    @property
    def tracks_maximum(self) -> bool:
        return (self.option_type == "call") == (self.strike_type == "fixed")

    def extremum_today(self, market: Market) -> float:
        """The running extremum, with today's spot counted if today is observed."""
        running = self.running_extremum or market.spot
        if not observed_today(self.monitoring):
            return running
        return max(running, market.spot) if self.tracks_maximum else min(running, market.spot)

    def resolved(self, market: Market) -> Self:
        pinned = _PathOption.resolved(self, market)
        return pinned if self.running_extremum else replace(pinned, running_extremum=market.spot)

    def smooth_spots(self, market: Market) -> tuple[float, float]:
        if not observed_today(self.monitoring):
            return 0.0, math.inf
        # A spot equal to the extremum counts as inside it.
        levels = [self.running_extremum or market.spot, self.strike or 0.0]
        if self.tracks_maximum:
            below = [level for level in levels if level < market.spot]
        else:
            below = [level for level in levels if level <= market.spot]
        above = [level for level in levels if level not in below]
        return max(below, default=0.0), min(above, default=math.inf)

    def after_today(self, market: Market) -> Self:
        extremum, monitoring = self.extremum_today(market), self._later_monitoring()
        if extremum == self.running_extremum:
            return self
        return replace(self, running_extremum=extremum, monitoring=monitoring)


@dataclass(frozen=True, slots=True, kw_only=True)
class Asian(_PathOption):
    """The average weighs `past_fixings` and the observations equally.

    A fixed call pays average - strike, a floating call S - average, and neither less than zero.
    """

    product = "asian"
    average: Literal["arithmetic", "geometric"]
    strike_type: StrikeType = "fixed"
    past_fixings: Sequence[float] = ()

    def __post_init__(self) -> None:
        _PathOption.__post_init__(self)
        checks.choice(self.average, ("instrument", "average"), ("arithmetic", "geometric"))
        path = ("instrument", "past_fixings")
        fixings = checks.each(self.past_fixings, path, checks.positive_amount)
        checks.store(self, "past_fixings", fixings)
        if not isinstance(self.monitoring, Discrete):
            if fixings:
                raise InvalidInput(path, "have no weight in a continuous average; use discrete")
        elif not self.monitoring.size and not fixings:
            raise InvalidInput((*Discrete.path, "times"), "may be empty only with past_fixings")

    def is_certain(self, market: Market) -> bool:
        later = self._later_monitoring()
        all_fixed = self.strike_type == "fixed" and isinstance(later, Discrete) and not later.size
        return all_fixed or _PathOption.is_certain(self, market)

    def after_today(self, market: Market) -> Self:
        if not (isinstance(self.monitoring, Discrete) and self.monitoring.includes_today):
            return self
        fixings = (*self.past_fixings, market.spot)
        return replace(self, past_fixings=fixings, monitoring=self._later_monitoring())
