"""The quote of a row, in the currency of its strike."""

import math
from typing import NamedTuple

from app.books.entries import Entry
from app.books.nesting import BadField, Values
from app.books.options import BadCell, BookOptions


class Quote(NamedTuple):
    bid: float | None
    ask: float | None
    # The one price that stands for the row, and the field that it came from.
    price: float | None
    field: str
    # Why there is no such price.
    fault: str = ""


def quote_of(entry: Entry, has_spread: bool, scale: float, options: BookOptions) -> Quote:
    """Raises `BadField` for a cell that cannot be read. Exchanges write 0 for no quote.

    A last trade may be weeks old, so it stands in only in a file without bids and asks.
    """

    def read(name: str) -> float | None:
        value = entry.desk.get(name)
        if isinstance(value, BadCell):
            raise BadField(name, str(value))
        if value is not None and not 0 <= value < math.inf:
            raise BadField(name, "must be zero or more")
        return value * scale if value else None

    bid, ask = read("bid"), read("ask")
    if options.quote in (None, "mid") and bid and ask and bid <= ask:
        return Quote(bid, ask, (bid + ask) / 2, "mid")
    others = [options.quote] if options.quote else ["mark", "last"][: 2 - has_spread]
    for name in others:
        if price := read(name):
            return Quote(bid, ask, price, name)
    if not has_spread or options.quote in ("mark", "last"):
        return Quote(bid, ask, None, "", f"there is no {' or '.join(others)} price")
    absent = " and no ".join(name for name, side in (("bid", bid), ("ask", ask)) if not side)
    fault = (
        f"there is no mid, as {f'there is no {absent}' if absent else 'the bid is above the ask'}"
    )
    if not options.quote and entry.desk.get("last"):
        fault += f" ({options.option('quote', 'last')} uses last trades)"
    return Quote(bid, ask, None, "", fault)


def coin_value(values: Values, years: float) -> float:
    """What one unit of the underlying is worth today. Raises `BadField`."""
    if values.get("underlying") != "future":
        return values["spot"]
    if "rate" not in values:
        raise BadField("rate", "must be flat for quotes in coins on a future")
    return values["spot"] * math.exp(-max(-50.0, min(values["rate"] * years, 50.0)))
