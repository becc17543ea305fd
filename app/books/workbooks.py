"""Excel workbooks. A sheet is read as the CSV file that it would make, and results are written."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import IO, Any

from app.books.dates import is_date
from app.books.grid import HEADER_WITHIN, header_among
from app.books.options import BadFile, BookOptions, shown

SIGNATURE = b"PK\x03\x04"
_MOST_ROWS = 1 << 20
_LONGEST_TEXT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ISO_DATE = re.compile(r"(?:19|2\d)\d\d-\d\d-\d\d", re.ASCII).fullmatch


def sheet_as_csv(file: IO[bytes], options: BookOptions, most_bytes: int) -> tuple[bytes, str, bool]:
    """The sheet's cells and its name, and whether the workbook counts its dates from 1904."""
    try:
        _check_size(file, most_bytes)
        with closing(_load(file)) as book:
            sheet = _chosen(book, options, most_bytes)
            buffer = io.StringIO()
            csv.writer(buffer).writerows(_rows(sheet, options, most_bytes, _formulas(file, sheet)))
            return (
                buffer.getvalue().encode("utf-8", "replace"),
                sheet.title,
                book.epoch.year == 1904,
            )
    except BadFile:
        raise
    except Exception:  # a damaged archive fails in any of zipfile, zlib, the parser and openpyxl
        raise BadFile(
            "the file is a zip archive, but no .xlsx workbook that can be read; "
            "save the sheet as CSV"
        ) from None


def _too_large(most_bytes: int) -> BadFile:
    return BadFile(
        f"the workbook unpacks to more than the limit max_workbook_bytes of {most_bytes:,}; "
        "save the sheet as CSV"
    )


def _check_size(file: IO[bytes], most_bytes: int) -> None:
    """zipfile gives no more of a member than the size that it declares."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if any(
        item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for item in members
    ):
        raise zipfile.BadZipFile
    if sum(member.file_size for member in members) > most_bytes:
        raise _too_large(most_bytes)


def _load(file: IO[bytes]) -> Any:
    from openpyxl import load_workbook

    # It warns of the styles and extensions that it drops, none of which holds a value.
    warnings.filterwarnings("ignore", module="openpyxl")
    return load_workbook(file, read_only=True, data_only=True, keep_links=False)


def _chosen(book: Any, options: BookOptions, most_bytes: int) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is not None:
        for title, sheet in sheets.items():
            if title.casefold() == options.sheet.casefold():
                return sheet
        listed = ", ".join(map(shown, islice(sheets, 20)))
        raise BadFile(f"there is no sheet {shown(options.sheet)}; the sheets are {listed}")
    tables = []
    for title, sheet in sheets.items():
        start = list(enumerate(islice(_rows(sheet, options, most_bytes, {}), HEADER_WITHIN), 1))
        if sheet.sheet_state == "visible" and header_among(start, options):
            tables.append(title)
    if len(tables) > 1:
        choices = " or ".join(options.option("sheet", title) for title in tables[:20])
        raise BadFile(f"the workbook has several tables; give {choices}")
    return sheets[tables[0]] if tables else book.worksheets[0]


def _formulas(file: IO[bytes], sheet: Any) -> dict[tuple[int, int], str]:
    """The formulas that were never calculated. Read as blanks, they would take a default."""
    with zipfile.ZipFile(file) as archive:
        cells = archive.read(sheet._worksheet_path)
    found = {}
    for cell in _UNCALCULATED.finditer(cells):
        column = sum(26**power * (letter - 64) for power, letter in enumerate(cell[1][::-1]))
        found[int(cell[2]), column] = "#NOT_CALCULATED"
    return found


_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^<>]{0,200}t="str")[^<>]{0,200}>'
    rb"<f[^<>]{0,200}(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


def _rows(
    sheet: Any, options: BookOptions, most_bytes: int, formulas: dict[tuple[int, int], str]
) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers declare too small a range
    point, size = "," if options.decimal == "comma" else ".", 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [
            formulas.get((number, column), "") if cell.value is None else _text_of(cell, point)
            for column, cell in enumerate(cells, 1)
        ]
        # Gaps and shared strings take no room in the archive, so they are counted here.
        size += 4 * len(row) + sum(map(len, row))
        if size > most_bytes or number > _MOST_ROWS:
            raise _too_large(most_bytes)
        while row and not row[-1]:
            row.pop()
        yield row


def _text_of(cell: Any, point: str) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # A % in quotes or after a backslash is a mere letter, and does not scale the number.
    if "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{Decimal(repr(value)).scaleb(2):f}%".replace(".", point)
    return repr(value).replace(".", point)


def write_workbook(
    file: IO[bytes], rows: Iterable[Sequence[Any]], summary: Iterable[Sequence[Any]]
) -> None:
    """`summary` is read after `rows`, so it may count them."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)

    def cell_of(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if _ISO_DATE(value) and is_date(value):
            return date.fromisoformat(value)
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value[:_LONGEST_TEXT]))
        cell.data_type = "s"  # or =1+1 would be stored as a formula, and #N/A as an error
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # keeps it text when the cell is edited
        return cell

    try:
        for title, table in (("Results", rows), ("Summary", summary)):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2" if title == "Results" else None
            for number, row in enumerate(table, 1):
                if number > _MOST_ROWS:
                    raise BadFile(f"a sheet holds at most {_MOST_ROWS:,} rows; write CSV instead")
                sheet.append([None if value == "" else cell_of(sheet, value) for value in row])
    except BaseException:
        book.save(io.BytesIO())  # openpyxl removes its temporary files only when it saves
        raise
    book.save(file)
