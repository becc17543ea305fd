"""Dates to year fractions."""

from datetime import UTC, date, datetime
from typing import Literal, get_args

from pricing_core import checks

DayCount = Literal["act_365f", "act_360", "30_360"]

_SECONDS_PER_DAY = 86_400


def year_fraction(start: date, end: date, day_count: DayCount = "act_365f") -> float:
    """Years from `start` to `end`, negative if `end` is earlier.

    A date is its midnight, and a date-time without a zone is UTC. `30_360` is the bond basis
    (ISDA 2006, 4.16f), with the time of day added as a fraction of a day.
    """
    checks.choice(day_count, ("market", "day_count"), get_args(DayCount))
    first, last = _moment(start), _moment(end)
    days = (last - first).total_seconds() / _SECONDS_PER_DAY
    if day_count == "act_365f":
        return days / 365
    if day_count == "30_360":
        days += _days_30_360(first, last) - (last.date() - first.date()).days
    return days / 360


def _moment(value: date) -> datetime:
    if not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day, tzinfo=UTC)
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def _days_30_360(first: date, last: date) -> int:
    first_day = min(first.day, 30)
    last_day = min(last.day, 30) if first_day == 30 else last.day
    return 360 * (last.year - first.year) + 30 * (last.month - first.month) + last_day - first_day
