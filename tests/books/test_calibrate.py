"""`pricer calibrate`, and the way from a chain to prices on its market."""

import csv
import json
import math
from functools import partial
from pathlib import Path

import pytest

from tests.books.quotes import black

EXAMPLES = Path(__file__).parents[2] / "examples"
CHAIN = (EXAMPLES / "chain.csv").read_text()
OPTIONS = ("--rate", "4%", "--exercise", "european")
QUERY = "rate=0.04&exercise=european"


@pytest.fixture
def calibrate_file(price_file):
    return partial(price_file, command="calibrate")


def flat_chain(*markets):
    """Each market is a ticker, a quote date, a spot and a volatility."""
    lines = [
        f"{ticker},{day},{spot},0.5,{kind},{strike},{black(kind, strike, volatility, spot, 0.5)}\n"
        for ticker, day, spot, volatility in markets
        for strike in (0.8 * spot, 0.9 * spot, spot, 1.1 * spot, 1.2 * spot)
        for kind in "CP"
    ]
    return "Ticker,Quote Date,Spot,Expiry,Type,Strike,Mark\n" + "".join(lines)


def test_the_market_of_a_chain_prices_it_inside_its_spreads(calibrate_file, price_file, tmp_path):
    market = tmp_path / "market.json"
    run = calibrate_file(CHAIN, *OPTIONS, "-o", str(market))
    assert run.status == 0
    assert "66 of 66 quotes used, in 4 expiries; 100.0%" in run.messages
    # The example was made with a yield of 1.5%.
    curve = json.loads(market.read_text())["dividend_curve"]
    assert curve["zero_rates"] == pytest.approx([0.015] * 4, abs=0.002)
    rows = price_file(CHAIN, "--market", str(market), "--exercise", "european").rows
    assert len(rows) == 66
    for row in rows:
        assert float(row["Bid"]) <= float(row["price"]) <= float(row["Ask"])
        assert row["warnings"] == ""


def test_each_underlying_gets_a_market(calibrate_file, price_file, tmp_path):
    text = flat_chain(("ABC", "2027-01-04", 50, 0.2), ("DEF", "2027-01-04", 200, 0.4))
    markets = tmp_path / "markets.json"
    run = calibrate_file(text, *OPTIONS, "--fit", "term_structure", "-o", str(markets))
    assert run.status == 0, run.messages
    book = "ticker,option_type,strike,expiry\nDEF,put,190,0.5\nABC,call,52,0.5\n"
    expected = [black("put", 190, 0.4, 200, 0.5), black("call", 52, 0.2, 50, 0.5)]
    prices = price_file(book, "--market", str(markets)).prices
    assert [*map(float, prices)] == pytest.approx(expected, rel=1e-4)


def test_one_of_several_days_must_be_chosen(calibrate_file):
    text = flat_chain(("ABC", "2027-01-04", 50, 0.2), ("ABC", "2027-01-05", 55, 0.4))
    assert "choose one with --valuation-date 2027-01-05" in calibrate_file(text, *OPTIONS).messages
    run = calibrate_file(
        text, *OPTIONS, "--valuation-date", "2027-01-04", "--fit", "term_structure"
    )
    market = json.loads(run.text)
    assert (market["spot"], market["model"]["volatilities"]) == (50, [pytest.approx(0.2, abs=1e-5)])


def test_quotes_of_several_moments_or_styles_are_refused(calibrate_file):
    text = flat_chain(("ABC", "2027-01-04", 50, 0.2), ("ABC", "2027-01-04", 55, 0.2))
    assert "the spot of ABC runs from 50 to 55" in calibrate_file(text, *OPTIONS).messages
    text = "Type,Strike,Expiry,Spot,Mark,Style\nC,50,1,50,5,A\nP,50,1,50,3,E\n"
    assert "lines 2 and 3 differ in exercise" in calibrate_file(text, *OPTIONS).messages


def test_a_row_that_cannot_be_read_is_named_and_left_out(calibrate_file):
    run = calibrate_file(CHAIN.replace("12.60", "x"), *OPTIONS, "-q")
    assert (run.status, json.loads(run.text)["spot"]) == (1, 100)
    assert "the first on line 5: Bid: must be a number" in run.messages


def test_forwards_and_rates_by_expiry_become_curves(calibrate_file):
    lines = [
        f"{years},{rate},{forward},100,P,{strike},"
        f"{black('P', strike, 0.5, forward * math.exp(-rate * years), years, rate)}\n"
        for years, rate, forward in ((0.25, 0.03, 102), (1, 0.04, 107))
        for strike in (90, 100, 110)
    ]
    text = "Expiry,Rate,Forward,Spot,Type,Strike,Mark\n" + "".join(lines)
    market = json.loads(calibrate_file(text, "--exercise", "E", "--fit", "term_structure").text)
    assert market["curve"] == {"times": [0.25, 1], "zero_rates": [0.03, 0.04]}
    yields = [0.03 - 4 * math.log(1.02), 0.04 - math.log(1.07)]
    assert market["dividend_curve"]["zero_rates"] == pytest.approx(yields)
    assert market["model"]["volatilities"] == pytest.approx([0.5, 0.5], abs=1e-5)


