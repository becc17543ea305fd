"""Calls and puts, and their all-or-nothing forms."""

from dataclasses import dataclass
from typing import Literal

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.products.base import StruckOption
from pricing_core.products.schedules import EUROPEAN, European, Exercise, check_exercise


@dataclass(frozen=True, slots=True, kw_only=True)
class Vanilla(StruckOption):
    product = "vanilla"
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        StruckOption.__post_init__(self)
        check_exercise(self.exercise, self.expiry)

    @property
    def has_boundary(self) -> bool:
        return not isinstance(self.exercise, European)

    def depends_on_final_spots_only(self, market: Market) -> bool:
        return not self.has_boundary and not market.dividends


@dataclass(frozen=True, slots=True, kw_only=True)
class Digital(StruckOption):
    """Pays `cash`, or the asset, if it ends strictly in the money."""

    product = "digital"
    payoff: Literal["cash_or_nothing", "asset_or_nothing"]
    cash: float = 1.0

    def __post_init__(self) -> None:
        StruckOption.__post_init__(self)
        payoffs = ("cash_or_nothing", "asset_or_nothing")
        checks.choice(self.payoff, ("instrument", "payoff"), payoffs)
        checks.store(self, "cash", checks.amount(self.cash, ("instrument", "cash")))
        if self.payoff == "asset_or_nothing" and self.cash != 1.0:
            raise InvalidInput(("instrument", "cash"), "applies to cash_or_nothing only")

    def depends_on_final_spots_only(self, market: Market) -> bool:
        return not market.dividends
