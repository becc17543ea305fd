"""ISO 8601 dates and times of day."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from functools import lru_cache
from typing import NamedTuple

from pricing_core import FieldPath, InvalidInput

DATE_HINT = "an ISO date such as 2027-03-19, or a date-time such as 2027-03-19T16:00:00Z"
# Python takes any character between a date and a time, and so would read a zone as a time of day.
_DATE_AND_ZONE = re.compile(r"(\d{4}-(?:\d\d-\d\d|W\d\d-\d)|\d{4}[\dW]\d{3})([-+Z].*)").fullmatch
_CLOCK = re.compile(r"\d\d:\d\d(:\d\d)?").fullmatch
# Leaves room to step a period beyond a date, and to change its zone.
_YEARS = range(100, 9900)
_LONGEST = 64


class Stamp(NamedTuple):
    """A date as it was written: with or without a time of day, and with or without a zone."""

    day: date
    clock: time | None
    zone: tzinfo | None

    @property
    def moment(self) -> datetime:
        """Midnight and UTC, where it does not say."""
        return datetime.combine(self.day, self.clock or time(), self.zone or UTC)


def read_stamp(text: str, path: FieldPath, alternative: str = "") -> Stamp:
    stamp = _stamp(text) if len(text) <= _LONGEST else None
    if stamp is None or stamp.day.year not in _YEARS:
        raise InvalidInput(path, f"must be {alternative}{DATE_HINT}")
    return stamp


@lru_cache(maxsize=4096)
def _stamp(text: str) -> Stamp | None:
    with suppress(ValueError):
        if zoned := _DATE_AND_ZONE(text):
            midnight = datetime.fromisoformat(f"{zoned[1]}T00:00{zoned[2]}")
            return Stamp(midnight.date(), None, midnight.tzinfo)
        moment = datetime.fromisoformat(text)
        timed = len(text) > len("2027-03-19")
        return Stamp(moment.date(), moment.time() if timed else None, moment.tzinfo)
    return None


def read_clock(text: str, path: FieldPath) -> time:
    with suppress(ValueError):
        if _CLOCK(text):
            return time.fromisoformat(text)
    raise InvalidInput(path, "must be a time of day such as 16:00, without a zone")
