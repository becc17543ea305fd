"""Interest rate swaps, and options to enter them."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.needs import NO_NEEDS, Need, Needs
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import Bounds, Instrument
from pricing_core.products.history import SHIFT_TIME, History
from pricing_core.products.schedules import EUROPEAN, European, Exercise, check_exercise
from pricing_core.products.swap_legs import fixed_legs

FIXING = ("instrument", "current_fixing")


@dataclass(frozen=True, slots=True, kw_only=True)
class _SwapTerms(Instrument):
    market_type = RatesMarket
    itemised_greeks = ()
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

    def needs(self, market: RatesMarket) -> Needs:
        return NO_NEEDS

    def aged(self, history: History) -> Self:
        years = history.years
        if not years:
            return self
        if years >= self.end - SAME_TIME:
            raise InvalidInput(SHIFT_TIME, "must be before the end of the swap")
        fixing = fixing_at(self, history.market, years)
        return replace(self, start=self.start - years, end=self.end - years, current_fixing=fixing)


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

    def needs(self, market: RatesMarket) -> Needs:
        return frozenset((self.exercise.need if self.expiry > 0 else Need.EUROPEAN,))

    def bounds(self, market: RatesMarket) -> Bounds:
        return Bounds(0.0, math.inf)

    def aged(self, history: History) -> Self:
        return replace(
            self,
            expiry=history.left(self.expiry),
            exercise=history.remaining(self.exercise, self.expiry),
            swap_end=None if self.swap_end is None else self.swap_end - history.years,
        )


class Periods(NamedTuple):
    """The periods not yet paid, earliest first. A payment due today counts as made."""

    ends: Floats
    accruals: Floats

    @property
    def first_reset(self) -> float:
        return float(self.ends[0] - self.accruals[0])


def unpaid_periods(swap: Swap, now: float = 0.0) -> Periods:
    legs = fixed_legs(np.array([swap.start]), np.array([swap.end]), swap.payments_per_year)
    count = max(int((legs.times[0] > now + SAME_TIME).sum()), 1)
    return Periods(legs.times[0, :count][::-1], legs.accruals[0, :count][::-1])


def fixing_at(swap: Swap, market: RatesMarket, now: float) -> float | None:
    """The floating rate of the period running at `now`, if the forward rates come true."""
    periods = unpaid_periods(swap, now)
    if periods.first_reset > now + SAME_TIME:
        return None
    if periods.first_reset <= SAME_TIME and swap.current_fixing is not None:
        return swap.current_fixing
    check_fixing(swap, periods.first_reset)
    at_reset, at_end = market.log_discount(np.array([periods.first_reset, periods.ends[0]]))
    return math.expm1(at_reset - at_end) / float(periods.accruals[0])


def check_fixing(swap: Swap, reset: float) -> None:
    if reset < -SAME_TIME and swap.current_fixing is None:
        raise InvalidInput(FIXING, "is required: the swap is running, and its rate is already set")
