"""All-or-nothing options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.needs import Need, Needs
from pricing_core.products.base import Bounds, Instrument, StruckOption
from pricing_core.products.events import Claim, Pay, Payment, on

DigitalPayoff = Literal["cash_or_nothing", "asset_or_nothing"]
_NEEDS = frozenset({Need.EUROPEAN, Need.DIGITAL_PAYOFF})


def check_digital_payoff(option: Any) -> None:
    checks.store(option, "cash", checks.amount(option.cash, ("instrument", "cash")))
    if option.payoff in (None, "asset_or_nothing") and option.cash != 1.0:
        raise InvalidInput(("instrument", "cash"), "applies to cash_or_nothing only")
    checks.choice(option.payoff, ("instrument", "payoff"), get_args(DigitalPayoff))


def digital_event(option: StruckOption, payoff: DigitalPayoff, cash: float) -> Pay:
    paid = Payment(cash) if payoff == "cash_or_nothing" else Payment(asset=1.0)
    edge = math.nextafter(option.strike, option.sign * math.inf)  # the strike itself pays nothing
    lower, upper = (edge, math.inf) if option.sign > 0 else (-math.inf, edge)
    return Pay(on(option.expiry), paid, lower, upper)


@dataclass(frozen=True, slots=True, kw_only=True)
class Digital(StruckOption):
    """Pays `cash`, or the asset, if it ends strictly in the money."""

    product = "digital"
    signed_prices = True
    payoff: DigitalPayoff
    cash: float = 1.0

    def __post_init__(self) -> None:
        StruckOption.__post_init__(self)
        check_digital_payoff(self)

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        return [cls(option_type="call", strike=100, expiry=1, payoff="cash_or_nothing")]

    def needs(self, market: Market) -> Needs:
        return _NEEDS

    def events(self, market: Market) -> Claim:
        return Claim(digital_event(self, self.payoff, self.cash))

    def bounds(self, market: Market) -> Bounds:
        most = self.most_received(market, self.payoff, self.cash)
        return Bounds(0.0 if most < math.inf else -math.inf, most)

    def depends_on_final_spots_only(self, market: Market) -> bool:
        return not market.dividends
