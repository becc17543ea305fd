"""Reads rows of cells, and fills what they leave out from their symbols and the options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import repeat
from typing import Any, NamedTuple

from app.books.cells import BLANKS, DASHES, PLACEHOLDERS, Cells, entries, word
from app.books.fields import (
    COLUMNS_OF,
    DESK,
    DIVIDENDS,
    EXERCISE_SCHEDULES,
    OWN_ELSEWHERE,
    SHARE_CLASSES,
    WORDS,
)
from app.books.given import Given
from app.books.names import Source
from app.books.nesting import Values
from app.books.options import BadCell, BookOptions, shown
from app.books.symbols import is_share_ticker, is_ticker, terms_of, ticker_of

Faults = Sequence[tuple[str, str]]
_Columns = dict[str, Sequence[Any]]

TERMS = ("option_type", "strike", "expiry")
# True of any product that has no such field, so a desk may fill the whole column.
_NEUTRAL = {
    "exercise": "european",
    "rebate": 0.0,
    "breached": False,
    "multiplier": 1.0,
    "memory": False,
}
# Fields in which a desk may well have a ticker, or a category of its own.
_OFTEN_OWN = ("product", "underlying", "multiplier")
# A field of a row, and the options that it takes the place of.
_DISPLACES = {
    **dict.fromkeys(DIVIDENDS, DIVIDENDS),
    **dict.fromkeys(EXERCISE_SCHEDULES, ("exercise",)),
    "curve_zero_rates": ("rate",),
    "dividend_curve_zero_rates": ("dividend_yield",),
    "model": ("volatility",),
}
_OF_ANY_ROW = frozenset(("greeks", "tolerance", "valuation_date"))
_DIVISORS = {"days": 365, "thousandths": 1000}
COIN_SETTLEMENT = "08:00"
_SESSION = timedelta(hours=6, minutes=30)
# Older symbols name the Saturday after the last trading day.
_DAYS_OF_SLACK = 3


class Entry(NamedTuple):
    """What a row says."""

    # The pricing fields, and a whole market under `market`.
    values: Values
    # The fields of `DESK`. One that cannot be read is a `BadCell`, and costs only what needs it.
    desk: Values
    faults: Faults = ()
    is_share: bool = False

    @property
    def ticker(self) -> str:
        return self.desk.get("ticker", "")


@dataclass(frozen=True)
class RowReader:
    sources: dict[str, Source]
    cells: Cells
    given: Given = field(default_factory=Given)

    def read(self, rows: Sequence[Sequence[str]]) -> list[Entry]:
        if not rows:
            return []
        texts = list(zip(*rows, strict=True))
        pricing: _Columns = {}
        desk: _Columns = {}
        for name, source in self.sources.items():
            (desk if name in DESK else pricing)[name] = self._column(name, texts[source.position])
        return list(map(self._entry, rows, _by_row(pricing, len(rows)), _by_row(desk, len(rows))))

    def _column(self, name: str, texts: Sequence[str]) -> Sequence[Any]:
        source = self.sources[name]
        if not source.unit and (numbers := self.cells.bare_numbers(name, texts)):
            return numbers
        # Columns repeat themselves, so each text is read once.
        read = self._reader(name, source)
        values = {text: read(text) for text in set(texts)}
        return list(map(values.__getitem__, texts))

    def error(self, faults: Faults, options: BookOptions) -> str:
        """The faults under the user's own names for the columns."""
        messages = []
        for name, detail in faults:
            label = self.sources[name].label if name in self.sources else name
            if name in _OFTEN_OWN and name in self.sources:
                detail += f" (if the column is your own, give {options.option('keep', label)})"
            elif "valuation_date is needed" in detail:
                detail += f" ({options.option('valuation_date', 'DATE')} gives it to all rows)"
            messages.append(f"{label}: {detail}" if label else detail)
        return "; ".join(messages)

    def _reader(self, name: str, source: Source) -> Callable[[str], Any]:
        """Gives None for a blank cell, and returns a `BadCell` in place of raising it."""
        read = ticker_of if name == "ticker" else self.cells.reader(name)
        blanks, divisor = PLACEHOLDERS if name in DESK else DASHES, _DIVISORS.get(source.unit)

        def read_cell(text: str) -> Any:
            if not (text := text.strip(BLANKS)) or text.lower() in blanks:
                return None
            if source.unit == "percent":
                text = "|".join(f"{entry.removesuffix('%')}%" for entry in entries(text))
            try:
                return _divided(read(text), divisor) if divisor else read(text)
            except BadCell as fault:
                return BadCell(str(fault))

        return read_cell

    def _text(self, row: Sequence[str], name: str) -> str:
        text = row[self.sources[name].position].strip(BLANKS) if name in self.sources else ""
        return "" if text.lower() in PLACEHOLDERS else text

    def _entry(self, row: Sequence[str], values: Values, desk: Values) -> Entry:
        is_on_coin = "symbol" in desk and self._add_terms(values, desk)
        if not values.get("strike") and not self._is_trade(row, values):
            return self._share(row, values, desk)
        product = values.get("product", "vanilla")
        if product in COLUMNS_OF and not values.keys() <= COLUMNS_OF[product]:
            self._check_applies(row, product, values)
        faults: Faults = ()
        if BadCell in map(type, values.values()):
            faults = [(name, str(bad)) for name, bad in values.items() if type(bad) is BadCell]
        if given := self.given.of(desk.get("ticker", "")):
            values = _filled(values, given, desk, COLUMNS_OF.get(product, frozenset()))
        if not faults and desk:
            _apply_conventions(values, desk, is_on_coin)
        return Entry(values, desk, faults)

    def _add_terms(self, values: Values, desk: Values) -> bool:
        """Says whether the symbol is that of an option on a coin."""
        symbol = desk["symbol"]
        if (terms := terms_of(symbol)) is None:
            if is_ticker(symbol):
                desk.setdefault("ticker", ticker_of(symbol))
            return False
        desk.setdefault("ticker", terms.ticker)
        desk["settles_at_open"] = terms.settles_at_open
        try:
            expiry = self.cells.entry("date", "expiry", terms.expiry)
        except BadCell as fault:
            expiry = BadCell(f"in the symbol, {fault}")
        strike = terms.strike
        if terms.may_be_thousandths:
            own = values.get("strike")
            agrees = isinstance(own, float) and not _differ(own, strike / 1000, "strike")
            if agrees or (own is None and self.sources["symbol"].unit):
                strike /= 1000
        for name, value in zip(TERMS, (terms.option_type, strike, expiry), strict=True):
            if _differ(values.setdefault(name, value), value, name):
                values[name] = BadCell(f"is not the {value} of the symbol {shown(symbol)}")
        return terms.is_on_coin

    def _is_trade(self, row: Sequence[str], values: Values) -> bool:
        """Of a row without a strike."""
        kinds = {word(self._text(row, name)) for name in ("product", "option_type")} - {""}
        return bool(kinds - SHARE_CLASSES) or bool(self._text(row, "strike").strip("0.,"))

    def _share(self, row: Sequence[str], values: Values, desk: Values) -> Entry:
        kinds = {word(self._text(row, name)) for name in ("asset_class", "product", "option_type")}
        kinds.discard("")
        is_held = "quantity" in desk and not self._text(row, "expiry")
        is_bare = is_held and is_share_ticker(desk.get("ticker", ""))
        if not (kinds <= SHARE_CLASSES and (kinds or is_bare)):
            fault = "the row holds no option and no share: it has no option_type and no strike"
            return Entry({}, desk, [("", fault)])
        # `--contract-size` is that of the options.
        given = self.given.of(desk.get("ticker", ""))
        spot = values.get("spot", given.get("spot", given.get("market", {}).get("spot")))
        spot = desk.get("mark", desk.get("last")) if spot is None else spot
        if isinstance(spot, BadCell):
            return Entry({}, desk, [("spot", str(spot))], is_share=True)
        greeks = values.get("greeks", given.get("greeks", ()))
        values = {"greeks": () if isinstance(greeks, BadCell) else greeks}
        if spot is None:
            return Entry(values, desk, [("spot", "is required")], is_share=True)
        return Entry(values | {"spot": spot}, desk, is_share=True)

    def _check_applies(self, row: Sequence[str], product: str, values: Values) -> None:
        for name in values.keys() - COLUMNS_OF[product]:
            text = self._text(row, name) if name in self.sources else str(values[name])
            if not text or values[name] == _NEUTRAL.get(name) or name in OWN_ELSEWHERE:
                del values[name]
            else:
                values[name] = BadCell(
                    f"{shown(text)} does not apply to the product {product}; leave it blank"
                )


