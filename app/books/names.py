"""The names under which files give each field."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from app.books.fields import COLUMNS

Unit = Literal["", "percent", "days"]


class Source(NamedTuple):
    """The column that holds a field."""

    position: int
    label: str
    unit: Unit = ""


@lru_cache(maxsize=4096)
def _key(label: str) -> str:
    return re.sub(r"[^\w%]|_", "", label.casefold())


def key(label: str) -> str:
    """A header without its case, spaces and punctuation. A % stays, as it changes the meaning."""
    return _key(label[:100])


def bare_key(label: str) -> str:
    """The key without a unit, as in `Bid (USD)` and `IV %`."""
    return key(re.sub(r"(?<=.)[(\[].*|%", "", label[:100].strip()))


def words_of(label: str) -> list[str]:
    return [part.lower() for part in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", label[:100])]


PROPER = {key(name): name for name in COLUMNS}
ALIASES = {key(alias): name for name, column in COLUMNS.items() for alias in column.aliases}

# The names of exchanges, brokers and data vendors, best first. One counts only if its cells fit.
_USUAL = {
    "exercise": """style option_style ex_style exer_style exer_type a/e e/a am/eu eu/am amer/euro
        american/european european/american type""",
    "volatility": """implied_volatility implied_vol impl_volatility impl_vol imp_vol iv ivol mid_iv
        iv_mid mark_iv ivol_mid ivm""",
}
USUAL = {name: tuple(map(key, names.split())) for name, names in _USUAL.items()}
