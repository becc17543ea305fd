"""Interest rate swaps."""

from datetime import date, datetime, timedelta
from typing import Any, Literal

import pricing_core as core
from app.problems import Json
from app.schemas.answers import OneFactorAnswer
from app.schemas.base import Whole
from app.schemas.markets import CurveMarket
from app.schemas.product import InstrumentSchema, define_product
from app.schemas.reader import DayCount
from app.schemas.swap_dates import SwapDates, has_dated_periods, rolled
from app.schemas.times import Reader, Time
from pricing_core import FieldPath, InvalidInput

_START, _END = ("instrument", "start"), ("instrument", "end")
_LONGEST_ROLL = timedelta(days=31)


class SwapTerms(InstrumentSchema):
    side: Literal["payer", "receiver"]
    """Of the fixed rate."""
    fixed_rate: float
    """Per year, accrued simply over each period: 0.04 is 4%."""
    notional: float
    payments_per_year: Whole
    fixed_day_count: DayCount | None = None
    """How the fixed leg of a swap in dates accrues. Left out, by the market's `day_count`."""

    def terms(self, **converted: Any) -> Json:
        """The fields as the core's arguments."""
        terms = vars(self) | converted
        del terms["fixed_day_count"]
        return terms

    def in_years(self, dated_by: str, **converted: Any) -> Json:
        """The core's arguments for a swap with equal periods."""
        if self.fixed_day_count is not None:
            raise InvalidInput(
                ("instrument", "fixed_day_count"),
                f"needs payment dates: give {dated_by} as a date, and a payments_per_year that "
                "divides 12 or is 13, 26, 52 or 365",
            )
        return self.terms(**converted)

    def dates(self, reader: Reader, end: datetime, since: date, path: FieldPath) -> SwapDates:
        return SwapDates(reader, end, since, self.payments_per_year, self.fixed_day_count, path)


class Swap(SwapTerms):
    """Fixed against floating payments, forward-starting or running."""

    start: Time
    """May be in the past."""
    end: Time
    current_fixing: float | None = None
    """The floating rate of the period under way, for a running swap."""

    def to_core(self, reader: Reader) -> core.Swap:
        if not (isinstance(self.end, str) and has_dated_periods(self.payments_per_year)):
            start, end = reader.years(self.start, *_START), reader.years(self.end, *_END)
            return core.Swap(**self.in_years("end", start=start, end=end))
        today, last = reader.now(_END).date(), reader.moment(self.end, *_END)
        if isinstance(self.start, str):
            first = reader.moment(self.start, *_START).date()
            dates = self.dates(reader, last, max(first - _LONGEST_ROLL, today), _END)
            # A start before the period under way only says that the swap is running.
            first = (
                rolled(reader, first, _START) if first > dates.days[0] - _LONGEST_ROLL else first
            )
            start = dates.years(first)
            periods = dates.periods(dates.starting(max(first, dates.days[0])))
        else:
            start, dates = self.start, self.dates(reader, last, today, _END)
            periods = dates.periods(dates.starting(dates.days[0])).starting_at(start)
        return core.Swap(**self.terms(start=start, end=periods.times[-1], periods=periods))


class SwapFigures(OneFactorAnswer):
    par_rate: float
    """The fixed rate at which the swap is worth nothing."""
    annuity: float
    """The value of the fixed leg per 1.00 of fixed rate."""
    rate_sensitivity: float
    """The change in value for a parallel move of the zero curve."""


EXAMPLE_CURVE = {"times": [1, 2, 5, 10], "zero_rates": [0.03, 0.033, 0.037, 0.04]}
EXAMPLE_TERMS = {"side": "payer", "fixed_rate": 0.04, "notional": 100, "payments_per_year": 2}

PRODUCT = define_product(
    core.Swap,
    Swap,
    {
        "Forward-starting payer": {
            "instrument": EXAMPLE_TERMS | {"start": 1.0, "end": 6.0},
            "market": {"curve": EXAMPLE_CURVE},
            "greeks": ["rho"],
        },
        "Running payer by dates": {
            "instrument": EXAMPLE_TERMS
            | {"start": "2026-03-29", "end": "2031-03-29", "current_fixing": 0.031}
            | {"fixed_day_count": "30_360"},
            "market": {"rate": 0.035, "valuation_date": "2027-01-04", "calendar": "target"},
            "show_dates": True,
        },
        "Running payer": {
            "instrument": EXAMPLE_TERMS | {"start": -0.25, "end": 4.75, "current_fixing": 0.031},
            "market": {"rate": 0.035},
        },
    },
    market=CurveMarket,
    answer=SwapFigures,
)
