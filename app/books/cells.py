"""From the text of a cell to the value of a field."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Any

from app.books.dates import Dates, split_clock
from app.books.fields import FIELDS, FLAT_PRODUCTS, GREEKS, Kind
from app.books.numbers import Numbers, readings
from app.books.options import BadCell, Spelling, shown

# White space, with the invisible characters that pasting and joining files leave behind.
BLANKS = " \t\r\n\x0b\x0c\x1a\u00a0\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
DASHES = frozenset(("-", "--", "---", "\u2013", "\u2014"))
PLACEHOLDERS = DASHES | {"n/a", "#n/a", "#n/a n/a", "na", "nan", "none", "null"}
_LIST_SEPARATOR = re.compile(r"[|;]")
_SPELLINGS = {
    "option_type": {
        **dict.fromkeys(("c", "ce", "calls", "call_option"), "call"),
        **dict.fromkeys(("p", "pe", "puts", "put_option"), "put"),
    },
    "side": {
        **dict.fromkeys(("l", "b", "buy", "bought", "bot"), "long"),
        **dict.fromkeys(("s", "sell", "sold", "sld", "written"), "short"),
    },
    "exercise": {
        **dict.fromkeys(("e", "eu", "eur", "euro", "european_style"), "european"),
        **dict.fromkeys(("a", "am", "ame", "amer", "american_style"), "american"),
        **dict.fromkeys(("b", "berm", "bermuda"), "bermudan"),
    },
    "knock": {"knock_in": "in", "knock_out": "out"},
    "underlying": {"futures": "future"},
    "day_count": {
        **dict.fromkeys(("act_365", "actual_365"), "act_365f"),
        "actual_360": "act_360",
        "actual_actual": "act_act",
    },
}
FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "faux"), False
)
# Most cells of a large file: bare numbers, too short to be a date or a spreadsheet's day.
_SIMPLE = {
    "point": re.compile(r"-?[0-9]{1,4}(?:\.[0-9]+)?").fullmatch,
    "comma": re.compile(r"-?[0-9]{1,4}(?:,[0-9]+)?").fullmatch,
}
NUMERIC_KINDS = ("number", "ratio", "time", "setting")
DATED_KINDS = ("time", "date")


@lru_cache(maxsize=1024)
def _snake_case(text: str) -> str:
    return re.sub(r"[\s/-]+", "_", text.lower())


def word(text: str) -> str:
    return _snake_case(text[:64])


def spelt(name: str, text: str) -> str:
    """A word of that field, as the API has it."""
    return _SPELLINGS.get(name, {}).get(word(text), word(text))


def clock_of(text: str) -> str | None:
    """A time of day in ISO form."""
    clock = split_clock(f"today {text[:32].lower()}")
    return clock[1][1:] if clock[0] == "today" else None


def entries(text: str) -> list[str]:
    return [entry.strip(BLANKS) for entry in _LIST_SEPARATOR.split(text.rstrip("|;"))]


def greek_names(text: str) -> tuple[str, ...]:
    names = re.findall(r"[^\s,|;]+", re.sub(r"dividend[ -]rho", "dividend_rho", text.lower()))
    if names in (["all"], ["none"]):
        return GREEKS if names == ["all"] else ()
    for name in names:
        if name not in GREEKS:
            raise BadCell(f"{shown(name)} is not one of: {', '.join(GREEKS)}, all, none")
    return tuple(name for name in GREEKS if name in names)


class Cells:
    """Reads the cells of one file, once it has been shown them all through `learn`."""

    def __init__(self, spelling: Spelling, point_is_usual: bool = True) -> None:
        self.numbers = Numbers(spelling, point_is_usual)
        self.dates = Dates(spelling)

    def learn(self, cells: Iterable[tuple[str, str]], place: str = "") -> None:
        """Takes pairs of a field and its text."""
        for name, text in cells:
            kind = FIELDS[name].kind
            listed = entries(text)
            for entry in listed:
                if kind in NUMERIC_KINDS and (len(listed) == 1 or "," in entry):
                    self.numbers.learn(entry, place)
                if kind in DATED_KINDS:
                    self.dates.learn(entry, place)

    def reader(self, name: str) -> Callable[[str], Any]:
        """Reads a cell of that field which is not blank, or raises `BadCell`."""
        if name == "greeks":
            return greek_names
        if name == "product":
            return _product
        kind, _, many, _ = FIELDS[name]
        read = partial(self.entry, kind, name) if many == "no" else partial(self._list, name)
        if (is_simple := self._simple_test(name)) is None:
            return read
        return lambda text: float(text.replace(",", ".")) if is_simple(text) else read(text)

    def bare_numbers(self, name: str, texts: Sequence[str]) -> list[float] | None:
        """A whole column at once, if all its cells are bare numbers."""
        if (is_simple := self._simple_test(name)) is None or not all(map(is_simple, texts)):
            return None
        if self.numbers.mark == "comma":
            texts = [text.replace(",", ".") for text in texts]
        return list(map(float, texts))

    def _simple_test(self, name: str) -> Callable[[str], object] | None:
        column, mark = FIELDS[name], self.numbers.mark
        holds_number = column.kind in ("number", "ratio", "time") and column.many != "yes"
        return _SIMPLE[mark] if holds_number and mark else None

    def entry(self, kind: Kind, name: str, text: str, in_list: bool = False) -> Any:
        number = self.numbers.read_typed if in_list else self.numbers.read
        match kind:
            case "number" if "%" in text:
                raise BadCell(f"must be a plain number, not the percentage {shown(text)}")
            case "number" | "ratio":
                return number(text)
            case "time":
                return self._time(text, number)
            case "date":
                return self._date(text)
            case "word":
                return spelt(name, text)
            case "flag":
                return _flag(text)
            case "clock":
                if clock := clock_of(text):
                    return clock
                raise BadCell(f"must be a time of day such as 16:00, not {shown(text)}")
            case "setting" | "text":
                return text

    def _list(self, name: str, text: str) -> Any:
        kind, always = FIELDS[name].kind, FIELDS[name].many == "yes"
        if "|" in text or ";" in text:
            listed = [self.entry(kind, name, entry, in_list=True) for entry in entries(text)]
            return listed if always or len(listed) > 1 else listed[0]
        if not always:
            return self.entry(kind, name, text)
        if text.lower() == "none":
            return []
        try:
            value = self.entry(kind, name, text)
        except BadCell as fault:
            raise BadCell(f"{fault} (a list is separated by |)") from None
        # 97,101 and 97 101 pass as one number, but here they are more likely two.
        if isinstance(value, float) and value >= 1000 and re.search(r"\d[, ]\d{3}\b", text):
            raise BadCell(f"{shown(text)} may be a list; separate entries by |, or end it with |")
        return [value]

    def _time(self, text: str, number: Callable[[str], float]) -> float | str:
        if date := self.dates.read(text):
            return date
        if "%" in text or not readings(text):
            raise BadCell(f"must be a number of years or a date (2027-03-19), not {shown(text)}")
        years = number(text)
        return self.dates.read_serial(years) or years

    def _date(self, text: str) -> str:
        date = self.dates.read(text)
        if date is None and readings(text):
            date = self.dates.read_serial(self.numbers.read(text))
        if date is None:
            raise BadCell(f"must be a date such as 2027-03-19, not {shown(text)}")
        return date


def _product(text: str) -> str:
    if (name := word(text)) not in FLAT_PRODUCTS:
        raise BadCell(
            f"must be one of: {', '.join(FLAT_PRODUCTS)}; not {shown(text)}. "
            "Other products need a JSON request"
        )
    return name


def _flag(text: str) -> bool:
    if (flag := FLAGS.get(text.lower())) is None:
        raise BadCell(f"must be true or false, not {shown(text)}")
    return flag
