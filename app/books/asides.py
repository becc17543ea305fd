"""Records among a table's rows that are no trades: totals, remarks and headings."""

import re
from collections.abc import Sequence
from itertools import islice

from app.books.cells import BLANKS, spelt
from app.books.dates import is_date
from app.books.fields import WORDS
from app.books.symbols import terms_of

_TOTAL = re.compile(
    r"\s*(?:(?:[\w.&/-]+ ){0,2}(?:sub-?)?totals?(?: (?:for|of|in) .*| \(.*\)| [A-Z]{3})?"
    r"|tot|sum|summe|gesamt)\s*:?\s*",
    re.IGNORECASE,
).fullmatch
_EXPIRY_WORD = re.compile(r"^exp[a-z]*(?: date)?:? +", re.IGNORECASE)
# A row that was saved with another separator is one cell too, and must fail aloud.
_HAS_FIGURES = re.compile(r"[,;\t|]\d").search
_WORDS_IN_A_REMARK = 5
_LONGEST = 60


def is_aside(cells: Sequence[str]) -> bool:
    first, second = cells[0], cells[1] if len(cells) > 1 else ""
    if not (first and second):
        first, second = islice((*filter(None, cells), "", ""), 2)
    if not second:
        is_prose = len(first.split(maxsplit=_WORDS_IN_A_REMARK)) >= _WORDS_IN_A_REMARK
        if heading_of(cells) or (is_prose and not terms_of(first) and not _HAS_FIGURES(first)):
            return True
    first, second = first[:_LONGEST], second[:_LONGEST]
    start = f"{first} {second}".lower()
    if "tot" not in start and "sum" not in start and "gesamt" not in start:
        return False
    return bool(_TOTAL(first) or _TOTAL(second)) and not holds_option(cells)


def holds_option(cells: Sequence[str]) -> bool:
    return any(
        spelt("option_type", cell.strip(BLANKS)) in WORDS["option_type"] or terms_of(cell)
        for cell in cells
    )


def heading_of(cells: Sequence[str]) -> tuple[str, str] | None:
    """The field and the text of a record that holds only an expiry, or only `Calls` or `Puts`."""
    filled = [text for cell in cells if (text := cell.strip(BLANKS))]
    if len(filled) != 1:
        return None
    if filled[0].lower() in ("calls", "puts"):
        return "option_type", filled[0]
    text = _EXPIRY_WORD.sub("", filled[0].partition("; ")[0])
    return ("expiry", text) if is_date(text) else None
