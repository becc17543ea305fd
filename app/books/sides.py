"""Chains with calls beside puts, which are unfolded into one row an option."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from app.books.cells import BLANKS, PLACEHOLDERS, spelt
from app.books.fields import WORDS
from app.books.names import QUOTES, USUAL, key, usual_key
from app.books.numbers import readings
from app.books.options import BadFile
from app.books.symbols import terms_of

_SIDE = r"(?P<side>calls?|puts?|ce|pe|c|p)"
_GAP = r"[\s_.:-]"
# `Call Bid`, `[C_BID]`, `callBid`, `bid_put` and `Bid (Put)`.
_SIDED = [
    re.compile(pattern, re.IGNORECASE).fullmatch
    for pattern in (
        rf"\[?{_SIDE}{_GAP}+(?P<name>.+?)\]?",
        r"(?P<side>call|put|c|p)(?P<name>(?-i:[A-Z][a-z]).*|(?<=..)(?-i:[A-Z]).*)",
        rf"\[?(?P<name>.+?){_GAP}+\(?{_SIDE}[)\]]?",
    )
]
# What pandas adds to a repeated name.
_REPEAT = re.compile(r"\.\d$|_[xy]$")
_QUOTED = frozenset(usual for name in (*QUOTES, "volatility") for usual in USUAL[name])
_BOTH = ("call", "put")
_SIDES_ALONE = ("call", "calls", "put", "puts")
_TYPE_NAMES = frozenset(("optiontype", "callput", "putcall", *USUAL["option_type"]))


class _Pair(NamedTuple):
    name: str
    # Of the column on each side; -1 where a side has none.
    positions: tuple[int, int]


class Sides(NamedTuple):
    labels: list[str]
    # For each option type, where its cells stand in the file's row.
    positions: dict[str, list[int]]
    # Where a side's own cells start among those.
    shared: int
    # Whether the type is added as a first column, since no column of the sides gives it.
    adds_type: bool

    def unfold(self, cells: list[str]) -> Iterator[list[str]]:
        """Leaves out a side with nothing in it: that option is not listed."""
        for option_type, positions in self.positions.items():
            row = [cells[at] if 0 <= at < len(cells) else "" for at in positions]
            own = (cell.strip(BLANKS) for cell in row[self.shared :])
            if any(cell and cell not in PLACEHOLDERS for cell in own):
                yield [option_type, *row] if self.adds_type else row


def sides_named(cells: Sequence[str]) -> list[str]:
    """`call` and `put` in the order in which these cells name them, if they name both."""
    found = (re.match(r"(call|put|ce|pe)s?\b(?!.*(?:call|put))", c.strip().lower()) for c in cells)
    order = [*dict.fromkeys(spelt("option_type", match[1]) for match in found if match)]
    return order if len(order) == 2 else []


def _sided(label: str) -> re.Match[str] | None:
    return next(filter(None, (form(label[:100].strip()) for form in _SIDED)), None)


def without_side(label: str) -> str:
    """`Bid` for `Call Bid`. A column named for its side alone holds symbols or prices."""
    if key(label) in _SIDES_ALONE:
        return "price"
    return match["name"] if (match := _sided(label)) else _REPEAT.sub("", label)


def find_sides(
    labels: Sequence[str], above: Sequence[str], rows: Sequence[Sequence[str]]
) -> Sides | None:
    """`above` is the line before the header, and `rows` are the first after it."""
    labels = [label.strip(BLANKS) for label in labels]
    rows = [
        [*(cell.strip(BLANKS) for cell in row), *[""] * (len(labels) - len(row))] for row in rows
    ]
    alone = [at for at, label in enumerate(labels) if key(label) in _SIDES_ALONE]
    named: list[_Pair] = []
    if len(alone) == 2 and sides_named(labels):
        is_priced = any(readings(row[alone[0]]) for row in rows)
        named = [_Pair("price" if is_priced else "symbol", (alone[0], alone[1]))]
    by_prefix, by_repeats = _by_prefix(labels), named + _by_repeats(labels)
    pairs = by_prefix if _has_quote(by_prefix) else by_repeats
    paired = {at for pair in pairs for at in pair.positions}
    shared = [at for at in range(len(labels)) if at not in paired]
    is_typed = any(
        key(labels[at]) in _TYPE_NAMES and spelt("option_type", row[at]) in _BOTH
        for at in shared
        for row in rows
    )
    if is_typed or not _has_quote(pairs):
        return None
    order = list(_BOTH)
    if pairs is by_repeats:
        order = sides_named(labels) or sides_named(above) or _order_of(labels, pairs, rows)
    # Without a name or a cell, a column is a margin.
    pairs = [p for p in pairs if p.name or any(row[at] for row in rows for at in p.positions)]
    positions = {side: shared + [p.positions[order.index(side)] for p in pairs] for side in _BOTH}
    names = [*(labels[at] for at in shared), *(pair.name for pair in pairs)]
    adds_type = "optiontype" not in map(key, names)
    return Sides(["option_type"] * adds_type + names, positions, len(shared), adds_type)


def _has_quote(pairs: Sequence[_Pair]) -> bool:
    return any(usual_key(name) in _QUOTED and min(positions) >= 0 for name, positions in pairs)


def _by_prefix(labels: Sequence[str]) -> list[_Pair]:
    places: dict[str, dict[str, int]] = defaultdict(dict)
    names = {}
    for position, label in enumerate(labels):
        if match := _sided(label):
            side = "call" if match["side"][0] in "cC" else "put"
            places[key(match["name"])].setdefault(side, position)
            names[key(match["name"])] = match["name"]
    return [
        _Pair(names[name], (at.get("call", -1), at.get("put", -1))) for name, at in places.items()
    ]


def _by_repeats(labels: Sequence[str]) -> list[_Pair]:
    places = defaultdict(list)
    for position, label in enumerate(labels):
        places[key(_REPEAT.sub("", label))].append(position)
    pairs = [
        _Pair(_REPEAT.sub("", labels[first]), (first, second))
        for at in places.values()
        if len(at) % 2 == 0
        for first, second in zip(at[: len(at) // 2], at[len(at) // 2 :], strict=True)
    ]
    return sorted(pairs, key=lambda pair: pair.positions)


def _order_of(
    labels: Sequence[str], pairs: Sequence[_Pair], rows: Sequence[Sequence[str]]
) -> list[str]:
    """By the sides' own cells: a symbol or a type, or else that calls fall as the strike rises."""
    for _, (first, second) in pairs:
        for row in rows[:3]:
            cells = (row[first], row[second])
            order = [
                terms.option_type if (terms := terms_of(cell)) else spelt("option_type", cell)
                for cell in cells
            ]
            if set(order) == WORDS["option_type"]:
                return order
    strikes = [at for at, label in enumerate(labels) if usual_key(label) in USUAL["strike"]]
    votes = []
    for name, (first, second) in pairs if strikes else ():
        if any(usual_key(name) in USUAL[quote] for quote in QUOTES):
            found = ([readings(row[at]) for at in (strikes[0], first, second)] for row in rows)
            table = [[min(cell.values()) for cell in row] for row in found if all(row)]
            for (strike, left, right), (then, next_left, next_right) in pairwise(table):
                if slope := (next_left - next_right - left + right) * (then - strike):
                    votes.append(slope < 0)
    if votes and not 0.2 < sum(votes) / len(votes) < 0.8:
        return list(_BOTH if 2 * sum(votes) > len(votes) else _BOTH[::-1])
    raise BadFile(
        "the header names each quote twice, but nothing shows which side has the calls; "
        "add a line above it with Calls and Puts in their order"
    )
