"""Cash that is paid if the spot touches a level, or if it never does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.products.base import Bounds, Instrument
from pricing_core.products.events import NOTHING, Claim, Pay, Payment, on
from pricing_core.products.history import History
from pricing_core.products.knock import Watched
from pricing_core.products.schedules import Continuous, Discrete, Monitoring


@dataclass(frozen=True, slots=True, kw_only=True)
class Touch(Watched, Instrument):
    """A one-touch (`knock` in) pays `cash` at the hit, or at expiry if `paid` says so.

    A no-touch (`knock` out) pays it at expiry if there was no hit. `breached` says that a level was
    hit before today, so a one-touch that pays at the hit has been paid.
    """

    product = "touch"
    expiry: float
    knock: Literal["in", "out"]
    monitoring: Monitoring
    lower: float | Sequence[float] | None = None
    upper: float | Sequence[float] | None = None
    cash: float = 1.0
    paid: Literal["hit", "expiry"] | None = None
    breached: bool = False

    def __post_init__(self) -> None:
        checks.store(self, "expiry", checks.time(self.expiry, ("instrument", "expiry")))
        self._check_levels()
        checks.store(self, "cash", checks.amount(self.cash, ("instrument", "cash")))
        if self.paid is not None:
            checks.choice(self.paid, ("instrument", "paid"), ("hit", "expiry"))
        if self.knock == "out" and self.paid == "hit":
            detail = "must be expiry: a no-touch pays only if it is never hit"
            raise InvalidInput(("instrument", "paid"), detail)

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        terms = {"expiry": 1, "knock": "in", "upper": 120}
        return cls.varied(terms, {"monitoring": Discrete(count=4)}, {"monitoring": Continuous()})

    @property
    def horizon(self) -> float:
        return self.expiry

    @property
    def pays_at_hit(self) -> bool:
        return self.knock == "in" and self.paid != "expiry"

    def events(self, market: Market) -> Claim:
        at_expiry = Pay(on(self.expiry), Payment(self.cash))
        if self.breached:
            return Claim(at_expiry) if self.knock == "in" and not self.pays_at_hit else Claim()
        if self.knock == "out":
            return Claim(self._hit(NOTHING), at_expiry)
        return Claim(
            self._hit(Payment(self.cash, deferred_to=None if self.pays_at_hit else self.expiry))
        )

    def scale(self, market: Market) -> float:
        return self.cash or 1.0

    def bounds(self, market: Market) -> Bounds:
        return Bounds(0.0, self.cash * market.most_cash(self.expiry))

    def is_certain(self, market: Market) -> bool:
        decided = self.is_hit(market) or not len(self._hit(NOTHING).when)
        return decided or Instrument.is_certain(self, market)

    def aged(self, history: History) -> Self:
        return self._after(history, self.pays_at_hit)
