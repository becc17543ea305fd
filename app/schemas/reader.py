"""Turns the dates of one request into year fractions."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from typing import Annotated

from pydantic import Field, WithJsonSchema
from typing_extensions import TypeAliasType

import pricing_core as core
from app.problems import Json, over_limit
from app.schemas.base import Many, Schema
from app.schemas.iso_dates import Stamp, read_clock, read_stamp
from app.settings import Limits
from pricing_core import FieldPath, InvalidInput

DATE_FORMS = [{"type": "string", "format": "date"}, {"type": "string", "format": "date-time"}]
DayCount = TypeAliasType("DayCount", core.DayCount)

_DAY = timedelta(days=1)
# In years. The core takes a dividend within 1e-12 of an event as falling on it.
CLEAR_OF_ROUNDING = 4e-12
_WORK_PER_DATE = 1.2e4


class Dated(Schema):
    valuation_date: Annotated[str, WithJsonSchema({"anyOf": DATE_FORMS})] | None = None
    """Today, as an ISO date or date-time (UTC if it has no zone). With it, times may be dates."""
    day_count: DayCount = "act_365f"
    """How dates become year fractions."""
    close_time: str | None = None
    """Such as `16:00`: when a bare date falls, if `valuation_date` has a time of day."""
    calendar: Annotated[str, Field(max_length=32)] | None = None
    """`weekends`, `nyse`, `target`, `london`, or an exchange's code such as `xetr`."""
    holidays: Many[Annotated[str, WithJsonSchema(DATE_FORMS[0])]] | None = None
    """Dates that are no business days, besides those of `calendar`."""


def _just_after(years: float) -> float:
    return years + 4 * math.ulp(max(years, 1.0))


def _field(path: FieldPath) -> str:
    return ".".join(map(str, path))


