"""Files as desks save them give the prices of a clean file, or a message that settles the doubt."""

import codecs

import pytest

import pricing_core as core

HEADER = "id,option_type,strike,expiry,valuation_date,spot,rate,volatility"
CLEAN = f"""{HEADER}
Zürich €,call,1250,2027-03-19,2027-01-04,1234.5,0.071,0.2
b,put,1100.5,2027-04-03,2027-01-04,1234.5,-0.005,0.35
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def expected():
    trades = (("call", 1250, 74, 0.071, 0.2), ("put", 1100.5, 89, -0.005, 0.35))
    return [
        repr(
            core.price(
                core.Vanilla(option_type=kind, strike=strike, expiry=days / 365),
                core.Market(spot=1234.5, rate=rate, volatility=volatility),
            ).price
        )
        for kind, strike, days, rate, volatility in trades
    ]


def changed(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def dated(first, second, today):
    return changed(CLEAN, "2027-03-19", first, "2027-04-03", second, "2027-01-04", today)


SAVED = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text": changed(CLEAN, ",", "\t", "\n", "\r\n").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "mac line ends": changed(CLEAN, "\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": changed(CLEAN, ",", ";"),
    "pipes": changed(CLEAN, ",", "|"),
    "decimal commas": GERMAN,
    "thousands points": changed(GERMAN, "1250", "1.250", "1234", "1.234"),
    "thousands spaces": changed(GERMAN, "1250", "1\xa0250", "1234", "1 234").encode("cp1252"),
    "thousands commas": changed(CLEAN, "1250", '"1,250"', "1234.5", '"1,234.50"'),
    "thousands apostrophes": changed(CLEAN, "1250", "1'250", "1234", "1’234"),
    "currency": changed(CLEAN, "1250", '" $1,250.00 "', "1234.5", "1234.5 €"),
    "sep line": "sep=;\n" + GERMAN,
    "percentages": changed(CLEAN, "0.071", "7.1%", "0.2", "20 %", "-0.005", "-0.5%"),
    "percentages with commas": changed(GERMAN, "0,071", "7,100%", "0,2", "20%"),
    "exponents": changed(CLEAN, "1250", "1.250E+03", "0.2", "2e-1"),
    "accounting minus": changed(CLEAN, "-0.005", "(0.50%)"),
    "trailing minus": changed(CLEAN, "-0.005", "0.005-"),
    "full-width digits": changed(CLEAN, "1250", "１２５０"),
    "typographic minus": changed(CLEAN, "-0.005", "\u22120.005"),
    "words": changed(CLEAN, "call", "Call", "put", " P "),
    "header case": changed(
        CLEAN, HEADER, "id,Option Type,STRIKE, Expiry ,ValuationDate,Spot,Rate,VOLATILITY "
    ),
    "header wrapped": changed(CLEAN, "valuation_date", '"Valuation\nDate"'),
    "aliases": changed(CLEAN, "option_type", "Call/Put", "volatility", "Vol", "expiry", "Maturity"),
    "spaces after commas": changed(CLEAN, "1250", '"1250"', ",", ", "),
    "title": "Options; by strike, spot,,,\nAs of,4 Jan\n\n" + CLEAN,
    "blank rows": changed(CLEAN, "\nb,", "\n\n,,,,,,,\n  \nb,") + ",,,,,,,\n\x1a",
    "joined files": changed(CLEAN, "\nb,", f"\n\ufeff{HEADER}\nb,"),
    "trailing separators": changed(CLEAN, "0.2\n", "0.2,\n", "0.35\n", "0.35,\n"),
    "trimmed rows": changed(CLEAN, "volatility", "volatility,dividend_yield"),
    "day first": dated("19/03/2027", "03/04/2027", "04/01/2027"),
    "month first": dated("3/19/2027", "4/3/2027", "1/4/2027"),
    "month first, short": dated("3/19/27", "4/3/27 0:00", "1/4/27 12:00 AM"),
    "dotted": dated("19.03.2027", "3.4.2027", "04.01.2027 00:00:00"),
    "year first": dated("2027/03/19", "20270403", "2027-01-04 00:00:00+00:00"),
    "month names": dated("19-Mar-27", '"Saturday, April 3rd, 2027"', "04JAN2027"),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_way_a_file_was_saved_changes_no_price(price_file, expected, form):
    run = price_file(SAVED[form])
    assert (run.status, run.prices) == (0, expected)
    assert run.rows[0]["id"] == "Zürich €"


DOUBTFUL = [
    (
        dated("2027-03-19", "03/04/2027", "2027-01-04"),
        "2027-04-03 or 2027-03-04",
        "--date-order dmy",
    ),
    (dated("03.19.2027", "04/03/2027", "2027-01-04"), "no other date", "--date-order mdy"),
    (dated("27/03/19", "27/04/03", "27/01/04"), "2003-04-27 or 2027-04-03", "--date-order ymd"),
    (dated("46465", "46480", "46391"), "spreadsheet's date", "--date-system 1900"),
]


@pytest.mark.parametrize(("text", "cause", "option"), DOUBTFUL)
def test_a_doubtful_date_names_the_option_that_settles_it(
    price_file, expected, text, cause, option
):
    run = price_file(text)
    assert run.status == 1
    assert cause in run.prices[1]
    assert option in run.prices[1]
    assert price_file(text, *option.split()).prices == expected


def test_mixed_orders_settle_nothing(price_file):
    run = price_file(dated("19/03/2027", "04/23/2027", "04/01/2027"))
    assert all("mixes orders ('19/03/2027' on line 2" in price for price in run.prices)


def test_a_date_against_the_given_order_is_refused(price_file):
    run = price_file(dated("19/03/2027", "2027-04-03", "2027-01-04"), "--date-order", "mdy")
    assert run.prices[0] == "expiry: '19/03/2027' is not a date in the order mdy"


def test_the_last_row_can_settle_the_first_and_the_user_is_told(price_file, expected):
    first, second = dated("19/03/2027", "03/04/2027", "2027-01-04").splitlines()[1:]
    run = price_file("\n".join([HEADER, *[second] * 3000, first]))
    assert run.prices[0] == expected[1]
    assert "read as dmy, as '19/03/2027' on line 3002 shows" in run.messages


@pytest.mark.parametrize(
    ("strike", "mark", "value"),
    [("1,250", "point", 1250), ("1,250", "comma", 1.25), ("1.250", "comma", 1250)],
)
def test_a_doubtful_number_names_the_option_that_settles_it(price_file, strike, mark, value):
    text = f"option_type;strike;expiry;spot;rate;volatility\nput;{strike};0;1;5%;20%\n"
    (error,) = price_file(text).prices
    assert error.startswith(f"strike: '{strike}' may be ")
    assert f"--decimal {mark}" in error
    assert float(price_file(text, "--decimal", mark).prices[0]) == value - 1


def test_three_decimals_are_no_puzzle_between_commas(price_row):
    row = price_row(strike="90.125", expiry=0, rate="5%", volatility="20%")
    assert float(row["price"]) == 9.875


def test_a_stray_decimal_comma_costs_its_own_row(price_file, expected):
    run = price_file(changed(CLEAN, "1250", '"12,50"'))
    assert "both a decimal point ('1234.5' on line 2) and a comma" in run.prices[0]
    assert run.prices[1] == expected[1]


def test_a_list_keeps_its_points_when_a_spreadsheet_saves_decimal_commas(price_file):
    text = (
        "product;option_type;strike;expiry;spot;rate;volatility;average;monitoring_times;past_fixings\n"
        "asian;call;90;1;100,5;0;0,2;arithmetic;none;{}\n"
    )
    for fixings in ("97.5|102.5", "97,5|102,5"):
        assert float(price_file(text.format(fixings)).prices[0]) == pytest.approx(10, abs=1e-12)
    assert "unclear in a list" in price_file(text.format("97.125|102.5")).prices[0]


def test_the_output_keeps_the_separator_and_the_decimal_mark(price_file, expected):
    assert f";0,2;{expected[0].replace('.', ',')};" in price_file(GERMAN).text


def test_another_code_page_is_noted_and_can_be_named(price_file, expected):
    content = changed(CLEAN, "Zürich €", "Москва").encode("cp1251")
    assert "Windows-1252; for another code page give --encoding" in price_file(content).messages
    run = price_file(content, "--encoding", "cp1251")
    assert (run.rows[0]["id"], run.prices) == ("Москва", expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n\n", "the file is empty"),
        (b"PK\x03\x04...", "save the sheet as CSV"),
        (CLEAN.encode() + b"\x81", "line 4 is not cp1252 text"),
        (CLEAN.encode("utf-16")[:-1], "line 3 is not utf-16 text"),
        (CLEAN.partition("\n")[2], "lines is a header"),
        ("symbol\nXYZ270319C00055000\n", "two or more names"),
        (changed(CLEAN, "Zürich", '"Zürich'), "line 2 has a quote that is not closed"),
        (changed(CLEAN, "rate", "r"), "there is no column for rate"),
        (changed(CLEAN, "id", "Spot"), "'Spot' and 'spot' both give spot"),
        (CLEAN + "x" * 2**20, "line 4 is longer than"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused_before_any_output(price_file, content, cause):
    run = price_file(content)
    assert (run.status, run.text) == (2, "")
    assert cause in run.messages


def test_shifted_cells_are_not_priced(price_file):
    # Unquoted, 1,250 would be a strike of 1 and an expiry of 250, and push a blank off the end.
    text = "option_type,strike,expiry,spot,rate,volatility,note\n"
    run = price_file(text + "call,1,250,1,1200,0.05,0.2,\nput,1,0,1,0,0,\n")
    assert run.prices[0].startswith("the row has 8 cells and the header 7")
    assert run.prices[1] == "0.0"


def test_a_file_that_was_cut_off_does_not_fall_back_on_defaults(price_file):
    text = changed(CLEAN, "volatility", "volatility,dividend_yield", "0.2\n", "0.2,0.01\n")
    assert "seems cut off" in price_file(text[:-2]).prices[1]
