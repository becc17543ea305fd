"""Columns whose numbers may be in another unit than the API's. An option settles each."""

from statistics import median

from app.books.contents import Held
from app.books.dates import FIRST_SERIAL
from app.books.names import ALIASES, PROPER, Source, key
from app.books.options import BadFile, BookOptions, shown

# Whole numbers beyond this are far more often days than years.
_MOST_USUAL_YEARS = 10
LARGEST_USUAL_VOLATILITY = 3.0


def may_be_days(expiries: Held) -> bool:
    times = [time for time in expiries.numbers if 0 < time < FIRST_SERIAL]
    whole = all(time.is_integer() for time in times)
    return bool(times) and (max(times) if whole else median(times)) > _MOST_USUAL_YEARS


def with_unit(name: str, source: Source, held: Held, options: BookOptions) -> Source:
    """Raises `BadFile` if the column's unit is in doubt."""
    if source.unit:
        return source
    if name == "expiry":
        if options.expiry_unit == "days":
            return source._replace(unit="days")
        if not options.expiry_unit and may_be_days(held):
            raise _doubt(source, held, options, "expiry_unit", "days", "years")
    elif name == "volatility":
        is_usual = key(source.label) not in PROPER | ALIASES
        if is_usual and held.typical > LARGEST_USUAL_VOLATILITY:
            raise BadFile(
                f"the column {shown(source.label)} seems to be in percent; if so, give "
                f"{options.option('column', f'{source.label}=volatility%')}"
            )
    return source


def _doubt(source: Source, held: Held, options: BookOptions, option: str, *units: str) -> BadFile:
    choices = " or ".join(options.option(option, unit) for unit in units)
    return BadFile(
        f"the column {shown(source.label)} holds numbers such as {held.typical:g}, which may be "
        f"in {' or '.join(units)}; give {choices}"
    )
