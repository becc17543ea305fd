"""Options that start or stop when the spot touches a level."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import StruckOption
from pricing_core.products.schedules import Discrete, Monitoring, check_monitoring, observed_today
from pricing_core.results import Notice


@dataclass(frozen=True, slots=True, kw_only=True)
class Barrier(StruckOption):
    """Touching is a hit. A knock-out pays `rebate` when hit, a knock-in at expiry if never hit.

    `lower` and `upper` are each a level, or one level per observation. `breached` says that the
    barrier was hit before today. On an ex-date the spot is observed after its drop.
    """

    product = "barrier"
    knock: Literal["in", "out"]
    monitoring: Monitoring
    lower: float | Sequence[float] | None = None
    upper: float | Sequence[float] | None = None
    rebate: float = 0.0
    breached: bool = False

    def __post_init__(self) -> None:
        StruckOption.__post_init__(self)
        checks.choice(self.knock, ("instrument", "knock"), ("in", "out"))
        check_monitoring(self.monitoring, self.expiry)
        if isinstance(self.monitoring, Discrete) and not self.monitoring.size:
            raise InvalidInput((*Discrete.path, "times"), "needs at least one observation")
        checks.store(self, "rebate", checks.amount(self.rebate, ("instrument", "rebate")))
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
        lower, upper = self.levels()
        return float(lower[0]), float(upper[0])

    def is_hit_today(self, market: Market) -> bool:
        lower, upper = self._levels_today()
        return not lower < market.spot < upper

    def is_hit(self, market: Market) -> bool:
        """Whether the barrier has been hit, before today or by today's spot."""
        return self.breached or self.is_hit_today(market)

    def is_certain(self, market: Market) -> bool:
        knocked_out = self.knock == "out" and self.is_hit(market)
        return knocked_out or StruckOption.is_certain(self, market)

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
