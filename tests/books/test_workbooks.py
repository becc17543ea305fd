"""Workbooks, read and written."""

import io
import zipfile
from datetime import date, datetime

import pytest
from openpyxl import Workbook, load_workbook

from tests.books.quotes import black

HEADER = ["Id", "Type", "Strike", "Expiry", "As of", "Spot", "Rate", "Volatility", "Quantity"]
TRADE = ["007", "Call", 55, datetime(2027, 3, 19), date(2027, 1, 4), 52, 0.04, 0.3, 2]
CALL = black("call", 55)


def workbook(edit=lambda book: None, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_workbook_with_titles_formats_and_totals_gives_csv(price_file):
    def edit(book):
        book["Book"]["H4"].number_format = "0.0%"

    rows = [["Options desk"], [], HEADER, TRADE, ["Total", *[None] * 7, 2]]
    run = price_file(workbook(edit, Notes=[["Ask the desk"]], Book=rows), name="book.xlsx")
    (row,) = run.rows
    assert (row["Id"], row["Expiry"], row["Volatility"]) == ("007", "2027-03-19", "30%")
    assert float(row["value"]) == pytest.approx(2 * CALL)
    assert "the sheet is 'Book'" in run.messages
    assert "passed over on line 5" in run.messages


def test_one_of_several_tables_must_be_chosen(price_file):
    content = workbook(First=[HEADER, TRADE], Second=[HEADER, [*TRADE[:-1], 5]])
    assert "give --sheet First or --sheet Second" in price_file(content).messages
    assert float(price_file(content, "--sheet", "second").rows[0]["value"]) == pytest.approx(
        5 * CALL
    )
    assert "the sheets are 'First', 'Second'" in price_file(content, "--sheet", "x").messages


def test_a_formula_that_was_never_calculated_takes_no_default(price_file):
    content = workbook(Book=[[*HEADER, "Div Yield", "Desk"], [*TRADE, "=1/50", "A"]])
    assert "Div Yield: must be a number, not '#NOT_CALCULATED'" in price_file(content).prices[0]


def test_text_stays_text_in_a_workbook(price_file, tmp_path):
    ids = ["=1+1", "+cmd|' /C calc'!A0", "@SUM(A1)", "#N/A", "007", "1E5", "12345678901234567"]
    text = "=id,type,strike,expiry,spot,rate,volatility,qty\n"
    text += "".join(f"{name},call,55,{74 / 365},52,0.04,0.3,2\n" for name in [*ids, "a\x07b"])
    assert price_file(text, "-o", str(tmp_path / "out.xlsx")).status == 0
    book = load_workbook(tmp_path / "out.xlsx")
    header, *rows = book["Results"].rows
    assert [(row[0].value, row[0].data_type) for row in (header, *rows)] == [
        (name, "s") for name in ("=id", *ids, "a b")
    ]
    first = {label.value: cell.value for label, cell in zip(header, rows[0], strict=True)}
    assert (first["strike"], first["price"], first["converged"]) == (55, pytest.approx(CALL), True)
    assert book["Summary"]["C2"].value == pytest.approx(16 * CALL)
    again = price_file((tmp_path / "out.xlsx").read_bytes())
    assert (again.status, again.rows[0]["'=id"]) == (0, "'=1+1")


def rewritten(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, io.BytesIO() as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
            for name in old.namelist():
                new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
        return file.getvalue()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + b" " * 200_000, "max_workbook_bytes of 100,000"),
        (lambda xml: xml.replace(b'r="I', b'r="XFD'), "max_workbook_bytes of 100,000"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "no .xlsx workbook that can be read"),
        (lambda xml: xml[:-40], "no .xlsx workbook that can be read"),
    ],
    ids=["unpacked", "gaps", "entities", "cut off"],
)
def test_a_workbook_that_is_too_large_or_damaged_is_refused(make_client, change, cause):
    content = rewritten(workbook(Book=[HEADER, TRADE]), change)
    reply = make_client(max_workbook_bytes=100_000).post("/v1/book", content=content)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_the_route_reads_and_writes_workbooks(client):
    reply = client.post("/v1/book?format=xlsx", content=workbook(Book=[HEADER, TRADE]))
    header, row = load_workbook(io.BytesIO(reply.content))["Results"].values
    assert row[header.index("price")] == pytest.approx(CALL)
    assert row[header.index("Expiry")] == datetime(2027, 3, 19)
