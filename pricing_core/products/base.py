"""What the pricing engine needs to know of any product."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.needs import Needs
from pricing_core.products.events import Claim, Payment
from pricing_core.products.history import History
from pricing_core.results import DetailName, GreekName, Notice

OptionType = Literal["call", "put"]

ONE_ASSET_GREEKS: tuple[GreekName, ...] = (
    "delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga",
)  # fmt: skip
# A standard deviation of the log price below this moves no price by more than rounding does.
NEGLIGIBLE_DEVIATION = 1e-14
_NEGLIGIBLE_VARIANCE = NEGLIGIBLE_DEVIATION**2
# A strike of zero is priced as this fraction of the spot: the same price, with a finite logarithm.
NEGLIGIBLE_STRIKE = 1e-30


class Bounds(NamedTuple):
    """What static holdings of cash and assets cost that always pay less, or always more."""

    low: float
    high: float

    @property
    def rounding(self) -> float:
        return 1e-13 * self.high if self.high < math.inf else 0.0

    def nearest(self, value: float) -> float:
        """A value within rounding of a positive bound keeps its digits, as it does in a chain."""
        if value < self.low and (value < self.low - self.rounding or value < 0):
            return self.low
        return self.high if value > self.high + self.rounding else value


class Instrument:
    """A trade's terms. Times are year fractions from now."""

    __slots__ = ()
    product: ClassVar[str]
    market_type: ClassVar[Any] = Market
    # Whether it is priced under a model whose prices may be zero or negative.
    signed_prices: ClassVar[bool] = False
    greek_names: ClassVar[tuple[GreekName, ...]] = ONE_ASSET_GREEKS
    # Those that have an entry for each input of a curve or a model.
    itemised_greeks: ClassVar[tuple[GreekName, ...]] = (
        "rho_by_pillar",
        "vega_by_pillar",
        "model_sensitivities",
    )

    @classmethod
    def samples(cls) -> Sequence["Instrument"]:
        """Cheap trades of each kind, on a spot of 100.

        A product that has them is offered every method that reads events and suits one of them.
        """
        return ()

    @classmethod
    def varied(cls, terms: Mapping[str, Any], *variations: Mapping[str, Any]) -> list[Self]:
        return [cls(**{**terms, **variation}) for variation in variations]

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

    def events(self, market: Any) -> Claim:
        """What the resolved trade pays, as events on `level`."""
        raise NotImplementedError

    def level(self, spots: Any) -> Any:
        """The one number that the events watch. The last axis of `spots` runs over the assets."""
        return spots[..., 0]

    def needs(self, market: Any) -> Needs:
        """Products that are priced in microseconds state them, to save building their events."""
        return self.events(market).needs(self.horizon)

    def probabilities(self, market: Any) -> Mapping[DetailName, Any]:
        """Chances to report: each is (time, a claim that pays 1 then), or a list of such."""
        return {}

    def bounds(self, market: Any) -> Bounds:
        """They may be loose: they are there to catch a method that has failed."""
        return Bounds(-math.inf, math.inf)

    def aged(self, history: History) -> Self:
        """The resolved trade after `history`. Payments and chances to exercise are left behind."""
        raise NotImplementedError

    def a_moment_later(self, history: History) -> "Instrument":
        """For theta. Only the events of the answer are read, so it need not be a valid request."""
        return self.aged(history)

    def scale(self, market: Any) -> float:
        """What a default tolerance is relative to."""
        return float(market.spot)

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        return ()

    def is_certain(self, market: Any) -> bool:
        """Whether no chance is left in the outcome."""
        return bool(market.largest_variance(self.horizon) < _NEGLIGIBLE_VARIANCE)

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

    def aged(self, history: History) -> Self:
        changes: dict[str, Any] = {
            name: history.remaining(getattr(self, name), self.expiry)
            for name in ("exercise", "monitoring")
            if hasattr(self, name)
        }
        return replace(self, expiry=history.left(self.expiry), **changes, **self._observed(history))

    def _observed(self, history: History) -> dict[str, Any]:
        """The fields that the observations of `history` change."""
        return {}


@dataclass(frozen=True, slots=True, kw_only=True)
class StruckOption(Option):
    """An option on one asset that always has a strike."""

    strike: float

    def __post_init__(self) -> None:
        Option.__post_init__(self)
        check = checks.signed_amount if self.signed_prices else checks.amount
        checks.store(self, "strike", check(self.strike, ("instrument", "strike")))

    def scale(self, market: Market) -> float:
        return market.spot if market.model is None else market.model.price_size(market.spot)

    def resolved(self, market: Market) -> Self:
        if market.has_signed_prices:
            return self
        if self.strike < 0.0:
            checks.amount(self.strike, ("instrument", "strike"))
        least = NEGLIGIBLE_STRIKE * market.spot
        return self if self.strike >= least else replace(self, strike=least)

    @property
    def intrinsic(self) -> Payment:
        return Payment(-self.sign * self.strike, self.sign)

    def most_received(self, market: Market, payoff: str | None = None, cash: float = 1.0) -> float:
        """A bound on the value of the option, or of a digital with this `payoff`."""
        if market.has_signed_prices and payoff != "cash_or_nothing":
            return math.inf
        if payoff == "asset_or_nothing" or (payoff is None and self.sign > 0):
            return market.most_asset(self.expiry)
        return (cash if payoff else self.strike) * market.most_cash(self.expiry)


def check_one_per_asset(values: Sequence[float], name: str, market: Any) -> None:
    if len(values) != len(market.assets):
        detail = f"must hold {len(market.assets)} numbers, as many as the assets"
        raise InvalidInput(("instrument", name), detail)
