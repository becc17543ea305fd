"""Interest rate swaps, and options to enter them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import FieldPath, InvalidInput
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.needs import NO_NEEDS, Need, Needs
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import Bounds, Instrument
from pricing_core.products.history import SHIFT_TIME, History
from pricing_core.products.schedules import EUROPEAN, European, Exercise, check_exercise
from pricing_core.products.swap_legs import (
    PERIODS,
    EnteredSwap,
    FixedLegs,
    Periods,
    fixed_legs,
    moved_legs,
    payment_count,
    remaining_legs,
    set_first_periods,
)

_FIXING = ("instrument", "current_fixing")
_ENTERED = ("instrument", "entered")


class UnpaidPeriods(NamedTuple):
    """Earliest first, with the fixed leg's accruals and the first floating period's."""

    first_reset: float
    ends: Floats
    accruals: Floats
    floating_accrual: float


@dataclass(frozen=True, slots=True, kw_only=True)
class _SwapTerms(Instrument):
    market_type = RatesMarket
    itemised_greeks = ("rho_by_pillar",)
    side: Literal["payer", "receiver"]
    fixed_rate: float
    notional: float
    payments_per_year: int
    periods: Periods | None = None

    def __post_init__(self) -> None:
        checks.choice(self.side, ("instrument", "side"), ("payer", "receiver"))
        checks.store(self, "fixed_rate", checks.rate(self.fixed_rate, ("instrument", "fixed_rate")))
        notional = checks.positive_amount(self.notional, ("instrument", "notional"))
        checks.store(self, "notional", notional)
        checks.integer(self.payments_per_year, ("instrument", "payments_per_year"), 1, 365)
        if self.periods is not None:
            checks.instance(self.periods, PERIODS, Periods)

    def _check_periods(self, start: float, end: float | None) -> None:
        """Periods that are over may be left out."""
        times = self.periods.times if self.periods else None
        if times and (end is None or abs(times[-1] - end) > SAME_TIME):
            raise InvalidInput(PERIODS, "must end with the swap, at its end or swap_end")
        if times and times[0] > max(start, 0.0) + SAME_TIME:
            raise InvalidInput(PERIODS, "must reach back to today, or to a later start")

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
    """Fixed against floating from `start`, which may be past, to `end`.

    Its periods are equal, and counted back from `end`, unless `periods` gives them.
    """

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
        self._check_periods(self.start, self.end)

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
        return replace(
            self,
            start=self.start - years,
            end=self.end - years,
            current_fixing=self._fixing_at(history.market, years),
            periods=self.periods and self.periods.later_by(years),
        )

    def check_fixing(self, reset: float) -> None:
        """`reset` is that of today's first unpaid period."""
        if reset < -SAME_TIME and self.current_fixing is None:
            detail = "is required: the swap is running, and its rate is already set"
            raise InvalidInput(_FIXING, detail)
        if reset > SAME_TIME and self.current_fixing is not None:
            raise InvalidInput(_FIXING, "applies only to a swap that has started; leave it out")

    def unpaid_periods(self, now: float = 0.0) -> UnpaidPeriods:
        """A payment due at `now` counts as made."""
        if self.periods is None:
            legs = fixed_legs(np.array([self.start]), np.array([self.end]), self.payments_per_year)
            edges, fixed = np.append(self.start, legs.times[0, ::-1]), legs.accruals[0, ::-1]
            floating = fixed
        else:
            periods = self.periods.starting_at(self.start)
            edges, fixed = np.array(periods.times), np.array(periods.accruals)
            floating = np.array(periods.floating_accruals or fixed)
        paid = min(int((edges[1:] <= now + SAME_TIME).sum()), len(fixed) - 1)
        return UnpaidPeriods(
            float(edges[paid]), edges[paid + 1 :], fixed[paid:], float(floating[paid])
        )

    def _fixing_at(self, market: RatesMarket, now: float) -> float | None:
        """The floating rate of the period running at `now`, if the forward rates come true."""
        reset, ends, _, accrual = self.unpaid_periods(now)
        if reset > now + SAME_TIME:
            return None
        if reset <= SAME_TIME and self.current_fixing is not None:
            return self.current_fixing
        self.check_fixing(min(reset, 0.0))
        at_reset, at_end = market.log_discount(np.array([reset, ends[0]]))
        return math.expm1(at_reset - at_end) / accrual if accrual else 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Swaption(_SwapTerms):
    """The right to enter a swap that lasts `swap_tenor` years from exercise, or to `swap_end`.

    Periods are equal unless they are given. `periods` are those to `swap_end`, from today on.
    `entered` holds the swap that each of some exercise dates enters, in order. At other times a
    swap of `swap_tenor` is the last of those, moved.
    """

    product = "swaption"
    greek_names = ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga")
    expiry: float
    swap_tenor: float | None = None
    swap_end: float | None = None
    exercise: Exercise = EUROPEAN
    entered: Sequence[EnteredSwap] = ()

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
        checks.store(self, "entered", checks.each(self.entered, _ENTERED, _checked_entry))
        if self.horizon <= self.expiry:
            raise InvalidInput(("instrument", name), "must let the swap end after expiry")
        self._check_periods(0.0, self.swap_end)
        if self.entered and self.swap_end is not None:
            payments = set(self.periods.times[1:] if self.periods else ())
            if not all(payments.issuperset(swap.periods.times[1:]) for swap in self.entered):
                raise InvalidInput(_ENTERED, "must pay at the times of periods, under swap_end")

    @property
    def horizon(self) -> float:
        if self.swap_end is not None:
            return self.swap_end
        if self.entered:
            return self.entered[-1].periods.times[-1]
        return self.expiry + (self.swap_tenor or 0.0)

    @property
    def most_payments(self) -> int:
        if self.periods:
            return len(self.periods.accruals)
        if self.entered:
            return max(len(swap.periods.accruals) for swap in self.entered)
        return payment_count(self.swap_tenor or self.horizon, self.payments_per_year)

    def swap_ends(self, dates: Floats) -> Floats:
        """For equal periods."""
        if self.swap_end is None:
            return dates + (self.swap_tenor or 0.0)
        return np.full(len(dates), self.swap_end)

    def legs(self, dates: Floats) -> FixedLegs:
        """The swap that exercise enters at each of these increasing times."""
        if self.periods:
            legs = remaining_legs(self.periods, dates.copy())
        elif self.entered:
            legs = moved_legs(self.entered[-1].periods, dates.copy(), self.most_payments)
        else:
            return fixed_legs(dates, self.swap_ends(dates), self.payments_per_year)
        for time, periods in self.entered:
            rows = dates.searchsorted([time - SAME_TIME, time + SAME_TIME])
            for row in range(*rows):
                set_first_periods(legs, row, periods, self.periods)
        return legs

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
        years = history.years
        return replace(
            self,
            expiry=history.left(self.expiry),
            exercise=history.remaining(self.exercise, self.expiry),
            swap_end=None if self.swap_end is None else self.swap_end - years,
            periods=self.periods and self.periods.later_by(years),
            entered=[
                EnteredSwap(time - years, periods.later_by(years))
                for time, periods in self.entered
                if time >= years - SAME_TIME
            ],
        )


def _checked_entry(swap: EnteredSwap, path: FieldPath) -> EnteredSwap:
    checks.instance(swap, path, EnteredSwap)
    checks.instance(swap.periods, (*path, "periods"), Periods)
    checks.number(swap.time, (*path, "time"), -SAME_TIME, checks.LONGEST_TIME)
    return swap
