"""An option's terms, as its symbol or its description spells them."""

import re
from typing import NamedTuple

_ROOT = r"(?:O:|[-+.] ?)?(?P<root>[A-Z0-9^$/][A-Z0-9./&]{0,11}?)"
_TYPE = r"(?P<type>C|P|CALL|PUT|CE|PE)"
_STRIKE = r"\$?(?P<strike>\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,9}(?:[.D]\d+)?)"
_YYMMDD = r"(?P<yymmdd>\d\d(?:0[1-9]|1[0-2])[0-3]\d)"
_DATE = (
    r"(?P<date>\d{1,2}[ -]?[A-Z]{3}[ -]?(?:\d\d|\d{4})|\d{1,4}[-/]\d{1,2}[-/]\d{1,4}|20\d{6}"
    r"|[A-Z]{3,9} \d{1,2},? '?(?:\d\d|\d{4})|[A-Z]{3}\d\d'\d\d)"
)
_PAIR = r"(?:[-_]USD[TC]?)?"
_FORMS = [
    re.compile(pattern, re.ASCII).fullmatch
    for pattern in (
        # The OCC's, padded or not: XYZ   270319C00055000
        rf"{_ROOT} ?{_YYMMDD}{_TYPE}(?P<thousandths>\d{{8}})(?:\.U)?",
        # The same with a plain strike: .XYZ270319C55
        rf"{_ROOT} ?{_YYMMDD}{_TYPE}(?P<strike>(?P<bare>[1-9]\d{{2,6}})|\d{{0,6}}\.\d+|[1-9]\d?)",
        # Those of coin exchanges: BTC-26MAR21-8000-P and BTC-USD-210326-8000-P
        rf"{_ROOT}{_PAIR}(?P<coin>-)(?:{_YYMMDD}|{_DATE})-{_STRIKE}-{_TYPE}{_PAIR}",
        # Descriptions: XYZ 19MAR27 55 C and XYZ US 03/19/27 C55 Equity
        rf"{_ROOT} {_DATE} {_STRIKE} ?{_TYPE}",
        rf"{_ROOT}(?: [A-Z]{{2}})? {_DATE} {_TYPE} ?{_STRIKE}(?: EQUITY| INDEX)?",
    )
]
# Weekly and afternoon-settled options on an index have a root of their own.
_INDEX_OF_ROOT = {
    **dict.fromkeys(("SPXW", "SPXQ", "SPXPM"), "SPX"),
    **{"NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"},
}
_SETTLED_AT_OPEN = ("SPX", "NDX", "RUT")
_TICKER = re.compile(
    r"(?!.*\d{4})[\^$./]?[A-Z][\w .&/:-]{0,23}|\d{3,6}(?:[. ][A-Z]{1,3})?", re.IGNORECASE
).fullmatch
# Stricter, as only its name shows that a row is a share and no future or unknown contract.
is_share_ticker = re.compile(r"(?:[A-Z&]{1,10}|\d{3,6})(?:[./ -][A-Z]{1,3})?").fullmatch
_LONGEST = 64


class Terms(NamedTuple):
    ticker: str
    option_type: str
    strike: float
    # As it is written, since only the whole file can settle 03/04/2027.
    expiry: str
    is_on_coin: bool
    settles_at_open: bool
    # XYZ270319C55000 has a strike of 55 for some vendors, and of 55,000 for others.
    may_be_thousandths: bool


def terms_of(symbol: str) -> Terms | None:
    text = " ".join(symbol[:_LONGEST].upper().split())
    for form in _FORMS:
        if match := form(text):
            parts = match.groupdict("")
            if digits := parts.get("thousandths"):
                strike = int(digits) / 1000
            else:
                strike = float(parts["strike"].replace(",", "").replace("D", "."))
            expiry = f"20{parts['yymmdd']}" if parts.get("yymmdd") else parts["date"]
            kind = "call" if parts["type"].startswith("C") else "put"
            ticker = ticker_of(parts["root"])
            at_open = parts["root"] in _SETTLED_AT_OPEN
            expiry = re.sub(" ?'", " ", expiry)
            is_bare = bool(parts.get("bare"))
            return Terms(ticker, kind, strike, expiry, "coin" in parts, at_open, is_bare)
    return None


def ticker_of(text: str) -> str:
    """One spelling for each underlying: `^spx`, `SPXW` and `SPX Index` are all `SPX`."""
    ticker = text[:_LONGEST].upper().strip().lstrip("^$.")
    ticker = re.sub(r"(?: [A-Z]{2})? (?:EQUITY|INDEX)$", "", ticker)
    ticker = re.sub(r"(?<=[A-Z])[./ -](?=[ABC]$)", "", ticker)  # BRK.B, whose root is BRKB
    return _INDEX_OF_ROOT.get(ticker, ticker)


def is_ticker(text: str) -> bool:
    return bool(_TICKER(text)) and terms_of(text) is None
