"""Quantities, shares, totals, and a market for each underlying."""

import json

import pytest

from tests.books.quotes import black

POSITIONS = """\
Account,Asset Class,Symbol,Multiplier,Report Date,Quantity,Mark Price
A1,STK,XYZ,1,2027-01-04,300,52.00
A1,OPT,XYZ   270319C00055000,100,2027-01-04,-3,1.92
A1,OPT,QRS   270319P00120000,10,2027-01-04,"1,000",3.30
Total,,,,,1297,
"""
STYLE = ("--exercise", "european")
OPTIONS = ("--rate", "4%", "--volatility", "0.3", *STYLE)
CALL, PUT = black("call", 55), black("put", 120, spot=125)
TOTAL = 300 * 52 - 300 * CALL + 10_000 * PUT
XYZ = {"spot": 52, "rate": 0.04, "volatility": 0.3, "valuation_date": "2027-01-04"}
QRS = XYZ | {"spot": 125}


def values(run):
    assert run.status == 0, run.messages
    return [float(row["value"]) for row in run.rows]


def test_positions_get_values_greeks_and_totals(price_file):
    run = price_file(POSITIONS, *OPTIONS, "--spot", "QRS=125", "--greeks", "delta,gamma")
    assert values(run) == pytest.approx([300 * 52, -300 * CALL, 10_000 * PUT])
    shares, call, _ = run.rows
    assert (shares["delta"], shares["gamma"], shares["position_delta"]) == ("1.0", "0.0", "300.0")
    assert float(call["position_gamma"]) == pytest.approx(-300 * float(call["gamma"]))
    delta = 300 + float(call["position_delta"])
    assert f"total for XYZ: value {300 * 52 - 300 * CALL:.2f}, delta {delta:.2f}" in run.messages
    assert f"total value: {TOTAL:.2f}" in run.messages
    assert "the spot of XYZ is 52, the price of its shares" in run.messages


def test_shares_follow_a_spot_that_is_given(price_file):
    run = price_file(POSITIONS, *OPTIONS, "--spot", "qrs=125", "--spot", "XYZ=60")
    assert values(run)[:2] == pytest.approx([300 * 60, -300 * black("call", 55, spot=60)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "add --spot QRS=PRICE"),
        (("--spot", "52"), "several underlyings (QRS, XYZ), so give each its own spot"),
        (("--spot", "QRS=125", "--dividend-yield", "XZY=1%"), "has no underlying XZY"),
        (("--spot", "QRS=125", "--dividend", "0.1:1"), "give each its own dividend"),
        (("--spot", "QRS=125", "--spot", "QRS=126"), "spot is given twice"),
    ],
)
def test_each_underlying_needs_its_own_market(price_file, options, message):
    run = price_file(POSITIONS, *OPTIONS, *options)
    assert (run.status, run.text) == (2, "")
    assert message in run.messages


def test_markets_come_in_a_file_each_or_in_one(price_file, tmp_path):
    for name, content in {
        "xyz": XYZ,
        "qrs": {"market": QRS},
        "all": {"XYZ": XYZ, "QRS": QRS},
    }.items():
        (tmp_path / name).write_text(json.dumps(content), "utf-16" if name == "xyz" else "utf-8")
    each = ("--market", f"XYZ={tmp_path / 'xyz'}", "--market", f"QRS={tmp_path / 'qrs'}")
    for markets in (each, ("--market", str(tmp_path / "all"))):
        assert sum(values(price_file(POSITIONS, *STYLE, *markets))) == pytest.approx(TOTAL)
    one = price_file(POSITIONS, *STYLE, "--market", str(tmp_path / "xyz"))
    assert "give each its own market" in one.messages


def test_a_bad_market_is_refused_before_any_row(price_file, tmp_path):
    (tmp_path / "market").write_text(json.dumps(XYZ | {"volatilty": 1}))
    run = price_file(POSITIONS, "--market", str(tmp_path / "market"))
    assert (run.status, run.text) == (2, "")
    assert "--market: /volatilty: is not a field here" in run.messages


