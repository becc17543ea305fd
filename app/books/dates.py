"""Dates as people and spreadsheets spell them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from app.books.options import BadCell, DateOrder, Spelling, shown

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_LONGEST = 64
# Finds a date whose order is open. It starts at the first separator, which keeps the search fast.
FIND_NUMERIC = re.compile(r"[-/.](?<![0-9]{3}.) ?[0-9]{1,2}[-/.] ?[0-9]{2}").search
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})", re.ASCII).fullmatch
_CLOCK = re.compile(
    r"(.*?),?[ t]+(\d{1,2}):(\d\d)(:\d\d(?:\.\d+)?)? ?([ap]m)? ?"
    r"(z|utc|gmt|e[sd]t|ces?t|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII,
).fullmatch
_ZONES = {"est": "-05:00", "edt": "-04:00", "cet": "+01:00", "cest": "+02:00"}
# A weekday before the date, or a remark such as (W) or (45 days) after it.
_ASIDE = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +| ?\((?:[a-z]|\d+ ?[a-z]*)\)$")
# Seconds since 1970, from 2001 to 2128, or their thousandths, millionths or billionths.
_EPOCH = re.compile(r"([1-4]\d{9})(\d{3})?(?:\d{3}){0,2}(?:\.\d+)?", re.ASCII).fullmatch
_ZONED_DAY = re.compile(r"(\d{4}-\d\d-\d\d)(?:z|[-+]\d\d:\d\d)", re.ASCII).fullmatch
_DAY, _MONTH, _YEAR = r"(?P<d>\d{1,2})(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_GAP = "[-/., ]{0,2}"
_NAMED = [
    re.compile(pattern, re.ASCII).fullmatch
    for pattern in (
        f"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
        f"{_MONTH}{_GAP}{_DAY}[-/., ]{{1,2}}{_YEAR}",
        rf"(?P<y>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}",
    )
]
_EPOCHS = {"1900": datetime(1899, 12, 30), "1904": datetime(1904, 1, 1)}
# As years these are far beyond any trade; as a spreadsheet's days they are 1954 to 2173.
FIRST_SERIAL, _LAST_SERIAL = 20_000, 99_999

Readings = dict[DateOrder | None, str]


@lru_cache(maxsize=4096)
def _readings(text: str) -> tuple[str, Readings]:
    """The separator, and the ISO form under each order that fits; under None if none is needed."""
    text = _ASIDE.sub("", " ".join(text.lower().split()))
    if epoch := _EPOCH(text):
        moment = datetime.fromtimestamp(int(epoch[1]), UTC)
        return "", {None: (moment + timedelta(milliseconds=int(epoch[2] or 0))).isoformat()}
    if (zoned := _ZONED_DAY(text)) and is_date(zoned[1]):
        return "", {None: text.upper()}
    day, clock = split_clock(text)
    candidates: dict[DateOrder | None, dict[str, str]] = {}
    separator = ""
    if numeric := _NUMERIC(day):
        first, separator, second, third = numeric.groups()
        for order in ("ymd",) if len(first) == 4 else _ORDERS:
            parts = dict(zip(order, (first, second, third), strict=True))
            candidates[None if len(first) == 4 else order] = parts
    elif re.fullmatch(r"(19|2[01])[0-9]{6}", day):
        candidates[None] = {"y": day[:4], "m": day[4:6], "d": day[6:]}
    elif named := next(filter(None, (form(day) for form in _NAMED)), None):
        for number, month in enumerate(_MONTHS, 1):
            if month.startswith(named["m"]):
                candidates[None] = named.groupdict() | {"m": str(number)}
    found = {}
    for key, parts in candidates.items():
        if (iso := _iso(parts["y"], parts["m"], parts["d"], clock)) is not None:
            found[key] = iso
    return separator, found


def is_date(text: str) -> bool:
    return bool(_readings(text[:_LONGEST])[1])


def day_of(text: str) -> str | None:
    """The same for all the times of one day, whatever the order of dates."""
    return min((iso[:10] for iso in _readings(text[:_LONGEST])[1].values()), default=None)


def split_clock(text: str) -> tuple[str, str]:
    if not (timed := _CLOCK(text)):
        return text, ""
    day, hour, minute, seconds, half, zone = timed.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half and int(hour) <= 12 else int(hour)
    zone = _ZONES.get(zone, "Z") if zone.isalpha() else zone
    return day, f"T{hours:02}:{minute}{seconds}{zone}"


def _iso(year: str, month: str, day: str, clock: str) -> str | None:
    if len(year) == 2:  # the POSIX rule
        year = ("19" if year >= "69" else "20") + year
    text = f"{year}-{month:0>2}-{day:0>2}{clock}"
    with suppress(ValueError):
        datetime.fromisoformat(text)
        return text
    return None


class Dates:
    """Reads the dates of one file, in the order that its own cells prove."""

    def __init__(self, spelling: Spelling) -> None:
        self._spelling = spelling
        # By separator, since 19.03.2027 says nothing about 03/04/2027.
        self._orders: dict[str, set[DateOrder]] = {}
        self._witnesses: dict[str, list[str]] = {}

    def learn(self, text: str, place: str) -> None:
        separator, found = _readings(text[:_LONGEST])
        if found and None not in found:
            orders = self._orders.setdefault(separator, set(_ORDERS))
            if not orders <= found.keys():
                orders.intersection_update(found)
                self._witnesses.setdefault(separator, []).append(f"{shown(text)}{place}")

    def notes(self) -> list[str]:
        return [
            f"dates are read as {min(orders)}, as {self._witnesses[separator][-1]} shows"
            for separator, orders in self._orders.items()
            if len(orders) == 1 and not self._spelling.date_order
        ]

    def read(self, text: str) -> str | None:
        """The date in ISO form, or None if `text` is no date."""
        separator, found = _readings(text[:_LONGEST])
        if not found or None in found:
            return found.get(None)
        if given := self._spelling.date_order:
            if given not in found:
                raise BadCell(f"{shown(text)} is not a date in the order {given}")
            return found[given]
        proven = self._orders.get(separator)
        fitting = {order: iso for order, iso in found.items() if not proven or order in proven}
        if len(dates := set(fitting.values())) == 1:
            return dates.pop()
        cause = "no other date shows the order"
        if proven == set():
            cause = f"the file mixes orders ({' and '.join(self._witnesses[separator][-2:])})"
        options = (self._spelling.option("date_order", str(order)) for order in fitting)
        raise BadCell(
            f"{shown(text)} may be {' or '.join(dict.fromkeys(fitting.values()))}, and {cause}; "
            f"give {' or '.join(options)}"
        )

    def read_serial(self, days: float) -> str | None:
        """The date that a spreadsheet stores as this number, or None if it cannot be one."""
        if not FIRST_SERIAL <= days <= _LAST_SERIAL:
            return None
        if self._spelling.date_system is None:
            options = " or ".join(self._spelling.option("date_system", name) for name in _EPOCHS)
            raise BadCell(
                f"{days:g} looks like a spreadsheet's date, whose day depends on the workbook; "
                f"write a date, or give {options} (Excel's usual system is 1900)"
            )
        since = timedelta(seconds=round(days * 86_400))
        moment = _EPOCHS[self._spelling.date_system] + since
        return (moment if since.seconds else moment.date()).isoformat()
