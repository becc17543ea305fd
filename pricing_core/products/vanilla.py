"""Calls and puts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pricing_core.markets.market import Market
from pricing_core.needs import Needs
from pricing_core.products.base import Bounds, Instrument, StruckOption
from pricing_core.products.events import Claim
from pricing_core.products.schedules import (
    EUROPEAN,
    American,
    Bermudan,
    European,
    Exercise,
    check_exercise,
    exercise_event,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Vanilla(StruckOption):
    product = "vanilla"
    signed_prices = True
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        StruckOption.__post_init__(self)
        check_exercise(self.exercise, self.expiry)

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        terms = {"option_type": "put", "strike": 100, "expiry": 1}
        return cls.varied(terms, {}, {"exercise": Bermudan(count=4)}, {"exercise": American()})

    @property
    def has_boundary(self) -> bool:
        return not isinstance(self.exercise, European)

    def needs(self, market: Market) -> Needs:
        return frozenset((self.exercise.need,))

    def events(self, market: Market) -> Claim:
        return Claim(exercise_event(self.exercise, self.expiry, self.intrinsic))

    def bounds(self, market: Market) -> Bounds:
        now = market.spot - self.strike if isinstance(self.exercise, American) else 0.0
        forward = 0.0
        if not market.dividends:
            forward = market.spot * math.exp(-market.log_yield(self.expiry))
            forward -= self.strike * math.exp(market.log_discount(self.expiry))
        return Bounds(max(self.sign * now, self.sign * forward, 0.0), self.most_received(market))

    def depends_on_final_spots_only(self, market: Market) -> bool:
        return not self.has_boundary and not market.dividends
