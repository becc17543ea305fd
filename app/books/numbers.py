"""Numbers as spreadsheets show them."""

import re

from app.books.options import BadCell, Mark, Spelling, shown

_SIGNS = str.maketrans(
    "\u2212\u2013\u2019\u00a0\u202f\u2009０１２３４５６７８９．，－％", "--'   0123456789.,-%"
)
_CURRENCY = r"(?:[$€£¥₹]|USD|EUR|GBP|JPY|CHF)"
_PARTS = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY} ?)?(?P<late_sign>-?)"
    r"(?P<digits>[0-9.,' ]{0,400}[0-9.,])(?:[eE](?P<exponent>[-+]?[0-9]{1,4}))?"
    rf" ?(?P<after>%|{_CURRENCY})?"
).fullmatch
_SCIENTIFIC = re.compile(r"-?[0-9]\.[0-9]{1,20}e[-+][0-9]{1,3}").fullmatch
_CHARACTERS: dict[Mark, str] = {"point": ".", "comma": ","}
_WHOLE_PARTS = {
    # The last form is India's: 12,50,000.
    "point": re.compile(r"[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}").fullmatch,
    "comma": re.compile(r"[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*").fullmatch,
}


def readings(text: str) -> dict[Mark, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    if _SCIENTIFIC(text):  # as every number of a JSON record is
        return {"point": float(text)}
    text = text.translate(_SIGNS)
    bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus
    if bracketed or text.endswith("-"):  # a ledger's minus comes last
        text = f"-{text[bracketed:-1]}"
    parts = _PARTS(text)
    if not parts or (parts["sign"] and parts["late_sign"]):
        return {}
    percent = parts["after"] == "%"
    # Moving the exponent gives 7.1% the very bits of 0.071, which dividing by 100 does not.
    exponent = int(parts["exponent"] or 0) - 2 * percent
    found = {}
    for mark, character in _CHARACTERS.items():
        whole, _, fraction = parts["digits"].partition(character)
        if not (percent or parts["exponent"]) and _WHOLE_PARTS[mark](whole):
            whole = re.sub(r"\D", "", whole)
        if (whole + fraction).isdigit():
            found[mark] = float(f"{parts['sign']}{parts['late_sign']}{whole}.{fraction}e{exponent}")
    return found


class Numbers:
    """Reads the numbers of one file, by the decimal mark that its own cells prove."""

    def __init__(self, spelling: Spelling, point_is_usual: bool) -> None:
        self._spelling = spelling
        # Where commas separate the cells, 100.125 is no puzzle unless the file has decimal commas.
        self._point_is_usual = point_is_usual
        self._witnesses: dict[Mark, str] = {}
        self.mark = spelling.decimal

    def may_learn_from(self, text: str) -> bool:
        seen = self._witnesses
        return ("," in text and "comma" not in seen) or ("." in text and "point" not in seen)

    def learn(self, text: str, place: str) -> None:
        if self.may_learn_from(text) and len(found := readings(text)) == 1:
            (mark,) = found
            self._witnesses.setdefault(mark, f"{shown(text)}{place}")
            self.mark = self._spelling.decimal or (mark if len(self._witnesses) == 1 else None)

    def read(self, text: str) -> float:
        found = readings(text)
        if not found:
            raise BadCell(f"must be a number, not {shown(text)}")
        if self.mark in found:
            return found[self.mark]
        if self.mark:
            raise BadCell(f"{shown(text)} is not a number with a decimal {self.mark}")
        point, comma = found.get("point"), found.get("comma")
        # A point that is surely decimal is safe in any file; 90,95 may be a list or a slip.
        if point is not None and (
            comma in (None, point)
            or (self._point_is_usual and not self._witnesses and "," not in text)
        ):
            return point
        raise BadCell(self._doubt(text, found))

    def read_typed(self, text: str) -> float:
        """An entry of a list. A spreadsheet saves a list as it was typed, points and all."""
        if self.mark != "comma" or "," in text or "point" not in (found := readings(text)):
            return self.read(text)
        if len(set(found.values())) > 1:
            raise BadCell(f"{shown(text)} is unclear in a list; use a comma, or no separator")
        return found["point"]

    def _doubt(self, text: str, found: dict[Mark, float]) -> str:
        options = [self._spelling.option("decimal", mark) for mark in _CHARACTERS]
        if self._witnesses:
            point, comma = self._witnesses["point"], self._witnesses["comma"]
            cause = f"is unclear, as both a decimal point ({point}) and a comma ({comma}) are used"
        else:
            values = " or ".join(f"{value:g}" for value in found.values())
            cause = f"may be {values}, and no other number shows the decimal mark"
        return f"{shown(text)} {cause}; give {' or '.join(options)}"