def _by_row(columns: _Columns, size: int) -> list[Values]:
    """Without the blank cells."""
    rows = zip(*columns.values(), strict=True) if columns else [()] * size
    pairs = map(zip, repeat(tuple(columns)), rows)
    if any(None in column for column in columns.values()):
        return [{name: value for name, value in row if value is not None} for row in pairs]
    return list(map(dict, pairs))


def _divided(value: Any, divisor: float) -> Any:
    if isinstance(value, list):
        return [_divided(entry, divisor) for entry in value]
    return value / divisor if isinstance(value, float) else value


def _differ(cell: Any, term: Any, name: str) -> bool:
    if name == "expiry":
        if not (isinstance(cell, str) and isinstance(term, str)):
            return False
        gap = date.fromisoformat(cell[:10]) - date.fromisoformat(term[:10])
        return abs(gap.days) > _DAYS_OF_SLACK
    if isinstance(cell, float):
        return abs(cell - term) > 1e-3
    return isinstance(cell, str) and cell in WORDS["option_type"] and cell != term


def _filled(values: Values, given: Values, desk: Values, columns: frozenset[str]) -> Values:
    if "contract_size" in given:
        desk.setdefault("contract_size", given["contract_size"])
    if given.keys() <= _OF_ANY_ROW:
        return given | values
    displaced = {other for name in values.keys() & _DISPLACES for other in _DISPLACES[name]}
    usable = (columns | {"market"}) - displaced if displaced or "market" in given else columns
    return {name: value for name, value in given.items() if name in usable} | values


