"""What the user may say about a file, on the command line or in a query."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from app.schemas.base import Schema

Mark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Command = Literal["price", "implied", "calibrate"]


class BadFile(Exception):
    """A fault of the whole file, or of an option: no row is priced."""

    def __init__(self, message: str, wanted: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        # The options that would mend it, each with the form of its value.
        self.wanted = list(wanted)


class BadCell(Exception):
    """A fault of one cell. The message completes "column: ..."."""


class Spelling(Schema):
    """Settles cells that can be read in two ways."""

    decimal: Mark | None = None
    """The decimal mark, which settles 1,250 and 1.250."""
    date_order: DateOrder | None = None
    """The order of day, month and year, which settles 03/04/2027."""
    date_system: Literal["1900", "1904"] | None = None
    """Reads numbers such as 46465 as a spreadsheet's dates. Excel's usual system is 1900."""

    def option(self, name: str, value: str) -> str:
        """An option as this user would write it."""
        return f"{name}={value}"


class BookOptions(Spelling):
    """The options of all three commands. `OPTIONS_OF` says which each one takes."""

    spot: list[str] = Field(default_factory=list)
    """The underlying's price, or XYZ=PRICE for each of several underlyings."""
    rate: list[str] = Field(default_factory=list)
    """The interest rate, such as 0.04 or 4%; or XYZ=RATE."""
    dividend_yield: list[str] = Field(default_factory=list)
    """The dividend yield; or XYZ=YIELD."""
    dividend: list[str] = Field(default_factory=list)
    """A dividend, as EX-DATE:AMOUNT or EX-DATE:2%; or XYZ=EX-DATE:AMOUNT. May repeat."""
    volatility: list[str] = Field(default_factory=list)
    """The volatility, such as 0.2 or 20%; or XYZ=VOLATILITY."""
    market: list[str] = Field(default_factory=list)
    """A whole market in JSON, such as calibration gives; or XYZ=MARKET."""
    exercise: list[str] = Field(default_factory=list)
    """european or american; or XYZ=STYLE."""
    underlying: list[str] = Field(default_factory=list)
    """spot, or future for options on a future; or XYZ=KIND."""
    contract_size: list[str] = Field(default_factory=list)
    """The units of the underlying in one option, such as 100; or XYZ=SIZE."""
    option_type: str = ""
    """call or put."""
    expiry: str = ""
    """A date, or a number of years."""
    valuation_date: str = ""
    """Today, with or without a time of day."""
    close_time: str = ""
    """When options expire on their day, such as 16:00, if today has a time of day."""
    greeks: str = ""
    """The Greeks of rows that name none, such as delta,gamma,vega."""
    tolerance: str = ""
    """The absolute error wanted in rows that give none."""
    quote: Literal["mid", "mark", "last"] | None = None
    """The price to use. By default it is the mid, or the mark where there is no mid."""
    fit: Literal["surface", "term_structure", "heston", "bates", "merton"] = "surface"
    """The model to fit."""

    expiry_unit: Literal["years", "days"] | None = None
    """What an expiry such as 45 counts. A year has 365 days."""
    volatility_unit: Literal["decimal", "percent"] | None = None
    """Whether 20% is written 0.2 or 20."""
    strike_unit: Literal["currency", "thousandths"] | None = None
    """Whether a strike of 55 is written 55 or 55000."""
    price_unit: Literal["currency", "coins"] | None = None
    """Whether quotes are in the strike's currency, or in units of the underlying."""
    encoding: str | None = Field(default=None, max_length=32)
    """Of a file that is neither Unicode nor Windows-1252, such as cp1251."""
    sheet: str | None = None
    """The sheet of a workbook, by its name."""
    column: list[str] = Field(default_factory=list)
    """NAME=FIELD reads your column NAME as FIELD; NAME=FIELD% reads its 20 as 20%. May repeat."""
    keep: list[str] = Field(default_factory=list)
    """A column of your own, though it looks like a pricing column. May repeat."""


_NOT_FOR: dict[Command, tuple[str, ...]] = {
    "price": ("quote", "price_unit", "fit"),
    "implied": ("volatility", "volatility_unit", "fit"),
    "calibrate": (
        "volatility",
        "volatility_unit",
        "market",
        "contract_size",
        "greeks",
        "tolerance",
    ),
}
OPTIONS_OF = {
    command: tuple(name for name in BookOptions.model_fields if name not in others)
    for command, others in _NOT_FOR.items()
}


class QueryOptions(BookOptions):
    format: Literal["csv", "json", "xlsx"] | None = None
    """The form of the answer. `json` also says how the file was read, and has the totals."""
    positions: bool = Field(default=False, strict=False)  # a query is text
    """With `format=json`, also gives the rows as the `positions` of `/v1/scenarios`."""


class CommandOptions(BookOptions):
    def option(self, name: str, value: str) -> str:
        quoted = f'"{value}"' if set(value) & set(" ()%&;|/[]$") else value
        return f"--{name.replace('_', '-')} {quoted}"


def shown(text: str) -> str:
    """A cell as a message quotes it: short, and without control characters."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