def test_a_near_forward_far_from_the_spot_is_no_slip_of_percent(
    calibrate_file, price_file, tmp_path
):
    rows = (
        f"{kind},{strike},{years},{forward},50,{black(kind, strike, 0.8, forward, years, 0)}\n"
        for years, forward in ((0.002, 49), (0.25, 50.5))
        for kind, strike in (("put", 48), ("call", 50), ("call", 51))
    )
    text, market = "type,strike,expiry,forward,spot,mid\n" + "".join(rows), str(tmp_path / "m.json")
    given = ("--rate", "0", "--exercise", "european", "--fit", "term_structure", "-o", market)
    messages = calibrate_file(text, *given).messages
    assert "for 0.002 is -2.0% from the spot" in messages
    assert "which means" not in messages
    (row,) = price_file("type,strike,expiry\ncall,50,0.25\n", "--market", market).rows
    assert row["warnings"] == ""


def test_the_route_gives_the_market_or_all_that_a_page_needs(client, calibrate_file):
    market = client.post(f"/v1/book/calibrate?{QUERY}", content=CHAIN).json()
    assert market == json.loads(calibrate_file(CHAIN, *OPTIONS).text)
    (fit,) = client.post(f"/v1/book/calibrate?{QUERY}&format=json", content=CHAIN).json()["fits"]
    assert fit["market"] == market
    last = fit["expiries"][-1]
    years, quotes = 382 / 365, last["quotes"]
    assert (last["expiry"], last["years"]) == ("2028-01-21", pytest.approx(years))
    assert last["forward"] == pytest.approx(100 * math.exp(0.025 * years), abs=0.05)
    spot, lines = last["forward"] * math.exp(-0.04 * years), list(csv.reader(CHAIN.splitlines()))
    for at, (kind, strike) in enumerate(zip(quotes["option_type"], quotes["strike"], strict=True)):
        assert float(lines[quotes["line"][at] - 1][6]) == strike
        for side in ("bid", "ask"):
            volatility = quotes[f"{side}_implied_volatility"][at]
            assert black(kind, strike, volatility, spot, years) == pytest.approx(quotes[side][at])


def test_vanillas_on_a_market_cost_what_the_price_route_says(client):
    market = client.post(f"/v1/book/calibrate?{QUERY}", content=CHAIN).json()
    trades = [("call", 103, "2027-05-03"), ("put", -1, 0.5), ("put", 77.5, 0.5), ("put", 90, 0)]
    book = "option_type,strike,expiry\n" + "".join("{},{},{}\n".format(*row) for row in trades)
    parts = {"file": book, "market": json.dumps(market)}
    rows = csv.DictReader(client.post("/v1/book?greeks=delta,vega", files=parts).text.splitlines())
    for row, trade in zip(rows, trades, strict=True):
        instrument = dict(zip(("option_type", "strike", "expiry"), trade, strict=True))
        request = {"instrument": instrument, "market": market, "greeks": ["delta", "vega"]}
        answer = client.post("/v1/price/vanilla", json=request).json()
        assert bool(row["error"]) == ("price" not in answer)
        if not row["error"]:
            assert row["method_used"] == answer["diagnostics"]["method"]
            figures = [float(row[name]) for name in ("price", "delta", "vega")]
            assert figures == pytest.approx([answer["price"], *answer["greeks"].values()])


def test_options_that_settle_at_the_open_get_their_own_slice(calibrate_file, price_file, tmp_path):
    quotes = {
        f"{root}270115{kind}{1000 * strike:08}": black(kind, strike, 0.2, 100, days / 365)
        for root, days in (("SPX", 11 - 6.5 / 24), ("SPXW", 11))
        for strike in (96, 98, 100, 102, 104)
        for kind in "CP"
    }
    text = "Symbol,Bid,Ask\n"
    text += "".join(f"{name},{mid - 0.002},{mid + 0.002}\n" for name, mid in quotes.items())
    market = str(tmp_path / "market.json")
    given = ("--spot", "100", "--valuation-date", "2027-01-04")
    assert "6.5 hours earlier" in calibrate_file(text, *OPTIONS, *given, "-o", market).messages
    prices = price_file(text, "--market", market, "--exercise", "european").prices
    assert [*map(float, prices)] == pytest.approx(list(quotes.values()), abs=0.002)