class Reader:
    """Reads the times of one request, and holds its lists to the limits.

    Schedules are counted back from `expiry`. What the user should know gathers in `warnings`, and
    with `show_dates` every date that was read or made gathers in `dates_used`.
    """

    def __init__(
        self,
        dated: Dated,
        limits: Limits,
        place: FieldPath = ("market",),
        *,
        expiry: float | str | None = None,
        show_dates: bool = False,
        on_work: Callable[[float], None] | None = None,
    ) -> None:
        # Counted for the dates that are made, since a short request can ask for thousands.
        self.work, self._on_work = 0.0, on_work
        self.limits, self.expiry, self.day_count = limits, expiry, dated.day_count
        self.warnings: list[core.Notice] = []
        self.dates_used: list[Json] | None = [] if show_dates else None
        self.calendar: core.Calendar | None = None
        self.expiry_path: FieldPath = ("instrument", "expiry") if place else ("expiry",)
        self._dated, self._place = dated, place
        self._now: datetime | None = None
        self.close: time | None = None
        self.has_clock = False
        if dated.valuation_date is not None:
            valuation = read_stamp(dated.valuation_date, (*place, "valuation_date"))
            self._now, self.has_clock = valuation.moment, valuation.clock is not None
        if dated.close_time is not None:
            self._read_close(dated.close_time)
        if dated.calendar is not None or dated.holidays:
            self._read_calendar(dated.calendar, dated.holidays or ())

    def _read_close(self, text: str) -> None:
        path = (*self._place, "close_time")
        self.close = read_clock(text, path)
        if not self.has_clock:
            detail = "needs a valuation_date with a time of day, such as 2027-03-19T10:00:00-04:00"
            raise InvalidInput(path, detail)

    def _read_calendar(self, name: str | None, holidays: Sequence[str]) -> None:
        path = (*self._place, "holidays")
        self.check_dates(len(holidays), *path)
        days = [read_stamp(text, (*path, index)).day for index, text in enumerate(holidays)]
        try:
            self.calendar = core.Calendar(name="weekends" if name is None else name, holidays=days)
        except InvalidInput as error:
            raise InvalidInput((*self._place, "calendar"), error.detail) from None
        self.now(path if name is None else (*self._place, "calendar"), "is about dates")

    def now(self, path: FieldPath, reason: str = "is a date") -> datetime:
        """The moment of valuation, which the field at `path` needs."""
        if self._now is None:
            field = _field((*self._place, "valuation_date"))
            other = "give a number of years" if reason == "is a date" else "leave it out"
            raise InvalidInput(path, f"{reason}, so {field} is needed; or {other}")
        return self._now

    def years(self, time: float | str, *path: str | int) -> float:
        """The time of an expiry, a fixing, an exercise or a pillar."""
        if not isinstance(time, str):
            return time
        moment = self.moment(time, *path)
        years = self.years_to(moment)
        self.show(path, [moment], [years])
        return years

    def all_years(self, times: Sequence[float | str], *path: str | int) -> list[float]:
        """Dates that increase give times that increase, whatever the day count."""
        self.check_dates(len(times), *path)
        return self.in_order(self.moments(times, *path), path)

    def moments(self, times: Sequence[float | str], *path: str | int) -> list[datetime | float]:
        return [
            self.moment(time, *path, index) if isinstance(time, str) else time
            for index, time in enumerate(times)
        ]

    def ex_date(self, text: float | str, *path: str | int) -> float | None:
        """The time of a dividend; None, with a warning, if it is already off the spot."""
        if not isinstance(text, str):
            return text
        stamp, now = self._stamp(text, path), self.now(path)
        moment = stamp.moment if stamp.clock is not None else self._on(stamp, time())
        if moment <= now:
            self.warn(
                "dividend_passed",
                f"{_field(path)} is {text}, so that dividend is already off the spot: it is left "
                "out, like any other that is not in the future",
            )
            return None
        years = self.years_to(moment)
        self.show(path, [moment], [years])
        return years

    def moment(self, text: str, *path: str | int) -> datetime:
        """When a date falls: at its own time of day, at the close, or at the valuation's."""
        stamp, now = self._stamp(text, path), self.now(path)
        if stamp.clock is not None:
            return stamp.moment
        if self.close is not None:
            return self._on(stamp, self.close)
        if self.has_clock:
            self.warn(
                "date_without_time",
                f"{_field(path)} has no time of day, so like any such date it falls at the "
                f"valuation's, {now:%H:%M}; give {_field((*self._place, 'close_time'))}",
            )
        return datetime.combine(stamp.day, now.timetz())

    def years_to(self, moment: datetime) -> float:
        """By the day count. Of two days that it gives one number, the later is a shade later."""
        now = self.now(())
        years = core.year_fraction(now, moment, self.day_count, self.close)
        if not self.day_count.startswith("30") or moment == now:
            return years
        if moment < now:
            return min(years, -CLEAR_OF_ROUNDING)
        local = moment.astimezone(now.tzinfo)
        eve = datetime.combine(local.date() - _DAY, time(23, 59, 59), now.tzinfo)
        if eve >= now and core.year_fraction(now, eve, self.day_count, self.close) >= years:
            # A barrier feels the square root of the gap, so only a dividend gets the wider one.
            has_dividends = years > 0 and getattr(self._dated, "dividends", None)
            return years + CLEAR_OF_ROUNDING if has_dividends else _just_after(years)
        return years

    @contextmanager
    def consulting_calendar(self, *path: str | int) -> Iterator[None]:
        """Blames the field at `path` for a date outside the calendar's years."""
        try:
            yield
        except InvalidInput as error:
            if error.path != ("market", "calendar"):
                raise
            detail = f"needs business days, but the calendar {error.detail}"
            raise InvalidInput(path, f"{detail}; use weekends, with your own holidays") from None

    def show(
        self,
        path: FieldPath,
        dates: Sequence[datetime],
        times: Sequence[float],
        **more: list[float],
    ) -> None:
        if self.dates_used is not None and dates:
            bare = not self.has_clock
            written = [
                (item.date() if bare and item.time() == time() else item).isoformat()
                for item in dates
            ]
            pointer = InvalidInput(path, "").pointer
            self.dates_used.append({"pointer": pointer, "dates": written, "times": times, **more})

    def count_made_date(self, number: int, *path: str | int) -> None:
        """Charges for date `number` of a schedule, and holds it to the limit."""
        self.check_dates(number, *path)
        self.work += _WORK_PER_DATE
        if self._on_work:
            self._on_work(_WORK_PER_DATE)

    def check_dates(self, count: int, *path: str | int) -> None:
        if count > self.limits.max_dates:
            raise over_limit(path, "has too many dates", "max_dates", self.limits.max_dates)

    def check_assets(self, count: int, *path: str | int) -> None:
        if count > self.limits.max_assets:
            raise over_limit(path, f"has {count:,} entries", "max_assets", self.limits.max_assets)

    def in_order(self, moments: Sequence[datetime | float], path: FieldPath) -> list[float]:
        """The times of these moments. A number is a time already."""
        times: list[float] = []
        dated: dict[datetime, float] = {}
        before: datetime | float = 0.0
        for moment in moments:
            if isinstance(moment, datetime):
                years = self.years_to(moment)
                if isinstance(before, datetime) and moment > before and years <= times[-1]:
                    years = _just_after(times[-1])
                dated[moment] = years
            else:
                years = moment
            times.append(years)
            before = moment
        self.show(path, list(dated), list(dated.values()))
        return times

    def _stamp(self, text: str, path: FieldPath) -> Stamp:
        return read_stamp(text, path, "a number of years, or ")

    def _on(self, stamp: Stamp, clock: time) -> datetime:
        """A valuation without a time of day counts whole days, whatever the zones."""
        zone = stamp.zone if self.has_clock else None
        return datetime.combine(stamp.day, clock, zone or self.now(()).tzinfo)

    def warn(self, code: str, message: str) -> None:
        if all(notice.code != code for notice in self.warnings):
            self.warnings.append(core.Notice(code, message))
