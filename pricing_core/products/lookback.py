"""Options on the highest or lowest spot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.needs import Need, Needs
from pricing_core.products.base import Bounds, Instrument
from pricing_core.products.events import Claim, Fix, Statistic
from pricing_core.products.history import History
from pricing_core.products.path_option import PathOption
from pricing_core.products.schedules import (
    EUROPEAN,
    American,
    Continuous,
    Discrete,
    European,
    Exercise,
    check_exercise,
    exercise_event,
    monitoring_needs,
    observation_times,
    observed_today,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Lookback(PathOption):
    """The extremum runs over `running_extremum` (by default the spot) and the observations.

    Floating call: multiplier·S - minimum. Floating put: maximum - multiplier·S.
    Fixed call: maximum - strike. Fixed put: strike - minimum. None pays less than zero.
    """

    product = "lookback"
    multiplier: float = 1.0
    running_extremum: float | None = None
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        PathOption.__post_init__(self)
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
        pinned = PathOption.resolved(self, market)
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

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        terms = {"option_type": "put", "strike_type": "floating", "expiry": 1}
        ways: list[dict[str, Any]] = [
            {"monitoring": Discrete(count=4)},
            {"monitoring": Continuous()},
        ]
        return cls.varied(terms, *ways, ways[0] | {"exercise": American()})

    def needs(self, market: Market) -> Needs:
        return monitoring_needs(self.monitoring, self.expiry) | {Need.EXTREMUM, self.exercise.need}

    def events(self, market: Market) -> Claim:
        start = self.running_extremum or market.spot
        return Claim(
            Fix(observation_times(self.monitoring, self.expiry)),
            exercise_event(self.exercise, self.expiry, self._payment(self.multiplier)),
            statistic=Statistic("maximum" if self.tracks_maximum else "minimum", start),
        )

    def bounds(self, market: Market) -> Bounds:
        return Bounds(0.0, math.inf)

    def _observed(self, history: History) -> dict[str, Any]:
        seen = history.spots(history.seen(self.monitoring, self.expiry))[:, 0].tolist()
        further = max if self.tracks_maximum else min
        return {"running_extremum": further([self.running_extremum or history.market.spot, *seen])}
