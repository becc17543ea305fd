"""What the pricing engine needs to know of any product."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

from pricing_core import checks
from pricing_core.markets.market import Market, MultiMarket
from pricing_core.results import GreekName, Notice

OptionType = Literal["call", "put"]

ONE_ASSET_GREEKS: tuple[GreekName, ...] = (
    "delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga",
)  # fmt: skip
# A standard deviation of the log price below this moves no price by more than rounding does.
NEGLIGIBLE_DEVIATION = 1e-14
# A strike of zero is priced as this fraction of the spot: the same price, with a finite logarithm.
NEGLIGIBLE_STRIKE = 1e-30


class Instrument:
    """A trade's terms. Times are year fractions from now."""

    __slots__ = ()
    product: ClassVar[str]
    market_type: ClassVar[type] = Market
    greek_names: ClassVar[tuple[GreekName, ...]] = ONE_ASSET_GREEKS

    @property
    def horizon(self) -> float:
        """The last time that matters to the trade."""
        raise NotImplementedError

    @property
    def has_boundary(self) -> bool:
        """Whether the holder decides anything before the trade ends."""
        return False

    def resolved(self, market: Any) -> Self:
        """The trade checked against its market, with defaults that come from the market pinned."""
        return self

    def scale(self, market: Any) -> float:
        """What a default tolerance is relative to."""
        return float(market.spot)

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        return ()

    def is_certain(self, market: Any) -> bool:
        """Whether no chance is left in the outcome."""
        many = isinstance(market, MultiMarket)
        volatility = max(asset.volatility for asset in market.assets) if many else market.volatility
        return bool(volatility * math.sqrt(self.horizon) < NEGLIGIBLE_DEVIATION)

    def depends_on_final_spots_only(self, market: Any) -> bool:
        """If so, vega, rho and the like follow from delta and gamma."""
        return False

    def smooth_spots(self, market: Any) -> tuple[float, float]:
        """The spots around today's between which the price has no kink or jump."""
        return 0.0, math.inf

    def after_today(self, market: Any) -> Self:
        """The trade once today's spot has been recorded as a fixing or an extremum."""
        return self


@dataclass(frozen=True, slots=True, kw_only=True)
class Option(Instrument):
    option_type: OptionType
    expiry: float

    def __post_init__(self) -> None:
        checks.choice(self.option_type, ("instrument", "option_type"), ("call", "put"))
        checks.store(self, "expiry", checks.time(self.expiry, ("instrument", "expiry")))

    @property
    def horizon(self) -> float:
        return self.expiry

    @property
    def sign(self) -> float:
        """+1 for a call, -1 for a put."""
        return 1.0 if self.option_type == "call" else -1.0


@dataclass(frozen=True, slots=True, kw_only=True)
class StruckOption(Option):
    """An option on one asset that always has a strike."""

    strike: float

    def __post_init__(self) -> None:
        Option.__post_init__(self)
        checks.store(self, "strike", checks.amount(self.strike, ("instrument", "strike")))

    def resolved(self, market: Market) -> Self:
        least = NEGLIGIBLE_STRIKE * market.spot
        return self if self.strike >= least else replace(self, strike=least)
