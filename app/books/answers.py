"""The answers of the routes for files."""

import io
from collections.abc import Sequence

from app.books.book import Book
from app.books.fitting import fit_table
from app.books.options import Command
from app.books.outcome import Priced, Tally
from app.books.smiles import fit_json
from app.books.summary import summary_sheet
from app.books.table import Table
from app.books.workbooks import write_workbook
from app.budget import Budget
from app.problems import Json
from app.serving.replies import to_json

WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
COUNT_HEADERS = {
    "X-Rows-Failed": "Rows with an `error`.",
    "X-Rows-Not-Converged": "Rows whose price is not known to be within its tolerance.",
}


def table_reply(
    table: Table, book: Book, parts: Sequence[Priced], command: Command, form: str | None
) -> tuple[bytes, str, dict[str, str]]:
    """The body, its media type, and the headers."""
    tally = Tally()
    for part in parts:
        tally.add(part.tally)
    headers = dict(zip(COUNT_HEADERS, map(str, (tally.failed, tally.unconverged)), strict=True))
    rows = [row for part in parts for row in part.cells]
    if form == "xlsx":
        file = io.BytesIO()
        write_workbook(file, [book.labels, *rows], summary_sheet(book, tally, command))
        return file.getvalue(), WORKBOOK, headers
    if form == "json":
        reply = {"columns": table.columns(), "notes": table.notes, "labels": book.labels}
        return to_json(reply | {"rows": rows} | _summary(tally)), "application/json", headers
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


def _summary(tally: Tally) -> Json:
    counts = {"rows": tally.rows, "failed": tally.failed, "not_converged": tally.unconverged}
    values = tally.totals.by_currency().items()
    totals = {
        "by_underlying": tally.totals.by_underlying(),
        "by_currency": [{"currency": unit or None, "value": value} for unit, value in values],
        "rows_left_out": tally.totals.left_out,
    }
    return {"counts": counts | {"warned": tally.warned}, "totals": totals if values else None}
