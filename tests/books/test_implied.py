"""`pricer implied`, and the same over HTTP."""

import json
import math
import os
import tracemalloc

import pytest

from app.cli import main
from tests.books.quotes import EXPIRY, OPTIONS, black, one_a_line

CHAIN = one_a_line("Symbol,Bid,Ask", "XYZ270319{letter}{occ},{spread}")
QUERY = "spot=52&rate=0.04&valuation_date=2027-01-04&exercise=european"


def test_the_bid_and_the_ask_have_their_own_volatilities(imply_file):
    bid, ask = black("put", 50, 0.28), black("put", 50, 0.33)
    (row,) = imply_file(f"type,strike,bid,ask\nP,50,{bid},{ask}\n", *OPTIONS, *EXPIRY).rows
    assert float(row["bid_implied_volatility"]) == pytest.approx(0.28)
    assert float(row["ask_implied_volatility"]) == pytest.approx(0.33)
    assert black("put", 50, float(row["implied_volatility"])) == pytest.approx((bid + ask) / 2)
    assert float(row["error_estimate"]) < 1e-10


@pytest.mark.parametrize(
    ("cells", "error"),
    [
        ("C,50,0,3.5,3.4", "there is no mid, as there is no bid (--quote last"),
        ("C,50,-,-,-", "there is no mid, as there is no bid and no ask"),
        ("C,50,3.6,3.5,", "there is no mid, as the bid is above the ask"),
        ("C,40,11,11.2,", "mid: is below the lower bound"),
        ("C,50,lots,3.5,", "Bid: must be a number"),
        ("C,50,-1,3.5,", "Bid: must be zero or more"),
        ("C,-50,1,2,", "Strike: must be"),
        ("X,50,1,2,", "Type: must be 'call' or 'put'"),
    ],
)
def test_a_bad_quote_says_why_and_costs_only_itself(imply_file, cells, error):
    text = f"Type,Strike,Bid,Ask,Last\n{cells}\nP,50,1.5,1.6,1\nP,55,4.2,4.3,4\n"
    run = imply_file(text, *OPTIONS, *EXPIRY)
    bad, good, _ = run.rows
    assert (run.status, bad["implied_volatility"], bad["delta"], good["error"]) == (1, "", "", "")
    assert bad["error"].startswith(error)


def test_the_quote_can_be_chosen(imply_file):
    text = f"Type,Strike,Bid,Ask,Last\nP,50,1,2,{black('put', 50)}\n"
    (row,) = imply_file(text, *OPTIONS, *EXPIRY, "--quote", "last").rows
    assert float(row["implied_volatility"]) == pytest.approx(0.3)


def test_an_american_quote_gives_its_volatility_back(imply_file):
    # The put of the README.
    text = "option_type,strike,expiry,spot,rate,exercise,price\nput,110,1,100,0.05,A,11.972827\n"
    (row,) = imply_file(text).rows
    assert float(row["implied_volatility"]) == pytest.approx(0.2, abs=1e-5)


def test_dividends_are_given_by_options(imply_file):
    # A proportional dividend before expiry is worth as much to a European as a lower spot.
    text = f"type,strike,mark\nC,50,{black('call', 50, spot=52 * 0.98)}\n"
    dividends = ("--dividend", "2027-02-10:2%", "--dividend", "2027-05-10:1.5")
    (row,) = imply_file(text, *OPTIONS, *EXPIRY, *dividends).rows
    assert float(row["implied_volatility"]) == pytest.approx(0.3, abs=1e-6)
    assert "EX-DATE:AMOUNT" in imply_file(text, *OPTIONS, "--dividend", "0.5").messages


def test_a_valuation_with_a_time_of_day_takes_a_close(imply_file):
    text = "type,strike,expiry,quote_time,mark\n"
    text += f"C,52,2027-01-05,2027-01-04 10:00,{black('call', 52, years=30 / 8760)}\n"
    assert "no time of day" in imply_file(text, *OPTIONS).rows[0]["warnings"]
    (row,) = imply_file(text, *OPTIONS, "--close-time", "4:00 PM").rows
    assert (float(row["implied_volatility"]), row["warnings"]) == (pytest.approx(0.3), "")


def test_json_is_refused_as_such(imply_file):
    assert "the file is JSON" in imply_file('[{"strike": 50}]', *OPTIONS).messages


