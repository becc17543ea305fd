"""Which of a file's columns hold fields, and which are the user's own."""

from collections.abc import Sequence
from typing import NamedTuple

from app.books.contents import Held
from app.books.fields import FIELDS, REQUIRED
from app.books.matcher import Matcher
from app.books.names import (
    ALIASES,
    PROPER,
    Source,
    key,
)
from app.books.options import BadFile, BookOptions, Command, shown
from app.books.suspects import suspects

MOST_COLUMNS = 1000
_TWIN_COLUMNS = {"rate": "curve_zero_rates", "volatility": "model"}


class Columns(NamedTuple):
    sources: dict[str, Source]
    # Why the file cannot be read so: a default would be used by mistake, or a meaning is open.
    faults: list[str]
    # Whether the columns give all that a price needs under the API's own names.
    is_complete: bool
    # Whether the rows are listed options, whose exercise style has no default.
    is_listed: bool
    # The positions and labels of the columns that are passed through without the user's word.
    own: Sequence[tuple[int, str]] = ()


def find_columns(
    labels: Sequence[str], held: Sequence[Held], options: BookOptions, command: Command
) -> Columns:
    return with_suspects(match_columns(labels, held, options, command), held, options, command)


def match_columns(
    labels: Sequence[str], held: Sequence[Held], options: BookOptions, command: Command
) -> Columns:
    if len(labels) > MOST_COLUMNS:
        raise BadFile(f"the header has {len(labels):,} columns; the most is {MOST_COLUMNS:,}")
    matcher = Matcher(labels, held, options, command)
    sources = matcher.sources
    matcher.take(_mapped(labels, options), as_told=True)
    # An alias gives way to the proper name: beside `volatility`, `vol` may well be the volume.
    matcher.take(PROPER)
    matcher.take(ALIASES)
    matcher.take_companions()
    is_complete = command == "price" and all(
        name in sources or _TWIN_COLUMNS.get(name) in sources for name in REQUIRED
    )
    if is_complete:
        matcher.take_for_book()
    else:
        matcher.take_for_download()
    is_listed = not is_complete and any(
        name in sources or matcher.usual(name) is not None for name in ("symbol", "bid", "ask")
    )
    own = list(matcher.free.items())
    return Columns(sources, matcher.faults, is_complete, is_listed or command != "price", own)


def with_suspects(
    columns: Columns, held: Sequence[Held], options: BookOptions, command: Command
) -> Columns:
    found = {name: held[source.position] for name, source in columns.sources.items()}
    if command != "price" or options.market:
        found.setdefault("volatility", Held(()))
    own = ((label, held[position]) for position, label in columns.own)
    return columns._replace(faults=columns.faults + suspects(own, found, options))


def _mapped(labels: Sequence[str], options: BookOptions) -> dict[str, str]:
    present, mapped = set(map(key, labels)), {}
    for entry in options.column:
        label, _, target = entry.rpartition("=")
        name, option = target.removesuffix("%"), options.option("column", entry[:100])
        if not label or name not in FIELDS:
            raise BadFile(f"{option}: must be NAME=FIELD, with a field of: {', '.join(FIELDS)}")
        if name != target and FIELDS[name].kind != "ratio":
            raise BadFile(f"{option}: {name} cannot be a percentage")
        if key(label) not in present:
            raise BadFile(f"{option}: there is no column {shown(label)}")
        mapped[key(label)] = target
    return mapped
