"""What is said of a whole file once its rows are done."""

from collections.abc import Iterator
from typing import Any

from app.books.book import Book
from app.books.options import Command
from app.books.outcome import Tally, Totals

_MOST_UNDERLYINGS_PRINTED = 50


def counts_line(tally: Tally, command: Command) -> str:
    done = "priced" if command == "price" else "solved"
    parts = [f"{tally.rows - tally.failed:,} of {tally.rows:,} rows {done}"]
    if tally.unconverged:
        parts.append(f"{tally.unconverged:,} not converged")
    if tally.warned:
        parts.append(f"{tally.warned:,} with warnings")
    if tally.failed:
        sides = f" ({tally.one_sided:,} of them have the volatility of their ask or bid)"
        failed = f"{tally.failed:,} failed{sides * bool(tally.one_sided)}"
        parts.append(f"{failed}, the first on {tally.first_error}")
    return "; ".join(parts)


def totals_lines(totals: Totals) -> list[str]:
    if not totals.sums:
        return []
    lines, groups = [], totals.by_underlying()
    for group in groups if len(groups) <= _MOST_UNDERLYINGS_PRINTED else ():
        name = " in ".join(filter(None, (group.pop("underlying"), group.pop("currency"))))
        figures = (f"{key} {_shown(total)}" for key, total in group.items() if total is not None)
        lines.append(f"total{f' for {name}' * bool(name)}: {', '.join(figures)}")
    if len(groups) > 1:
        values = (f"{_shown(value)} {unit}".strip() for unit, value in totals.by_currency().items())
        lines.append(f"total value: {', '.join(values)}")
    if totals.left_out:
        lines.append(f"the totals leave out the rows that have no value: {totals.left_out:,}")
    return lines


def _shown(total: float) -> str:
    return f"{total:.2f}" if abs(total) >= 100 else f"{total:.6g}"


def summary_sheet(book: Book, tally: Tally, command: Command) -> Iterator[list[Any]]:
    """A generator, so that it reads `tally` only once the rows have been written."""
    totals = tally.totals
    if groups := totals.by_underlying():
        yield list(groups[0])
        yield from (list(group.values()) for group in groups)
        yield from (["Total", unit, value] for unit, value in totals.by_currency().items())
        if totals.left_out:
            yield ["Rows left out", None, totals.left_out]
        yield []
    yield from ([line] for line in (counts_line(tally, command), *book.notes))
