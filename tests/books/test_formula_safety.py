"""Users' text stays text when a priced book is opened in a spreadsheet."""

import pytest


@pytest.mark.parametrize(
    "text", ["=1+1", "+cmd|' /C calc'!A0", "-2+3", "-1,2+A1", "@SUM(A1)", "\t=1", "＝1", '"=1']
)
def test_no_cell_starts_a_formula(price_row, text):
    row = price_row(**{text: text})
    label, cell = list(row.items())[6]
    assert label == cell
    assert cell.startswith("'")
    assert cell.replace("'", "") == text.replace("'", "")


def test_no_formula_starts_under_another_separator_or_in_an_error(price_row):
    row = price_row("--column", "=A1=cash", note="a;=1+1", **{"=A1": 3})
    assert row["note"] == "a;'=1+1"
    assert row["error"].startswith("'=A1: ")


@pytest.mark.parametrize("text", ["-40", "+3", "-1,250.50", "-0.5%", "-1e-05", "T-1", "a - b", "-"])
def test_numbers_and_harmless_text_stay_as_they_are(price_row, text):
    row = price_row(note=text, option_type="put", greeks="delta")
    assert row["note"] == text
    assert float(row["delta"]) < 0
