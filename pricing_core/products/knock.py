"""What barriers and touches share: levels that the spot is watched against."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats
from pricing_core.products.events import Knock, Payment
from pricing_core.products.history import History
from pricing_core.products.schedules import (
    Continuous,
    Discrete,
    check_monitoring,
    observation_times,
    observed_today,
)
from pricing_core.results import Notice


class Watched:
    """For a dataclass with these fields. A level is a number, or one per observation."""

    __slots__ = ()
    expiry: Any
    knock: Any
    monitoring: Any
    lower: Any
    upper: Any
    breached: Any

    def _check_levels(self) -> None:
        checks.choice(self.knock, ("instrument", "knock"), ("in", "out"))
        check_monitoring(self.monitoring, self.expiry, windows=True)
        if isinstance(self.monitoring, Discrete) and not self.monitoring.size:
            raise InvalidInput((*Discrete.path, "times"), "needs at least one observation")
        checks.instance(self.breached, ("instrument", "breached"), bool)
        if self.lower is None and self.upper is None:
            raise InvalidInput(("instrument", "lower"), "give lower, upper or both")
        self._check_level("lower")
        self._check_level("upper")
        if self.lower is not None and self.upper is not None:
            lower, upper = self.levels()
            if (lower >= upper).any():
                raise InvalidInput(("instrument", "upper"), "must be above lower")

    def _check_level(self, name: str) -> None:
        level, path = getattr(self, name), ("instrument", name)
        if isinstance(level, Iterable):
            levels = checks.each(level, path, checks.positive_amount)
            if not isinstance(self.monitoring, Discrete):
                raise InvalidInput(path, "must be one number under continuous monitoring")
            if len(levels) != self.monitoring.size:
                count = self.monitoring.size
                raise InvalidInput(path, f"must be one number, or {count}: one per observation")
            checks.store(self, name, levels)
        elif level is not None:
            checks.store(self, name, checks.positive_amount(level, path))

    def levels(self) -> tuple[Floats, Floats]:
        """Lower and upper level per observation (one, if continuous); 0 and inf where absent."""
        size = self.monitoring.size if isinstance(self.monitoring, Discrete) else 1
        return np.full(size, self.lower or 0.0), np.full(size, self.upper or math.inf)

    def _levels_today(self) -> tuple[float, float]:
        if self.breached or not observed_today(self.monitoring):
            return 0.0, math.inf
        lower, upper = (x[0] if isinstance(x, tuple) else x for x in (self.lower, self.upper))
        return lower or 0.0, upper or math.inf

    def is_hit_today(self, market: Market) -> bool:
        lower, upper = self._levels_today()
        return not lower < market.spot < upper

    def is_hit(self, market: Market) -> bool:
        """Whether the barrier has been hit, before today or by today's spot."""
        return self.breached or self.is_hit_today(market)

    def warnings(self, market: Market) -> tuple[Notice, ...]:
        if not self.is_hit_today(market):
            return ()
        message = f"the spot is at or past the barrier, so the option knocks {self.knock} now"
        return (Notice("barrier_hit", message),)

    def smooth_spots(self, market: Market) -> tuple[float, float]:
        lower, upper = self._levels_today()
        if market.spot <= lower:
            return 0.0, lower
        return (upper, math.inf) if market.spot >= upper else (lower, upper)

    def _hit(self, payment: Payment) -> Knock:
        """The event of a hit. It has no dates if the level is out of reach."""
        when = observation_times(self.monitoring, self.expiry)
        if self.lower is None and self.upper == checks.LARGEST_AMOUNT:
            when = np.empty(0)
        lower, upper = (
            np.array(x) if isinstance(x, tuple) else x for x in (self.lower, self.upper)
        )
        return Knock(
            when,
            payment,
            -math.inf if lower is None else lower,
            math.inf if upper is None else upper,
        )

    def _after(self, history: History, pays_at_hit: bool, **changes: Any) -> Self:
        """With `changes`, and with what the observations of `history` have found."""
        watched: Any = self
        if pays_at_hit and not history.years and self.is_hit_today(history.market):
            # The payment is due now, as in the base, wherever the scenario takes the spot.
            return replace(watched, lower=checks.LARGEST_AMOUNT, upper=None)
        times = history.seen(self.monitoring, self.expiry)
        spots, (lower, upper) = history.spots(times)[:, 0], self.levels()
        discrete = isinstance(self.monitoring, Discrete)
        count = len(times) if discrete else 1
        hit = bool(len(times)) and ((spots <= lower[:count]) | (spots >= upper[:count])).any()
        expiry = history.left(self.expiry)
        changes |= {"expiry": expiry, "breached": self.breached or bool(hit)}
        if discrete:
            over = count == len(lower)
        else:
            over = history.years > self.monitoring.span(self.expiry)[1] - SAME_TIME and expiry > 0
        if over:  # nothing is left to observe: a level out of reach says the same
            last = Discrete(times=[expiry]) if discrete else Continuous()
            return replace(
                watched, **changes, monitoring=last, lower=None, upper=checks.LARGEST_AMOUNT
            )
        for name in ("lower", "upper"):
            if isinstance(level := getattr(self, name), tuple):
                changes[name] = level[count:]
        return replace(
            watched, **changes, monitoring=history.remaining(self.monitoring, self.expiry)
        )
