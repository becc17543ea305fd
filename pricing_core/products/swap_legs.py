"""Payment schedules, annuities and par rates on one curve."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import LONGEST_TIME, SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

PERIODS = ("instrument", "periods")
# In periods. Less than this is rounding in the dates, not a stub.
_NEGLIGIBLE_PERIOD = 1e-9


@dataclass(frozen=True, slots=True, kw_only=True)
class Periods:
    """A swap's periods where they are not equal, as on real dates.

    `times` holds the start of the first period, and then each payment. `accruals` holds the fixed
    leg's year fraction for each period, and `floating_accruals` the floating leg's if they differ.
    """

    times: Sequence[float]
    accruals: Sequence[float]
    floating_accruals: Sequence[float] | None = None

    def __post_init__(self) -> None:
        times = checks.each(
            self.times,
            (*PERIODS, "times"),
            lambda time, path: checks.number(time, path, -LONGEST_TIME, LONGEST_TIME),
        )
        if len(times) < 2 or times != tuple(sorted(times)):
            raise InvalidInput((*PERIODS, "times"), "needs two or more times, in order")
        checks.store(self, "times", times)
        for name in ("accruals", "floating_accruals")[: 1 + (self.floating_accruals is not None)]:
            accruals = checks.each(getattr(self, name), (*PERIODS, name), checks.time)
            if len(accruals) != len(times) - 1:
                raise InvalidInput((*PERIODS, name), "must hold one entry fewer than times")
            checks.store(self, name, accruals)

    def starting_at(self, start: float) -> Self:
        """Without what lies before `start`. A period that is cut accrues in proportion."""
        if start <= self.times[0] + SAME_TIME:
            return self
        first = bisect(self.times, start + SAME_TIME) - 1
        if first == len(self.accruals):
            raise InvalidInput(("instrument", "end"), "must be after start, and after today")
        begins, ends = self.times[first : first + 2]
        share = min((ends - start) / (ends - begins), 1.0)
        fixed, floating = (
            [share * accruals[first], *accruals[first + 1 :]]
            for accruals in (self.accruals, self.floating_accruals or self.accruals)
        )
        times = [start, *self.times[first + 1 :]]
        return replace(self, times=times, accruals=fixed, floating_accruals=floating)

    def later_by(self, years: float) -> Self:
        return replace(self, times=[time - years for time in self.times])


class EnteredSwap(NamedTuple):
    """The swap that exercise at `time` enters. A co-terminal one needs its first period only."""

    time: float
    periods: Periods


class FixedLegs(NamedTuple):
    """One row per swap, latest payment first. A shorter swap's row ends in accruals of zero."""

    starts: Floats
    times: Floats
    accruals: Floats


def payment_count(length: float, per_year: int) -> int:
    return max(int(np.ceil(length * per_year - _NEGLIGIBLE_PERIOD)), 1)


def fixed_legs(starts: Floats, ends: Floats, per_year: int) -> FixedLegs:
    """Payments counted back from each end, so that an odd period is a short first one."""
    count = payment_count(float((ends - starts).max()), per_year)
    edges = np.maximum(ends[:, None] - np.arange(count + 1) / per_year, starts[:, None])
    edges[:, -1] = starts
    return FixedLegs(starts, edges[:, :-1], edges[:, :-1] - edges[:, 1:])


def remaining_legs(periods: Periods, starts: Floats) -> FixedLegs:
    """What is left of one swap at each start. A period under way accrues in proportion."""
    edges = np.array(periods.times)[::-1]
    times = np.maximum(edges[:-1], starts[:, None])
    left = (times - starts[:, None]) / np.maximum(-np.diff(edges), SAME_TIME)
    return FixedLegs(starts, times, np.minimum(left, 1.0) * periods.accruals[::-1])


def moved_legs(periods: Periods, starts: Floats, width: int) -> FixedLegs:
    """One swap, moved whole to each start, in rows of `width`."""
    padding = (0, width - len(periods.accruals))
    waits = np.pad(np.array(periods.times[:0:-1]) - periods.times[0], padding)
    accruals = np.pad(periods.accruals[::-1], padding)
    return FixedLegs(starts, starts[:, None] + waits, np.tile(accruals, (len(starts), 1)))


def set_first_periods(legs: FixedLegs, row: int, first: Periods, later: Periods | None) -> None:
    """Makes a row the periods `first`, followed by those of `later` that end after them."""
    kept = 0 if later is None else len(later.times) - bisect(later.times, first.times[-1])
    given = slice(kept, kept + len(first.accruals))
    legs.starts[row] = max(first.times[0], 0.0)
    legs.times[row], legs.accruals[row] = legs.starts[row], 0.0
    legs.times[row, given], legs.accruals[row, given] = first.times[:0:-1], first.accruals[::-1]
    if later is not None and kept:
        legs.times[row, :kept] = later.times[: -kept - 1 : -1]
        legs.accruals[row, :kept] = later.accruals[: -kept - 1 : -1]


def annuities_and_forwards(market: RatesMarket, legs: FixedLegs) -> tuple[Floats, Floats]:
    """Each swap's annuity per unit of notional in today's money, and its forward swap rate."""
    logs, at_start = market.log_discount(legs.times), market.log_discount(legs.starts)
    annuities = (legs.accruals * np.exp(logs)).sum(axis=1)
    floating = -np.exp(at_start) * np.expm1(logs[:, 0] - at_start)
    return annuities, floating / annuities


def stub_warnings(lengths: Floats, per_year: int) -> tuple[Notice, ...]:
    periods = lengths * per_year
    odd = periods[abs(periods - np.round(periods)) > _NEGLIGIBLE_PERIOD]
    if not len(odd):
        return ()
    message = (
        f"a swap of {odd[0] / per_year:.6g} years does not fit {per_year} payments a year, "
        f"so its first period is a stub of {odd[0] % 1 / per_year:.6g} years"
    )
    return (Notice("stub_period", message),)
