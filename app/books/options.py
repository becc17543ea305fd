"""What the user may say about a file, on the command line or in a query."""

from typing import Literal

from pydantic import Field

from app.schemas.base import Schema

Mark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class BadFile(Exception):
    """A fault of the whole file, or of an option: no row is priced."""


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
    greeks: str = ""
    """The Greeks of rows that name none, such as delta,gamma,vega."""
    tolerance: str = ""
    """The absolute error wanted in rows that give none."""
    valuation_date: str = ""
    """Today, for rows that give none."""
    encoding: str | None = Field(default=None, max_length=32)
    """Of a file that is neither Unicode nor Windows-1252, such as cp1251."""
    column: list[str] = Field(default_factory=list)
    """NAME=FIELD reads your column NAME as FIELD; NAME=FIELD% reads its 20 as 20%. May repeat."""
    keep: list[str] = Field(default_factory=list)
    """A column of your own, though it looks like a pricing column. May repeat."""
    expiry_unit: Literal["years", "days"] | None = None
    """What an expiry such as 45 counts. A year has 365 days."""


class CommandOptions(BookOptions):
    def option(self, name: str, value: str) -> str:
        quoted = f'"{value}"' if set(value) & set(" ()%&;|/") else value
        return f"--{name.replace('_', '-')} {quoted}"


def shown(text: str) -> str:
    """A cell as a message quotes it: short, and without control characters."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