def test_a_chain_is_never_held_whole(imply_file, tmp_path):
    imply_file(CHAIN, *OPTIONS)  # loads the kernels
    source = tmp_path / "long.csv"
    source.write_text("Symbol,Mark,Note\n" + f"XYZ270319C00050000,4,{'x' * 20_000}\n" * 1000)
    tracemalloc.start()
    try:
        assert main(["implied", str(source), *OPTIONS, "-o", os.devnull, "--threads", "1"]) == 0
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < source.stat().st_size / 2


def test_the_route_gives_what_the_command_gives(client, imply_file):
    reply = client.post(f"/v1/book/implied?{QUERY}", content=CHAIN)
    assert reply.text == imply_file(CHAIN, *OPTIONS).text
    answer = client.post(f"/v1/book/implied?{QUERY}&format=json", content=CHAIN).json()
    assert answer["columns"][1] == {"column": "Bid", "field": "bid", "unit": None}
    first = dict(zip(answer["labels"], answer["rows"][0], strict=True))
    assert (first["strike"], first["implied_volatility"]) == (47.5, pytest.approx(0.3))
    assert (answer["counts"]["rows"], answer["totals"]) == (6, None)


def test_a_refusal_points_at_each_option_to_add(client):
    errors = client.post("/v1/book/implied?rate=0.04", content=CHAIN).json()["errors"]
    assert [error["pointer"] for error in errors] == ["", "/valuation_date", "/spot", "/exercise"]
    assert "spot=PRICE" in errors[0]["detail"]


def test_an_option_of_another_command_is_refused(client):
    reply = client.post(f"/v1/book/implied?{QUERY}&volatility=0.2", content=CHAIN)
    assert reply.json()["errors"][0]["pointer"] == "/volatility"


def test_quotes_are_held_to_the_limit_of_a_chain(make_client):
    reply = make_client(max_chain_rows=5).post(f"/v1/book/implied?{QUERY}", content=CHAIN)
    assert "max_chain_rows" in reply.json()["detail"]


def test_a_quote_without_a_bid_keeps_the_volatility_of_its_ask(imply_file):
    run = imply_file(f"type,strike,bid,ask\nC,60,0,{black('call', 60)}\n", *OPTIONS, *EXPIRY)
    assert float(run.rows[0]["ask_implied_volatility"]) == pytest.approx(0.3)
    assert "1 of them have the volatility of their ask" in run.messages


def test_a_market_gives_its_curves_but_not_its_volatility(imply_file, tmp_path, client):
    market = {"spot": 52, "valuation_date": "2027-01-04", "dividend_yield": 0.02}
    market["curve"] = {"times": ["2027-03-19", "2028-01-04"], "zero_rates": [0.03, 0.06]}
    market["model"] = {"type": "term_structure", "times": [1], "volatilities": [0.9]}
    (path := tmp_path / "market.json").write_text(json.dumps(market))

    def put(years, rate, spot=52):
        return black("put", 50, 0.3, spot * math.exp(-0.02 * years), years, rate)

    text = f"Symbol,Mid\nXYZ270319P50,{put(74 / 365, 0.03)}\nXYZ280104P50,{put(1, 0.06)}\n"
    run = imply_file(text, "--market", str(path), "--exercise", "european")
    assert [float(row["implied_volatility"]) for row in run.rows] == pytest.approx([0.3, 0.3])
    delta = (put(1, 0.06, 52.001) - put(1, 0.06, 51.999)) / 0.002
    assert float(run.rows[1]["delta"]) == pytest.approx(delta, abs=1e-6)
    parts = {"file": text, "market": json.dumps(market)}
    assert client.post("/v1/book/implied?exercise=european", files=parts).text == run.text
    other = imply_file(text, "--market", str(path), "--exercise", "american", "--rate", "0.01")
    assert "takes the place of the market's curve" in other.rows[0]["warnings"]


def test_a_row_may_have_its_own_curve(imply_file):
    quote = black("call", 50, years=1, rate=0.06)
    text = f"type,strike,expiry,mid,curve_times,curve_zero_rates\nC,50,1,{quote},0.5|1,3%|6%\n"
    (row,) = imply_file(text, "--spot", "52", "--exercise", "european").rows
    assert float(row["implied_volatility"]) == pytest.approx(0.3)
