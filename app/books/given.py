"""What the options give to rows that leave it out, for all underlyings or for each."""

import re
from dataclasses import dataclass, field
from typing import Any

import orjson

from app.books.cells import Cells
from app.books.fields import WORDS
from app.books.nesting import Values, merged_market
from app.books.options import BadCell, BadFile, BookOptions, shown
from app.books.symbols import ticker_of
from app.problems import Json, Refusal
from app.schemas.markets import Market
from app.schemas.parsing import validate

_FOR_ALL = ("greeks", "tolerance", "valuation_date", "close_time", "expiry", "option_type")
FOR_EACH = ("spot", "rate", "dividend_yield", "volatility", "exercise", "underlying")
# These differ from one underlying to the next, so one value cannot serve several.
OF_ONE_UNDERLYING = ("spot", "market", "dividend_times")
_NAMED = re.compile(r"([^={]{1,64})=(.*)", re.DOTALL).fullmatch


@dataclass
class Given:
    """Fields, with a whole market under `market` and the size under `contract_size`."""

    common: Values = field(default_factory=dict)
    by_ticker: dict[str, Values] = field(default_factory=dict)
    # The underlyings that the user named, as against those that a file of markets happens to hold.
    named: set[str] = field(default_factory=set)

    def of(self, ticker: str) -> Values:
        return self.common | self.by_ticker[ticker] if ticker in self.by_ticker else self.common

    @property
    def depends_on_underlying(self) -> bool:
        return bool(self.by_ticker or self.common.keys() & OF_ONE_UNDERLYING)

    def spots(self) -> list[float]:
        places = (self.common, *self.by_ticker.values())
        spots = (place.get("spot") or place.get("market", {}).get("spot") for place in places)
        return [spot for spot in spots if spot]


def read_given(options: BookOptions) -> Given:
    given = Given()
    for name in _FOR_ALL:
        if text := getattr(options, name):
            given.common[name] = _read(name, text, options)
    for name in (*FOR_EACH, "contract_size", "dividend", "market"):
        for entry in getattr(options, name):
            ticker, text = named.groups() if (named := _NAMED(entry)) else ("", entry)
            place = given.common
            if ticker := ticker_of(ticker):
                given.named.add(ticker)
                place = given.by_ticker.setdefault(ticker, {})
            if name in place:
                each = options.option(name, "XYZ=...")
                raise BadFile(f"{name} is given twice; {each} gives it to the underlying XYZ")
            if name == "dividend":
                _add_dividend(place, text, options)
            elif name == "market":
                _add_markets(given, place, text, options)
            else:
                place[name] = _read(name, text, options)
    return given


def _read(name: str, text: str, options: BookOptions, option: str = "") -> Any:
    cells = Cells(options.model_copy(update={"decimal": None}))
    cells.learn([(name, text)])
    try:
        value = cells.reader(name)(text.strip())
        if name in WORDS and (isinstance(value, list) or value not in WORDS[name] - {"bermudan"}):
            raise BadCell(f"must be {' or '.join(sorted(WORDS[name] - {'bermudan'}))}")
        if name in ("tolerance", "contract_size") and value <= 0:
            raise BadCell("must be positive")
    except BadCell as fault:
        raise BadFile(f"{options.option(option or name, text[:40])}: {fault}") from None
    if name == "expiry" and options.expiry_unit == "days" and isinstance(value, float):
        return value / 365
    return value


def _add_dividend(place: Values, text: str, options: BookOptions) -> None:
    date, _, size = text.rpartition(":")
    if not date or "|" in text or ";" in text:
        example = "must be EX-DATE:AMOUNT, such as 2027-02-10:0.25, once for each dividend"
        raise BadFile(f"{options.option('dividend', text[:40])}: {example}")
    sized = "dividend_fractions" if "%" in size else "dividend_amounts"
    entries = {"dividend_times": [], "dividend_amounts": [0.0], "dividend_fractions": [0.0]}
    entries["dividend_times"] = _read("dividend_times", date, options, "dividend")
    entries[sized] = _read(sized, size, options, "dividend")
    for name, entry in entries.items():
        place[name] = place.get(name, []) + entry


def _add_markets(given: Given, place: Values, text: str, options: BookOptions) -> None:
    """Takes a market, an answer that holds one, or an object of markets by their underlyings."""
    option = options.option("market", "").rstrip(" =")
    try:
        content = orjson.loads(text.lstrip("\ufeff"))
    except orjson.JSONDecodeError as error:
        raise BadFile(f"{option}: is not valid JSON: {error.msg}") from None
    if isinstance(content, dict) and isinstance(content.get("market"), dict):
        content = content["market"]
    if not isinstance(content, dict) or not content:
        raise BadFile(f"{option}: must be a JSON object with spot, rate and volatility")
    if content.keys().isdisjoint(Market.model_fields) and place is given.common:
        for ticker, market in content.items():
            checked = _checked(market, f"{option}, for {shown(ticker)}")
            given.by_ticker.setdefault(ticker_of(ticker), {})["market"] = checked
    else:
        place["market"] = _checked(content, option)


def _checked(market: Any, option: str) -> Json:
    """Its shape alone: rows and other options may add what it lacks."""
    if isinstance(market, dict) and isinstance(market.get("market"), dict):
        market = market["market"]
    try:
        flat = {"spot": 1.0, "rate": 0.0, "volatility": 0.0}
        validate(Market, merged_market(flat, market) if isinstance(market, dict) else market)
    except Refusal as refusal:
        raise BadFile(f"{option}: {refusal.detail}") from None
    return market
