"""Columns whose numbers may be in another unit than the API's. An option settles each."""

from collections.abc import Mapping, Sequence
from statistics import median

from app.books.contents import Held
from app.books.dates import FIRST_SERIAL
from app.books.names import (
    ALIASES,
    DAY_COUNTING,
    PROPER,
    QUOTES,
    Source,
    Unit,
    key,
    usual_key,
    words_of,
)
from app.books.options import BookOptions, Command, shown
from app.books.symbols import is_share_ticker, terms_of

LARGEST_USUAL_VOLATILITY = 3.0
# Whole numbers beyond this are far more often days than years.
_MOST_USUAL_YEARS = 10
# Beyond this they are in doubt even in a file that shows years.
_MOST_YEARS = 50
_YEAR_WORDS = ("years", "year", "yrs", "yr", "y")
_OTHER_TIMES = ("exercise_times", "monitoring_times", "observation_times", "dividend_times")
# A strike that is this many times the spot, or that many times any quote, is in another unit.
_STRIKE_TO_SPOT = 100
_STRIKE_TO_QUOTE = 1000
_LARGEST_QUOTE_IN_COINS = 5


def shows_years(time: float) -> bool:
    """A time such as 0.25 or 7.5, as days are counted whole."""
    return 0 < time < _MOST_USUAL_YEARS and not time.is_integer()


def may_be_days(expiries: Held, has_years: bool = False) -> bool:
    """`has_years` says that other times of the file are in years."""
    times = [time for time in expiries.numbers if 0 < time < FIRST_SERIAL]
    if not times or max(times) <= _MOST_USUAL_YEARS:
        return False
    fractions = [time for time in times if not time.is_integer()]
    # Days to the minute, such as 2.31 and 30.31, are nearly all fractions, and mostly long.
    is_short = not fractions or median(fractions) <= _MOST_USUAL_YEARS
    if (has_years or any(map(shows_years, times))) and is_short:
        return median(times) > _MOST_YEARS
    return not fractions or median(times) > _MOST_USUAL_YEARS


def settle_units(
    sources: dict[str, Source],
    held: Sequence[Held],
    spots: Sequence[float],
    options: BookOptions,
    command: Command,
    has_years: bool = False,
) -> dict[str, tuple[str, str]]:
    """Gives each source its unit. For each in doubt, returns its option, choices and fault.

    `spots` are those that the options give. `has_years` says that other rows show years.
    """
    found = {name: held[source.position] for name, source in sources.items()}
    faults: dict[str, tuple[str, str]] = {}

    def settle(
        name: str, option: str, unit: Unit, usual: str, in_doubt: bool, typical: float = 0.0
    ) -> None:
        source, chosen = sources[name], getattr(options, option)
        if chosen == unit:
            sources[name] = source._replace(unit=unit)
        elif in_doubt and not chosen and not source.unit:
            faults[option] = (
                f"{unit} or {usual}",
                f"the column {shown(source.label)} holds numbers such as "
                f"{typical or found[name].typical:g}, which may be in {unit}: "
                f"give {options.option(option, unit)} or {options.option(option, usual)}",
            )

    if source := sources.get("expiry"):
        named = {usual_key(source.label), *words_of(source.label)}
        if not named.isdisjoint(DAY_COUNTING) and not options.expiry_unit:
            sources["expiry"] = source._replace(unit="days")
        others = (time for name in _OTHER_TIMES if name in found for time in found[name].numbers)
        has_years = has_years or any(map(shows_years, others))
        in_doubt = named.isdisjoint(_YEAR_WORDS) and may_be_days(found["expiry"], has_years)
        settle("expiry", "expiry_unit", "days", "years", in_doubt)
    if source := sources.get("volatility"):
        # Under the API's own names a volatility is a decimal, and a row of 20 has a warning.
        is_vendors = key(source.label) not in PROPER and key(source.label) not in ALIASES
        is_high = is_vendors and found["volatility"].typical > LARGEST_USUAL_VOLATILITY
        if is_high and "%" in source.label and not options.volatility_unit:
            sources["volatility"] = source._replace(unit="percent")
        unsigned = "%" in source.label and not found["volatility"].has_percent_sign
        in_doubt = is_vendors and (is_high or unsigned)
        settle("volatility", "volatility_unit", "percent", "decimal", in_doubt)
    symbols = list(filter(None, map(terms_of, found["symbol"].cells if "symbol" in found else ())))
    levels = [*spots, *(found[name].typical for name in ("spot", "forward") if name in found)]
    levels += [terms.strike for terms in symbols if not terms.may_be_thousandths]
    if "strike" in sources:
        is_bare = all(cell.removesuffix(".0").isdigit() for cell in found["strike"].cells)
        level = max(levels or [terms.strike for terms in symbols], default=0)
        in_doubt = is_bare and found["strike"].typical > _STRIKE_TO_SPOT * level > 0
        settle("strike", "strike_unit", "thousandths", "currency", in_doubt)
    elif bare := [terms.strike for terms in symbols if terms.may_be_thousandths]:
        if any(map(is_share_ticker, found["symbol"].cells)):  # their price serves as the spot
            levels += [price for name in QUOTES if name in found for price in found[name].numbers]
        in_doubt = median(bare) > _STRIKE_TO_SPOT * max(levels, default=0) > 0
        settle("symbol", "strike_unit", "thousandths", "currency", in_doubt, median(bare))
    if command != "price" and (quoted := [name for name in QUOTES if name in sources]):
        in_doubt = "strike_unit" not in faults and _may_be_coins(found, quoted, sources)
        for name in quoted:
            settle(name, "price_unit", "coins", "currency", in_doubt and name == quoted[0])
    return faults


def _may_be_coins(
    found: Mapping[str, Held], quoted: Sequence[str], sources: Mapping[str, Source]
) -> bool:
    quotes = [number for name in quoted for number in found[name].numbers if number > 0]
    if not quotes:
        return False
    symbols = filter(None, map(terms_of, found["symbol"].cells if "symbol" in found else ()))
    if any(terms.is_on_coin for terms in symbols):
        return median(quotes) < _LARGEST_QUOTE_IN_COINS
    strike = found["strike"].typical if "strike" in found and not sources["strike"].unit else 0
    return max(quotes) < min(_LARGEST_QUOTE_IN_COINS, strike / _STRIKE_TO_QUOTE)
