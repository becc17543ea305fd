"""Options that start or stop when the spot touches a level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.needs import Need, Needs
from pricing_core.products.base import Bounds, Instrument, StruckOption
from pricing_core.products.digital import DigitalPayoff, check_digital_payoff, digital_event
from pricing_core.products.events import Claim, Event, Pay, Payment, on
from pricing_core.products.history import History
from pricing_core.products.knock import Watched
from pricing_core.products.schedules import (
    EUROPEAN,
    American,
    Continuous,
    Discrete,
    European,
    Exercise,
    Monitoring,
    check_exercise,
    exercise_event,
    monitoring_needs,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Barrier(Watched, StruckOption):
    """Touching is a hit. A knock-out pays `rebate` when hit, a knock-in at expiry if never hit.

    `lower` and `upper` are each a level, or one level per observation. `breached` says that the
    barrier was hit before today. On an ex-date the spot is observed after its drop. With `payoff`
    the option is a digital. A knock-in can be exercised only once it is in.
    """

    product = "barrier"
    knock: Literal["in", "out"]
    monitoring: Monitoring
    lower: float | Sequence[float] | None = None
    upper: float | Sequence[float] | None = None
    rebate: float = 0.0
    rebate_paid: Literal["hit", "expiry"] | None = None
    breached: bool = False
    payoff: DigitalPayoff | None = None
    cash: float = 1.0
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        StruckOption.__post_init__(self)
        self._check_levels()
        checks.store(self, "rebate", checks.amount(self.rebate, ("instrument", "rebate")))
        if self.rebate_paid is not None:
            checks.choice(self.rebate_paid, ("instrument", "rebate_paid"), ("hit", "expiry"))
            if self.knock == "in" and self.rebate_paid == "hit":
                detail = "must be expiry: a knock-in pays its rebate only if it is never hit"
                raise InvalidInput(("instrument", "rebate_paid"), detail)
        check_exercise(self.exercise, self.expiry)
        if self.payoff is not None or self.cash != 1.0:
            check_digital_payoff(self)
            if self.has_boundary:
                detail = "must be european for a digital payoff; a touch pays at the hit"
                raise InvalidInput(("instrument", "exercise"), detail)

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        terms = {"option_type": "put", "strike": 100, "expiry": 1, "knock": "out", "lower": 80}
        ways: list[dict[str, Any]] = [
            {"monitoring": Discrete(count=4)},
            {"monitoring": Continuous()},
        ]
        return cls.varied(terms, *ways, ways[1] | {"exercise": American()})

    @property
    def has_boundary(self) -> bool:
        return not isinstance(self.exercise, European)

    @property
    def _defers_rebate(self) -> bool:
        return self.knock == "out" and self.rebate_paid == "expiry" and self.rebate > 0

    def needs(self, market: Market) -> Needs:
        needs = monitoring_needs(self.monitoring, self.expiry) | {self.exercise.need}
        if self.payoff is not None:
            needs |= {Need.DIGITAL_PAYOFF}
        return needs | {Need.DEFERRED_PAYMENT} if self._defers_rebate else needs

    def events(self, market: Market) -> Claim:
        option: Event = exercise_event(self.exercise, self.expiry, self.intrinsic)
        if self.payoff is not None:
            option = digital_event(self, self.payoff, self.cash)
        at_expiry = [Pay(on(self.expiry), Payment(self.rebate))] if self.rebate else []
        if self.knock == "in":
            knocked_in = Claim(option)
            hit = self._hit(Payment(claims=((1.0, knocked_in),)))
            return knocked_in if self.breached else Claim(hit, *at_expiry)
        if self.breached:
            return Claim(*at_expiry) if self._defers_rebate else Claim()
        rebate = Payment(self.rebate, deferred_to=self.expiry if self._defers_rebate else None)
        return Claim(self._hit(rebate), option)

    def bounds(self, market: Market) -> Bounds:
        most = self.most_received(market, self.payoff, self.cash)
        return Bounds(0.0, most + self.rebate * market.most_cash(self.expiry))

    def is_certain(self, market: Market) -> bool:
        knocked_out = self.knock == "out" and self.is_hit(market)
        return knocked_out or StruckOption.is_certain(self, market)

    def aged(self, history: History) -> Self:
        pays_at_hit = self.knock == "out" and self.rebate > 0 and not self._defers_rebate
        return self._after(
            history, pays_at_hit, exercise=history.remaining(self.exercise, self.expiry)
        )
