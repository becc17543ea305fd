"""The answers of the routes for files."""

import io
from collections.abc import Sequence
from itertools import accumulate

from app.books.book import Book
from app.books.fitting import fit_table
from app.books.options import Command, QueryOptions
from app.books.outcome import Priced, Tally
from app.books.smiles import fit_json
from app.books.summary import summary_sheet
from app.books.table import Table
from app.books.workbooks import write_workbook
from app.budget import Budget
from app.problems import Json
from app.serving.replies import to_json
from app.settings import Limits

WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
COUNT_HEADERS = {
    "X-Rows-Failed": "Rows with an `error`.",
    "X-Rows-Not-Converged": "Rows whose price is not known to be within its tolerance.",
}


def table_reply(
    table: Table,
    book: Book,
    parts: Sequence[Priced],
    command: Command,
    options: QueryOptions,
    limits: Limits,
) -> tuple[bytes, str, dict[str, str]]:
    """The body, its media type, and the headers."""
    tally = Tally()
    for part in parts:
        tally.add(part.tally)
    headers = dict(zip(COUNT_HEADERS, map(str, (tally.failed, tally.unconverged)), strict=True))
    rows = [row for part in parts for row in part.cells]
    if options.format == "xlsx":
        file = io.BytesIO()
        write_workbook(file, [book.labels, *rows], summary_sheet(book, tally, command))
        return file.getvalue(), WORKBOOK, headers
    if options.format == "json":
        reply: Json = {"columns": table.columns(), "notes": table.notes, "labels": book.labels}
        reply |= {"rows": rows} | _summary(tally)
        if options.positions:
            reply |= _positions(parts, reply, limits.max_answer_bytes)
        return to_json(reply), "application/json", headers
    return (book.opening + "".join(part.text for part in parts)).encode(), "text/csv", headers


def fit_reply(table: Table, budget: Budget, in_full: bool) -> tuple[bytes, dict[str, str]]:
    """The body and the headers."""
    fits = fit_table(table, budget)
    headers = {"X-Rows-Failed": str(len(fits.unread))}
    if not in_full:
        return to_json(fits.markets()), headers
    reply = {
        "columns": table.columns(),
        "notes": table.notes + fits.notes,
        "errors": [{"line": line, "detail": error} for line, error in fits.unread],
        "fits": [fit_json(fit, budget) for fit in fits.fits],
    }
    return to_json(reply), headers


def _positions(parts: Sequence[Priced], reply: Json, most_bytes: int) -> Json:
    """All of them, or null with a note: part of a book would give wrong totals."""
    positions = [position for part in parts for position in part.positions]
    # Each repeats the market, so they are measured one by one, and no further than the limit.
    sizes = (len(to_json(position or {})) + 1 for position in positions)
    if None in positions:
        cause = "a row failed or has no quantity"
    elif any(
        size > most_bytes
        for size in accumulate(sizes, initial=len(to_json(reply | {"positions": []})))
    ):
        cause = f"they would take the answer above the limit max_answer_bytes of {most_bytes:,}"
    else:
        return {"positions": positions}
    return {"positions": None, "notes": [*reply["notes"], f"there are no positions, as {cause}"]}


def _summary(tally: Tally) -> Json:
    counts = {"rows": tally.rows, "failed": tally.failed, "not_converged": tally.unconverged}
    values = tally.totals.by_currency().items()
    totals = {
        "by_underlying": tally.totals.by_underlying(),
        "by_currency": [{"currency": unit or None, "value": value} for unit, value in values],
        "rows_left_out": tally.totals.left_out,
    }
    return {"counts": counts | {"warned": tally.warned}, "totals": totals if values else None}
