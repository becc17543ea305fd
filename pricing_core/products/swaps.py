"""Interest rate swaps, and options to enter them."""

from dataclasses import dataclass
from typing import Literal, Self

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.products.base import Instrument
from pricing_core.products.schedules import EUROPEAN, European, Exercise, check_exercise


@dataclass(frozen=True, slots=True, kw_only=True)
class _SwapTerms(Instrument):
    market_type = RatesMarket
    side: Literal["payer", "receiver"]
    fixed_rate: float
    notional: float
    payments_per_year: int

    def __post_init__(self) -> None:
        checks.choice(self.side, ("instrument", "side"), ("payer", "receiver"))
        checks.store(self, "fixed_rate", checks.rate(self.fixed_rate, ("instrument", "fixed_rate")))
        notional = checks.positive_amount(self.notional, ("instrument", "notional"))
        checks.store(self, "notional", notional)
        checks.integer(self.payments_per_year, ("instrument", "payments_per_year"), 1, 365)

    @property
    def sign(self) -> float:
        """+1 for the payer of the fixed rate, -1 for its receiver."""
        return 1.0 if self.side == "payer" else -1.0

    def scale(self, market: RatesMarket) -> float:
        return self.notional

    def is_certain(self, market: RatesMarket) -> bool:
        return False


@dataclass(frozen=True, slots=True, kw_only=True)
class Swap(_SwapTerms):
    """Fixed against floating from `start`, which may be past, to `end`."""

    product = "swap"
    greek_names = ("delta", "gamma", "theta", "rho")
    start: float
    end: float
    current_fixing: float | None = None

    def __post_init__(self) -> None:
        _SwapTerms.__post_init__(self)
        longest = checks.LONGEST_TIME
        start = checks.number(self.start, ("instrument", "start"), -longest, longest)
        checks.store(self, "start", start)
        checks.store(self, "end", checks.time(self.end, ("instrument", "end")))
        if self.end <= max(self.start, 0.0):
            raise InvalidInput(("instrument", "end"), "must be after start, and after today")
        if self.current_fixing is not None:
            fixing = checks.rate(self.current_fixing, ("instrument", "current_fixing"))
            checks.store(self, "current_fixing", fixing)

    @property
    def horizon(self) -> float:
        return self.end


@dataclass(frozen=True, slots=True, kw_only=True)
class Swaption(_SwapTerms):
    """The right to enter a swap that lasts `swap_tenor` years from exercise, or to `swap_end`."""

    product = "swaption"
    greek_names = ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga")
    expiry: float
    swap_tenor: float | None = None
    swap_end: float | None = None
    exercise: Exercise = EUROPEAN

    def __post_init__(self) -> None:
        _SwapTerms.__post_init__(self)
        checks.store(self, "expiry", checks.time(self.expiry, ("instrument", "expiry")))
        check_exercise(self.exercise, self.expiry)
        if (self.swap_tenor is None) == (self.swap_end is None):
            raise InvalidInput(
                ("instrument", "swap_tenor"), "give exactly one of swap_tenor and swap_end"
            )
        name = "swap_tenor" if self.swap_end is None else "swap_end"
        checks.store(self, name, checks.time(getattr(self, name), ("instrument", name)))
        if self.horizon <= self.expiry:
            raise InvalidInput(("instrument", name), "must let the swap end after expiry")

    @property
    def horizon(self) -> float:
        return self.expiry + (self.swap_tenor or 0.0) if self.swap_end is None else self.swap_end

    @property
    def has_boundary(self) -> bool:
        return not isinstance(self.exercise, European)

    def resolved(self, market: RatesMarket) -> Self:
        if market.model is None:
            raise InvalidInput(("market", "model"), "is required: lognormal, normal or hull_white")
        return self
