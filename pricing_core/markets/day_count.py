"""Dates to year fractions."""

from calendar import isleap
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, get_args

from pricing_core import checks

DayCount = Literal["act_365f", "act_360", "act_act", "30_360", "30e_360"]

_DAY_COUNTS = get_args(DayCount)
_DAY = timedelta(days=1)


def year_fraction(
    start: date, end: date, day_count: DayCount = "act_365f", close_time: time | None = None
) -> float:
    """Years from `start` to `end`. It never falls as `end` moves later.

    A date is its midnight, and a date-time without a zone is UTC. Days are those of `start`'s
    zone. In ISDA 2006, 4.16, `act_act` is (b), `30_360` the bond basis (f), and `30e_360` (g).

    The last two give some pairs of days one number. Time then stands still for 24 hours, from
    `start`'s time of day on the first of the two, or from `close_time` if that is later.
    """
    checks.choice(day_count, ("market", "day_count"), _DAY_COUNTS)
    first, last = _moment(start), _moment(end)
    if day_count == "act_365f":
        return (last - first) / _DAY / 365
    if day_count == "act_360":
        return (last - first) / _DAY / 360
    last = last.astimezone(first.tzinfo)
    if day_count == "act_act":
        return last.year - first.year + (_part_of_year(last) - _part_of_year(first))
    return _days_of_thirty(first, last, day_count == "30e_360", close_time) / 360


def _moment(value: date) -> datetime:
    if not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day, tzinfo=UTC)
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def _part_of_year(moment: datetime) -> float:
    new_year = datetime(moment.year, 1, 1, tzinfo=moment.tzinfo)
    return (moment - new_year) / _DAY / (365 + isleap(moment.year))


def _part_of_day(clock: datetime | time) -> float:
    return (clock.hour + (clock.minute + (clock.second + 1e-6 * clock.microsecond) / 60) / 60) / 24


def _days_of_thirty(first: datetime, last: datetime, european: bool, close: time | None) -> float:
    first_day = min(first.day, 30)

    def count(day: date) -> int:
        last_day = min(day.day, 30) if european or first_day == 30 else day.day
        return 360 * (day.year - first.year) + 30 * (day.month - first.month) + last_day - first_day

    days, since, until = count(last), _part_of_day(first), _part_of_day(last)
    pause = since if close is None else max(since, _part_of_day(close))
    if days == 0 and first.day != 30:
        pause = 0.0
    elif days == 0 and 0 < since == pause:
        pause = 1.0  # what is left of the first day always counts
    if last.day >= 30 and count(last + _DAY) == days:
        until = min(until, pause)
    elif last.day in (1, 31) and count(last - _DAY) == days:
        until = max(until, pause)
    return days + until - since
