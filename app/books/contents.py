"""What a column holds, which tells more than its name does."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from statistics import median

from app.books.book import chunked, weight_of
from app.books.cells import BLANKS, PLACEHOLDERS, entries, spelt
from app.books.dates import is_date
from app.books.numbers import readings

# A column of words has few different cells, so all are seen; of numbers this many are a sample.
_MOST_DISTINCT = 100
_LONGEST_CELL = 80


class Held:
    """The different cells of one column, without blanks and placeholders."""

    def __init__(self, cells: Iterable[str]) -> None:
        stripped = dict.fromkeys(cell.strip(BLANKS) for cell in cells)
        self.cells = [cell for cell in stripped if cell and cell.lower() not in PLACEHOLDERS]

    @cached_property
    def entries(self) -> list[str]:
        return [entry for cell in self.cells for entry in entries(cell)]

    @cached_property
    def numbers(self) -> list[float]:
        """The entries that are numbers. One that is unclear is read with a decimal point."""
        found = (readings(entry) for entry in self.entries)
        return [next(iter(values.values())) for values in found if values]

    @property
    def typical(self) -> float:
        return median([abs(number) for number in self.numbers if number] or [0.0])

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.numbers) > len(self.entries)

    @property
    def is_whole(self) -> bool:
        bare = self.is_numeric and not self.has_percent_sign
        return bare and all(number.is_integer() for number in self.numbers)

    @property
    def is_dated(self) -> bool:
        return 2 * sum(map(is_date, self.entries)) > len(self.entries)

    @property
    def has_dates(self) -> bool:
        return any(map(is_date, self.entries))

    @property
    def has_percent_sign(self) -> bool:
        return any(cell.endswith("%") for cell in self.cells)

    def words(self, field: str = "") -> set[str]:
        return {spelt(field, entry) for entry in self.entries}


def contents_of(rows: Iterable[Sequence[str]], width: int) -> list[Held]:
    """Past a column's first cells, one is kept if its length is new: an option among shares."""
    seen: list[dict[str, None]] = [{} for _ in range(width)]
    lengths: list[set[int]] = [set() for _ in range(width)]
    for chunk in chunked((cells, weight_of(len("".join(cells)), heavy=False)) for cells in rows):
        for distinct, known, column in zip(seen, lengths, zip(*chunk, strict=True), strict=True):
            for cell in dict.fromkeys(column) if len(distinct) < _MOST_DISTINCT else ():
                if len(distinct) < _MOST_DISTINCT:
                    distinct[cell[:_LONGEST_CELL]] = None
            for length in set(map(len, column)) - known:
                if length <= _LONGEST_CELL:
                    known.add(length)
                    distinct[next(cell for cell in column if len(cell) == length)] = None
    return [Held(distinct) for distinct in seen]
