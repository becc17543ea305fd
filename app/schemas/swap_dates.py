"""The periods of swaps and swaptions that are given in dates."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise

import pricing_core as core
from app.schemas.reader import CLEAR_OF_ROUNDING, Reader
from pricing_core import FieldPath, InvalidInput

# The days in a period, for the frequencies that are no whole months.
_DAYS_APART = {13: 28, 26: 14, 52: 7, 365: 1}


def has_dated_periods(per_year: int) -> bool:
    return per_year in _DAYS_APART or (per_year > 0 and 12 % per_year == 0)


def rolled(reader: Reader, day: date, path: FieldPath) -> date:
    if reader.calendar is None:
        return day
    with reader.consulting_calendar(*path):
        return reader.calendar.rolled(day)


class SwapDates:
    """Payment dates counted back from `end`, and rolled by modified following on a calendar.

    They reach back to the period that is under way on `since`. `path` is the field behind `end`.
    """

    def __init__(
        self,
        reader: Reader,
        end: datetime,
        since: date,
        per_year: int,
        fixed_day_count: core.DayCount | None,
        path: FieldPath,
    ) -> None:
        self._reader, self._path, self._clock = reader, path, end.timetz()
        self._fixed_day_count = fixed_day_count or reader.day_count
        self._today = reader.now(path).date()
        months = 0 if per_year in _DAYS_APART else 12 // per_year
        days: set[date] = set()
        for day in core.counted_back(end.date(), months=months, days=_DAYS_APART.get(per_year, 0)):
            days.add(payment := rolled(reader, day, path))
            reader.count_made_date(len(days) - 1, *path)
            if payment <= since:
                break
        self.days = sorted(days)

    def years(self, day: date) -> float:
        """A payment or a reset that is due today has happened, whatever the time of day."""
        if day == self._today:
            return 0.0
        years = self._reader.years_to(datetime.combine(day, self._clock))
        return (
            max(years, CLEAR_OF_ROUNDING) if day > self._today else min(years, -CLEAR_OF_ROUNDING)
        )

    def starting(self, start: date, most: int | None = None) -> list[date]:
        """`start`, and the payment dates after it, up to `most`. An odd start earns a warning."""
        later = bisect_left(self.days, start + timedelta(days=1))
        if later == len(self.days):
            raise InvalidInput(self._path, "must be after the start of the swap, and after today")
        if later and self.days[later - 1] != start:
            message = f"a swap from {start} has a short first period, to {self.days[later]}"
            self._reader.warn("stub_period", message)
        return [start, *self.days[later : most and later + most]]

    def periods(
        self, days: Sequence[date], start: float | None = None, *, shown: bool = True
    ) -> core.Periods:
        """Those between `days`. `start` is the time of the first, where it has one of its own."""
        times = [self.years(day) for day in days]
        if start is not None:
            times[0] = min(start, times[1])
        fixed, floating = (
            [core.year_fraction(first, last, day_count) for first, last in pairwise(days)]
            for day_count in (self._fixed_day_count, self._reader.day_count)
        )
        if days[-1] == self.days[-1] and not any(fixed):
            raise InvalidInput(self._path, "leaves the swap no days to accrue under its day count")
        if shown:
            moments = [datetime.combine(day, self._clock) for day in days]
            self._reader.show(self._path, moments, times, accruals=fixed)
        return core.Periods(times=times, accruals=fixed, floating_accruals=floating)
