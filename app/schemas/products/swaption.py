"""Options to enter a swap."""

import math
from datetime import date, datetime

import pricing_core as core
from app.problems import Json
from app.schemas.answers import OneFactorAnswer
from app.schemas.markets import ModelMarket
from app.schemas.product import define_product
from app.schemas.products.swap import EXAMPLE_CURVE, EXAMPLE_TERMS, SwapTerms
from app.schemas.swap_dates import has_dated_periods, rolled
from app.schemas.times import American, Bermudan, Exercise, Reader, Time, european_by_default
from pricing_core import InvalidInput

_EXPIRY, _END = ("instrument", "expiry"), ("instrument", "swap_end")
_TENOR = ("instrument", "swap_tenor")
_MOST_MONTHS = 12_000
# This many payments count as one date towards the limit on dates.
_PAYMENTS_PER_DATE = 2


class Swaption(SwapTerms):
    """The right to enter a swap, with European, American or Bermudan exercise."""

    expiry: Time
    """The last time of exercise."""
    swap_tenor: float | None = None
    """Years from exercise to the end of the swap. Give this or `swap_end`."""
    swap_end: Time | None = None
    """When the swap ends, whenever it is entered (co-terminal)."""
    exercise: Exercise = european_by_default()

    def to_core(self, reader: Reader) -> core.Swaption:
        terms: Json = {"exercise": self.exercise.to_core(reader)}
        terms["expiry"] = reader.years(self.expiry, *_EXPIRY)
        # The core refuses these, and there are no dates to make meanwhile.
        faulty = (self.swap_tenor is None) == (self.swap_end is None) or terms["expiry"] < 0
        if not faulty and has_dated_periods(self.payments_per_year):
            if isinstance(self.swap_end, str):
                return core.Swaption(
                    **self.terms(**terms, **self._co_terminal(reader, self.swap_end))
                )
            months = 12 * min(max(self.swap_tenor or 0.0, 0.0), _MOST_MONTHS)
            whole = 1 <= round(months) <= _MOST_MONTHS and abs(months - round(months)) < 1e-9
            if isinstance(self.expiry, str) and whole:
                entered = self._of_tenor(reader, round(months))
                return core.Swaption(**self.terms(**terms, entered=entered))
        if self.swap_end is not None:
            terms["swap_end"] = reader.years(self.swap_end, *_END)
        return core.Swaption(**self.in_years("swap_end", **terms))

    def _exercise_dates(self, reader: Reader) -> list[datetime]:
        """Those that are known as dates, in order."""
        moments = reader.moments([self.expiry], *_EXPIRY)
        if isinstance(self.exercise, Bermudan):
            moments += self.exercise.moments(reader, "instrument", "exercise")
        return sorted({moment for moment in moments if isinstance(moment, datetime)})

    def _start(self, reader: Reader, exercised: datetime) -> tuple[date, float | None]:
        """The day on which exercise starts the swap, and its time if that is the exercise's."""
        day = exercised.date()
        if not isinstance(self.exercise, American):  # which may start it at any moment
            day = max(rolled(reader, day, _EXPIRY), reader.now(_EXPIRY).date())
        return day, reader.years_to(exercised) if day == exercised.date() else None

    def _co_terminal(self, reader: Reader, end: str) -> Json:
        dates = self.dates(reader, reader.moment(end, *_END), reader.now(_END).date(), _END)
        periods = dates.periods(dates.starting(dates.days[0]))
        entered: list[core.EnteredSwap] = []
        # An American's first period accrues in proportion, at expiry as at any other time.
        for moment in () if isinstance(self.exercise, American) else self._exercise_dates(reader):
            reader.count_made_date(len(entered), *_END)
            day, start = self._start(reader, moment)
            first = dates.periods(dates.starting(day, most=1), start, shown=False)
            entered.append(core.EnteredSwap(reader.years_to(moment), first))
        return {"swap_end": periods.times[-1], "periods": periods, "entered": entered}

    def _of_tenor(self, reader: Reader, months: int) -> list[core.EnteredSwap]:
        moments, entered = self._exercise_dates(reader), []
        payments = math.ceil(months * self.payments_per_year / 12)
        # Each exercise date has a whole schedule of its own.
        reader.check_dates(len(moments) * payments // _PAYMENTS_PER_DATE, *_TENOR)
        for moment in moments:
            if moment.year + months // 12 >= date.max.year:
                raise InvalidInput(_TENOR, "must let the swap end within the calendar")
            end = datetime.combine(core.months_after(moment.date(), months), moment.timetz())
            day, start = self._start(reader, moment)
            dates = self.dates(reader, end, day, _TENOR)
            periods = dates.periods(dates.starting(day), start, shown=moment is moments[-1])
            entered.append(core.EnteredSwap(reader.years_to(moment), periods))
        return entered


class SwaptionFigures(OneFactorAnswer):
    forward_swap_rate: float
    """Of the swap entered at expiry."""
    annuity: float
    """Of the swap entered at expiry: the value of its fixed leg per 1.00 of fixed rate."""


PRODUCT = define_product(
    core.Swaption,
    Swaption,
    {
        "European payer, normal model": {
            "instrument": EXAMPLE_TERMS | {"expiry": 1.0, "swap_tenor": 5},
            "market": {"curve": EXAMPLE_CURVE, "model": {"type": "normal", "volatility": 0.009}},
            "greeks": ["delta", "gamma", "vega"],
        },
        "Co-terminal Bermudan, Hull-White": {
            "instrument": EXAMPLE_TERMS
            | {"expiry": 9.0, "swap_end": 10.0, "exercise": {"type": "bermudan", "count": 9}},
            "market": {
                "curve": EXAMPLE_CURVE,
                "model": {"type": "hull_white", "mean_reversion": 0.05, "volatility": 0.01},
            },
            "boundary": True,
        },
    },
    market=ModelMarket,
    answer=SwaptionFigures,
)
