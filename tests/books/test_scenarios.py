"""From a book to the positions of `/v1/scenarios`."""

from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
ROUTE = "/v1/book?format=json&positions=true"
MARKET = "&rate=4%25&volatility=0.25&exercise=american&valuation_date=2027-01-04&greeks=delta"
HELD = (
    "Symbol,Quantity,Multiplier,Mark\nXYZ,300,1,52.4\n"
    "XYZ   270319C00055000,-3,100,1.9\nXYZ   270618P00047500,2,100,2\n"
)


def scenarios(client, answer, **shifts):
    body = {"positions": answer["positions"], "shifts": shifts}
    return client.post("/v1/scenarios", json=body).json()


def test_positions_have_the_value_of_the_book(client):
    answer = client.post(ROUTE + MARKET + "&dividend=2027-02-10:0.25", content=HELD).json()
    assert [position["quantity"] for position in answer["positions"]] == [300, -300, 200]
    assert not any("greeks" in position["trade"] for position in answer["positions"])
    value = answer["totals"]["by_currency"][0]["value"]
    assert scenarios(client, answer)["total"]["base_value"] == pytest.approx(value, abs=0.5)


def test_a_share_is_its_spot_under_every_shift(client):
    answer = client.post(ROUTE + MARKET + "&dividend_yield=0.03", content=HELD).json()
    del answer["positions"][1:]
    shifts = {"volatility": [-0.9, 2], "rate": [-0.1, 0.1], "time": [0, 30]}
    grid = scenarios(client, answer, spot=[-0.5, 0.2], **shifts)
    expected = [300 * 52.4 * (1 + shift) for shift in grid["scenarios"]["spot"]]
    assert grid["total"]["value"] == pytest.approx(expected, rel=1e-12)


def test_every_row_of_a_book_keeps_its_price(client):
    answer = client.post(ROUTE, content=(EXAMPLES / "book.csv").read_bytes()).json()
    at = answer["labels"].index("price")
    held = scenarios(client, answer)["positions"]
    for row, position in zip(answer["rows"], held, strict=True):
        result = position["result"]
        margin = row[at + 1] + result["error_estimate"][0]
        assert result["base_price"] == pytest.approx(row[at], abs=margin)


def test_a_file_without_quantities_holds_one_of_each(client):
    text = "option_type,strike,expiry,spot\ncall,100,1,100\n"
    (position,) = client.post(ROUTE + MARKET, content=text).json()["positions"]
    assert position["quantity"] == 1


@pytest.mark.parametrize("row", ["XYZ   260319C00055000,1,100,1", "XYZ   270319C00055000,,100,1"])
def test_part_of_a_book_is_not_given(client, row):
    answer = client.post(ROUTE + MARKET, content=f"{HELD}{row}\n").json()
    assert (answer["positions"], len(answer["rows"])) == (None, 4)
    assert "a row failed or has no quantity" in answer["notes"][-1]


def test_positions_give_way_to_the_size_limit(client, make_client):
    size = len(client.post(ROUTE + MARKET, content=HELD).content)
    answer = make_client(max_answer_bytes=size - 50).post(ROUTE + MARKET, content=HELD).json()
    assert (answer["positions"], len(answer["rows"])) == (None, 3)
    assert "max_answer_bytes" in answer["notes"][-1]


@pytest.mark.parametrize("route", ["?", "/implied?format=json&", "/calibrate?format=json&"])
def test_the_option_is_refused_where_it_has_no_use(client, route):
    reply = client.post(f"/v1/book{route}positions=true", content=HELD)
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, "/positions")
