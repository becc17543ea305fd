"""The dates of a schedule that is given by its step."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Literal

from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.iso_dates import read_stamp
from app.schemas.reader import Reader
from pricing_core import FieldPath, InvalidInput

Step = TypeAliasType("Step", Literal["business_day", "week", "month", "quarter", "year"])

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DAY = timedelta(days=1)
_LAST_DATE = date(9900, 1, 1)
# In years: an expiry that was rounded to nine places still falls on its day.
_ROUNDING = 1e-9


def regular_dates(reader: Reader, step: Step, path: FieldPath) -> list[datetime | float]:
    """Counted back from the reader's expiry, and all in the future."""
    now, expiry = reader.now(path, "makes dates"), reader.expiry
    if expiry is None:
        raise InvalidInput(path, "is counted back from one expiry; give times or count instead")
    if isinstance(expiry, str):
        last = reader.moment(expiry, *reader.expiry_path)
        timed = read_stamp(expiry, reader.expiry_path).clock is not None
    else:
        last, timed = _last_close(reader, expiry, path), False
    clock = reader.close.replace(tzinfo=now.tzinfo) if timed and reader.close else last.timetz()
    found: set[datetime] = set()
    with reader.consulting_calendar(*reader.expiry_path):
        for day in _days_back(step, last.date(), now.date(), reader.calendar):
            moment = last if day == last.date() else datetime.combine(day, clock)
            if now < moment <= last and (reader.has_clock or day > now.date()):
                found.add(moment)
                reader.count_made_date(len(found), *path)
    moments: list[datetime | float] = [*(sorted(found) or [last])]
    if not isinstance(expiry, str) and moments[-1] == last:
        moments[-1] = expiry
    return moments


def _days_back(
    step: Step, last: date, today: date, calendar: core.Calendar | None
) -> Iterator[date]:
    if step == "business_day":
        days = (last - n * _DAY for n in range((last - today).days + 1))
        yield from filter((calendar or core.Calendar()).is_business_day, days)
        return
    # A date earlier in this month may roll into the future.
    first = today.replace(day=1)
    for day in core.counted_back(last, months=_MONTHS_IN.get(step, 0), days=7):
        if day < first:
            return
        rolled = calendar.rolled(day) if calendar else day
        yield last if day == last else rolled


def _last_close(reader: Reader, years: float, path: FieldPath) -> datetime:
    """The latest date that is no more than `years` away."""
    first = reader.moment(reader.now(path).date().isoformat(), *path)
    span = range((_LAST_DATE - first.date()).days)
    days = bisect_right(span, years + _ROUNDING, key=lambda n: reader.years_to(first + n * _DAY))
    return first + max(days - 1, 0) * _DAY