def _apply_conventions(values: Values, desk: Values, is_on_coin: bool) -> None:
    """What listed options imply: a forward stands for the spot, and coins settle at their hour."""
    market = values.get("market", {})
    if desk.get("asset_class") in ("fop", "future_option", "futures_option"):
        values.setdefault("underlying", "future")
    # Early exercise and a carry of the user's own need the spot itself.
    needs_spot = values.get("exercise", "european") != "european" or any(
        name in values for name in ("dividend_yield", "dividend_times")
    )
    if isinstance(desk.get("forward"), float) and not (needs_spot and "spot" in values):
        if "spot" in values:
            desk["spot"] = values["spot"]
        values.update(spot=desk["forward"], underlying="future")
    elif isinstance(desk.get("forward"), float):
        del desk["forward"]
    today, expiry = values.get("valuation_date", market.get("valuation_date")), values.get("expiry")
    has_hour = "close_time" in values or "close_time" in market or ":" in str(expiry)
    if is_on_coin and isinstance(expiry, str) and ":" in (today or "") and not has_hour:
        values["expiry"] = f"{expiry}T{COIN_SETTLEMENT}Z"
    if market and (opening := opening_of(values, desk)):
        slices = (market.get("model") or {}).get("slices", ())
        if any(item["expiry"] == opening for item in slices):
            values["expiry"] = opening


def opening_of(values: Values, desk: Values) -> str | None:
    """When an option that settles at the open expires, if bare dates stand for the close."""
    today = values.get("valuation_date", values.get("market", {}).get("valuation_date"))
    expiry = values.get("expiry")
    are_bare = all(
        isinstance(day, str) and len(day) == len("2027-03-19") for day in (today, expiry)
    )
    if not (desk.get("settles_at_open") and are_bare):
        return None
    return (datetime.fromisoformat(str(expiry)) - _SESSION).isoformat(timespec="minutes")