def test_a_row_that_departs_from_its_market_says_so(price_file, tmp_path):
    model = {"type": "term_structure", "times": [1], "volatilities": [0.3]}
    (tmp_path / "market").write_text(json.dumps(XYZ | {"volatility": None, "model": model}))
    text = "option_type,strike,expiry,volatility,IV\n" + "call,55,2027-03-19,{},0.9\n" * 2
    run = price_file(text.format("", 0.5), "--market", str(tmp_path / "market"))
    assert [*map(float, run.prices)] == pytest.approx([CALL, black("call", 55, 0.5)])
    assert [bool(row["warnings"]) for row in run.rows] == [False, True]


def test_a_market_fills_json_requests(price_file, tmp_path):
    (tmp_path / "market").write_text(json.dumps(XYZ))
    terms = {"option_type": "call", "strike": 55, "expiry": "2027-03-19"}
    lines = "\n".join(
        map(json.dumps, [{"product": "vanilla", "instrument": terms}, terms | {"qty": 2}])
    )
    run = price_file(lines, "--market", str(tmp_path / "market"), name="book.jsonl")
    request, record = map(json.loads, run.text.splitlines())
    assert (request["result"]["price"], record["value"]) == pytest.approx((CALL, 2 * CALL))


def test_a_side_signs_the_quantity(price_row):
    for side, quantity, sign in (("Short", 2, -1), ("Sell", -2, -1), ("Long", 2, 1)):
        row = price_row("--contract-size", "100", Side=side, Qty=quantity)
        assert float(row["value"]) == pytest.approx(sign * 200 * float(row["price"]))


def test_a_row_without_a_value_is_left_out_of_the_totals_aloud(price_file):
    text = POSITIONS.replace("-3,", "three,") + "A1,BOND,T 4.5 2030,1,2027-01-04,5,99\n"
    run = price_file(text, *OPTIONS, "--spot", "QRS=125")
    _, call, _, bond = run.rows
    assert (float(call["price"]), call["value"]) == (pytest.approx(CALL), "")
    assert "the quantity must be a number" in call["warnings"]
    assert "holds no option and no share" in bond["error"]
    assert "leave out the rows that have no value: 2" in run.messages


def test_an_option_is_found_after_many_shares(price_file):
    shares = "".join(f"{a}{b},1,10\n" for a in "ABCDEFGHIJKL" for b in "ABCDEFGHIJKL")
    text = f"Symbol,Qty,Last\n{shares}XYZ,1,52\nXYZ270319C00055000,1,2\n"
    run = price_file(text, *OPTIONS, "--valuation-date", "2027-01-04")
    assert values(run)[-1] == pytest.approx(CALL)


def test_a_listed_option_without_a_contract_size_warns(price_file):
    text = "Symbol,Qty,As Of\nXYZ270319C00055000,2,2027-01-04,\nPending activity,0,\n"
    option, _ = price_file(text, *OPTIONS, "--spot", "52").rows
    assert float(option["value"]) == pytest.approx(2 * CALL)
    assert "contract size, so it is taken as 1" in option["warnings"]


def test_currencies_are_not_added_up(price_file):
    text = "Symbol,Qty,Last,Currency\nABC,1,10,USD\nDEF,2,30,EUR\n"
    assert "total value: 10 USD, 60 EUR" in price_file(text).messages


def test_positions_at_their_marks_have_greeks_too(imply_file):
    run = imply_file(POSITIONS, "--rate", "4%", "--spot", "QRS=125", *STYLE)
    assert values(run) == pytest.approx([300 * 52, -300 * 1.92, 33_000])
    assert black("call", 55, float(run.rows[1]["implied_volatility"])) == pytest.approx(1.92)


def test_the_route_takes_markets_in_a_form_or_the_query_and_gives_totals(client):
    query = {"exercise": "european", "format": "json"}
    parts = {"file": POSITIONS, "market.XYZ": json.dumps(XYZ), "market.QRS": json.dumps(QRS)}
    answer = client.post("/v1/book", params=query, files=parts).json()
    assert answer["totals"]["by_currency"] == [{"currency": None, "value": pytest.approx(TOTAL)}]
    assert [total["underlying"] for total in answer["totals"]["by_underlying"]] == ["XYZ", "QRS"]
    query["market"] = json.dumps({"XYZ": XYZ, "QRS": QRS})
    assert client.post("/v1/book", params=query, content=POSITIONS).json() == answer
    assert client.post("/v1/book", files={"book": POSITIONS}).status_code == 422
