"""A file that has been checked from end to end, and can now be priced in chunks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from app.books.outcome import Priced
from app.budget import Budget

# A chunk holds this many plain rows, or a few others: enough to be worth handing to a thread.
CHUNK_WEIGHT = 1024
HEAVY_ROW = 64
# Wide rows weigh more, which bounds a chunk's memory.
_CHARACTERS_PER_WEIGHT = 512


@dataclass(frozen=True, kw_only=True)
class Book:
    size: int
    # What was concluded about the file, which the user may want to check.
    notes: list[str]
    # Of the output's columns, if it is a table.
    labels: Sequence[str] = ()
    # The output is `opening`, the text of each chunk with `joint` between them, and `closing`.
    opening: str
    joint: str = ""
    closing: str = ""
    # Reads the file anew, and gives each row with its weight.
    weighted_rows: Callable[[], Iterable[tuple[Any, int]]]
    # Can be pickled, to run on another machine. A row's text does not depend on its chunk.
    price: Callable[[list[Any], Budget], Priced]

    def chunks(self, weight: int = CHUNK_WEIGHT) -> Iterator[list[Any]]:
        return chunked(self.weighted_rows(), weight)

    def short_chunks(self, most_heavy_rows: int) -> Iterator[list[Any]]:
        """For a service, which can attend to others only between chunks."""
        heavy = CHUNK_WEIGHT // most_heavy_rows
        rows = self.weighted_rows()
        return chunked((row, max(own, heavy) if own >= HEAVY_ROW else own) for row, own in rows)


def chunked(rows: Iterable[tuple[Any, int]], weight: int = CHUNK_WEIGHT) -> Iterator[list[Any]]:
    chunk, filled = [], 0
    for row, row_weight in rows:
        chunk.append(row)
        filled += row_weight
        if filled >= weight:
            yield chunk
            chunk, filled = [], 0
    if chunk:
        yield chunk


def weight_of(characters: int, heavy: bool) -> int:
    return (HEAVY_ROW if heavy else 1) + characters // _CHARACTERS_PER_WEIGHT
