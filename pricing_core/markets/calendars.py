"""Business days, and dates in regular steps."""

from calendar import monthrange
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import count

from pricing_core import checks
from pricing_core.errors import InvalidInput

_NAME = ("market", "calendar")
_MARKET_CODES = {"nyse": "XNYS", "target": "XECB", "london": "XLON"}
_SATURDAY_AND_SUNDAY = frozenset((5, 6))
_DAY = timedelta(days=1)


@dataclass(frozen=True, slots=True, kw_only=True)
class Calendar:
    """`weekends`, `nyse`, `target`, `london`, or a market code of the `holidays` package.

    `holidays` adds closed days. A day outside the years that the calendar knows is refused.
    """

    name: str = "weekends"
    holidays: Collection[date] = frozenset()

    def __post_init__(self) -> None:
        if self.name != "weekends":
            checks.instance(self.name, _NAME, str)
            _known_years(self.name)
        checks.store(self, "holidays", frozenset(self.holidays))

    def is_business_day(self, day: date) -> bool:
        weekend, closed = _closed_in(self.name, day.year)
        return not (day.weekday() in weekend or day in closed or day in self.holidays)

    def rolled(self, day: date) -> date:
        """Modified following: the next business day, or the last one if that ends the month."""
        later = day
        while later.month == day.month:
            if self.is_business_day(later):
                return later
            later += _DAY
        while not self.is_business_day(day):
            day -= _DAY
        return day


def months_after(day: date, months: int) -> date:
    """The same day of the month, or the last day of a shorter month."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def counted_back(end: date, *, months: int = 0, days: int = 0) -> Iterator[date]:
    """`end`, and ever earlier dates. Each is counted from `end`, so February shortens no other."""
    for steps in count():
        yield months_after(end, -steps * months) if months else end - steps * days * _DAY


def _market_code(name: str) -> str:
    return _MARKET_CODES.get(name, name.upper())


def _known_years(name: str) -> range:
    if _market_code(name) not in _market_codes():
        raise InvalidInput(
            _NAME, "must be weekends, nyse, target, london, or an exchange's code such as xetr"
        )
    return _years_of(_market_code(name))


@cache
def _market_codes() -> frozenset[str]:
    import holidays  # slow to load, and most requests name no calendar

    return frozenset(holidays.list_supported_financial())


@cache
def _years_of(code: str) -> range:
    import holidays

    market = holidays.financial_holidays(code)
    return range(market.start_year, market.end_year + 1)


@cache
def _closed_in(name: str, year: int) -> tuple[frozenset[int], frozenset[date]]:
    """The days of the weekend, and the holidays."""
    if name == "weekends":
        return _SATURDAY_AND_SUNDAY, frozenset()
    years = _known_years(name)
    if year not in years:  # the package would answer that there are no holidays
        detail = f"{name} knows the years {years[0]} to {years[-1]}, and not {year}"
        raise InvalidInput(_NAME, detail)
    import holidays

    market = holidays.financial_holidays(_market_code(name), years=year)
    return frozenset(market.weekend), frozenset(market)
