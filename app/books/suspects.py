"""Columns that would be passed through, though they seem to bear on the price."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from app.books.cells import FLAGS, word
from app.books.contents import Held
from app.books.fields import (
    COLUMNS,
    COMPANIONS,
    FLAT_PRODUCTS,
    OF_LATER_PRODUCTS,
    REQUIRED,
    RESULTS,
    SETTINGS,
    WORDS,
)
from app.books.names import ALIASES, KEPT_PREFIX, PROPER, bare_key, key, words_of
from app.books.options import BookOptions, shown
from app.books.units import LARGEST_USUAL_VOLATILITY
from app.schemas.products import PRODUCTS

_BARRIER = ("lower", "upper", "knock")
# A word in a header that suggests a field with a default, and the fields that it may stand for.
_TELLTALES = {
    **dict.fromkeys(
        ("div", "divs", "dividend", "dividends", "dvd"),
        ("dividend_yield", "dividend_times", "dividend_amounts"),
    ),
    **dict.fromkeys(
        ("yield", "yeild", "yld", "q", "borrow", "repo", "foreign"), ("dividend_yield",)
    ),
    **dict.fromkeys(
        ("exercise", "exer", "style", "american", "european"), ("exercise", "exercise_times")
    ),
    **dict.fromkeys(
        ("barrier", "knock", "knockout", "knockin", "ko", "ki", "dko", "rko", "trigger"), _BARRIER
    ),
    **dict.fromkeys(("fixing", "fixings"), ("past_fixings",)),
    **dict.fromkeys(("extremum", "running"), ("running_extremum",)),
    **dict.fromkeys(("tolerance", "tol", "accuracy"), ("tolerance",)),
    **dict.fromkeys(("daycount", "dcc"), ("day_count",)),
    **{name: (name,) for name in ("rebate", "breached", "method", "greeks", "product")},
    "payout": ("cash",),
}  # fmt: skip
# Cells that show a field, whatever their column is called.
_STYLE, _OPTION = "(?:american|bermudan)", "(?:call|put|option|style|exercise)"
_EXOTIC = "|".join(name for name in FLAT_PRODUCTS if name not in ("vanilla", "asian", "compound"))
_PHRASES = {
    "exercise": re.compile(rf"(?:^|_)(?:{_STYLE}_{_OPTION}|{_OPTION}_\(?{_STYLE})").search,
    "product": re.compile(
        rf"^(?:{_EXOTIC}|binary)$|(?:{_EXOTIC}|binary|asian|compound)_{_OPTION}"
        r"|(?:^|_)(?:(?:up|down)_(?:and_|&_)?(?:in|out)|knock_?(?:in|out))(?:_|$)"
    ).search,
}
_SLIPPED = {
    known: name
    for known, name in (ALIASES | PROPER).items()
    if name not in (*COMPANIONS, *OF_LATER_PRODUCTS, "close_time")
    and name not in ("monitoring_start", "monitoring_end", "rebate_paid")
}
# Without these a price is refused, or is still right; so only cells that fit raise the alarm.
_HARMLESS_IF_ABSENT = (*REQUIRED, "greeks", "method", "valuation_date")
_LARGEST_USUAL_RATE = 0.25
_MOST_REPORTED = 20


def suspects(
    own: Iterable[tuple[str, Held]], found: Mapping[str, Held], options: BookOptions
) -> list[str]:
    """A fault for each suspect among the `own` columns. `found` has the fields that are read."""
    faults = []
    for label, held in own:
        if not held.cells or re.sub(f"^({KEPT_PREFIX})+", "", label) in RESULTS:
            continue
        meant = _named(label[:100], frozenset(found)) or _shown_by_cells(held, found)
        targets = [target for name in meant if (target := _target(name, label, held, found))]
        if not meant or (not targets and meant[0] in _HARMLESS_IF_ABSENT):
            continue
        if meant[0].startswith("dividend_") and held.words() <= FLAGS.keys() - {"0", "1"}:
            continue  # such as whether dividends are reinvested
        keep = f"{options.option('keep', label[:100])} if it is your own"
        if targets:
            names = " or ".join(target.removesuffix("%") for target in targets)
            mappings = (options.option("column", f"{label[:100]}={target}") for target in targets)
            advice = f"{names}: rename it, or give {' or '.join(mappings)}, or {keep}"
        else:
            advice = (
                f"{' or '.join(meant)}, but cells such as {shown(held.cells[0])} cannot be read "
                f"as that: correct the file, or give {keep}"
            )
        faults.append(f"the column {shown(label)} looks like {advice}")
        if meant[0] in _BARRIER and "product" not in found:
            faults[-1] += " (a barrier also needs the columns product, knock and monitoring)"
    return faults[:_MOST_REPORTED]


@lru_cache(maxsize=4096)
def _named(label: str, found: frozenset[str]) -> tuple[str, ...]:
    """The absent fields that an unknown label may stand for."""
    bare = bare_key(label)
    if bare == "exerciseprice":
        return ()
    if "method" in found and f"method_{bare}" in SETTINGS.keys() - found:
        return (f"method_{bare}",)
    for known, name in _SLIPPED.items():
        if name not in found and _is_slip(bare, known) and key(label) != known:
            return (name,)
    parts = words_of(label)
    meant = [
        names
        for telltale, names in _TELLTALES.items()
        if any(_is_slip(part, telltale, shortest=6) for part in parts)
    ]
    # In `Dividend Yield`, the second word narrows the first.
    return tuple(name for name in min(meant, key=len, default=()) if name not in found)


def _shown_by_cells(held: Held, found: Mapping[str, Held]) -> tuple[str, ...]:
    for name, search in _PHRASES.items():
        if name not in found and any(search(word(cell)) for cell in held.cells):
            return (name,)
    styles = held.words("exercise")
    # Alone, an A may be a grade or an account; beside an E it is a style.
    is_plain = "european" in styles or any(len(cell) > 2 for cell in held.cells)
    if "exercise" not in found and is_plain and {"american"} <= styles <= WORDS["exercise"]:
        return ("exercise",)
    if "product" not in found and {"vanilla"} < held.words() <= WORDS["product"]:
        return ("product",)
    if "day_count" not in found and held.words("day_count") & {"act_360", "30_360"}:
        return ("day_count",)
    return ()


def _target(name: str, label: str, held: Held, found: Mapping[str, Held]) -> str | None:
    """What `--column` would have to name, or None if the cells do not fit that field."""
    kind, parts = COLUMNS[name].kind, set(words_of(label))
    if name in WORDS:
        return name if held.words(name) <= WORDS[name] else None
    if kind in ("time", "date"):
        named_so = not parts.isdisjoint(("time", "times")) or name == "expiry"
        return name if held.is_dated or (named_so and held.is_numeric) else None
    if kind == "flag":
        return name if held.words() <= FLAGS.keys() else None
    if name == "method":
        methods = {method for product in FLAT_PRODUCTS for method in PRODUCTS[product].methods}
        return name if held.words() <= methods else None
    if kind == "word":
        return None if held.is_numeric else name
    if kind == "setting":
        return name
    if not held.is_numeric or held.is_dated or not parts.isdisjoint(("repo", "days", "frequency")):
        return None
    if kind == "ratio":
        return _ratio_target(name, label, held)
    if "%" in label or held.has_percent_sign or (name == "dividend_amounts" and "rate" in parts):
        return None
    if name in ("lower", "upper") and "spot" in found and found["spot"].numbers:
        spots, levels = found["spot"].numbers, held.numbers
        below = min(spots) / 10 < min(levels) and max(levels) < min(spots)
        return name if (below if name == "lower" else min(levels) > max(spots)) else None
    return name


def _ratio_target(name: str, label: str, held: Held) -> str | None:
    usual = (
        LARGEST_USUAL_VOLATILITY if name in ("volatility", "multiplier") else _LARGEST_USUAL_RATE
    )
    largest = max(map(abs, held.numbers))
    if "%" in label:
        return f"{name}%" if largest <= 100 * usual else None
    return name if largest <= usual else None


def _is_slip(typed: str, meant: str, shortest: int = 4) -> bool:
    return _within(typed, meant, 0 if len(meant) < shortest else 1 if len(meant) < 9 else 2)


def _within(typed: str, meant: str, edits: int) -> bool:
    """Whether that many letters added, dropped, changed or swapped turn one into the other."""
    if typed == meant or not edits or abs(len(typed) - len(meant)) > edits:
        return typed == meant
    while typed[:1] == meant[:1]:
        typed, meant = typed[1:], meant[1:]
    swapped = typed[1:2] + typed[:1] + typed[2:]
    pairs = (typed[1:], meant), (typed, meant[1:]), (typed[1:], meant[1:]), (swapped, meant)
    return any(_within(*pair, edits - 1) for pair in pairs)
