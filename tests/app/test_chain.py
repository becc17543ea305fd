import numpy as np
import pytest

from tests.app.trades import AMERICAN, black_scholes, first_error, vanilla

TERMS = {"option_type": ["put"], "expiry": [1.0], "spot": [100], "rate": [0.05]}
CHAIN = TERMS | {"strike": [90, 100, 110], "volatility": [0.2]}
DIVIDENDS = [{"time": 0.5, "amount": 2}]


def post(client, body, path="/v1/chain"):
    response = client.post(path, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def places(answer):
    return [(error["index"], error["pointer"]) for error in answer["errors"]]


def test_a_long_chain_keeps_its_order_and_names_its_bad_rows(client):
    strikes = np.linspace(50, 150, 40_000).tolist()
    strikes[3], strikes[39_999] = None, -1
    volatilities = [0.2] * 20_000 + [20] + [0.2] * 19_999
    answer = post(
        client, TERMS | {"strike": strikes, "volatility": volatilities, "greeks": ["vega"]}
    )
    assert places(answer) == [(3, "/strike/3"), (39_999, "/strike/39999")]
    assert [notice["index"] for notice in answer["warnings"]] == [20_000]
    assert answer["price"][3] is answer["greeks"]["vega"][3] is answer["error_estimate"][3] is None
    for row in (0, 16_383, 16_384, 39_998):
        assert answer["price"][row] == pytest.approx(black_scholes("put", strikes[row]), abs=1e-11)


def test_a_bad_shared_entry_is_named_in_every_row(client):
    assert places(post(client, CHAIN | {"spot": [-1]})) == [(row, "/spot/0") for row in range(3)]


def test_expiries_may_be_dates_and_a_bad_one_fails_its_row(client):
    dated = {"valuation_date": "2027-01-01", "expiry": ["2028-01-01", "soon", 1.0]}
    answer = post(client, CHAIN | dated)
    assert answer["price"][::2] == pytest.approx([black_scholes("put", k) for k in (90, 110)])
    assert places(answer) == [(1, "/expiry/1")]
    assert "ISO date" in answer["errors"][0]["detail"]


def test_an_empty_chain_has_no_rows(client):
    assert post(client, CHAIN | {"strike": []})["price"] == []


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"rate": [0.01, 0.02]}, "/rate"),
        ({"spot": 100}, "/spot"),
        ({"strike": [90, True, 110]}, "/strike/1"),
        ({"exercise": {"type": "bermudan", "count": 0}}, "/exercise/count"),
        ({"dividends": [{"time": "2027-01-01", "amount": 1}]}, "/dividends/0/time"),
        ({"dividends": [{"time": 0.5, "amount": -1}]}, "/dividends/0/amount"),
        ({"tolerance": -1}, "/tolerance"),
    ],
)
def test_what_is_wrong_for_all_rows_refuses_the_chain(client, change, pointer):
    assert first_error(client.post("/v1/chain", json=CHAIN | change))[0] == pointer


@pytest.mark.parametrize("dividends", [[], DIVIDENDS])
def test_american_rows_agree_with_single_prices(client, dividends):
    answer = post(client, CHAIN | {"exercise": AMERICAN, "dividends": dividends, "tolerance": 1e-4})
    for strike, price in zip(CHAIN["strike"], answer["price"], strict=True):
        put = {"option_type": "put", "strike": strike, "exercise": AMERICAN}
        single = vanilla(put, {"dividends": dividends}, tolerance=1e-4)
        assert price == pytest.approx(post(client, single, "/v1/price/vanilla")["price"], abs=2e-4)


def test_the_thread_count_changes_no_number(make_client):
    body = CHAIN | {"strike": np.linspace(80, 120, 600).tolist(), "exercise": AMERICAN}
    assert post(make_client(threads=1), body) == post(make_client(threads=3), body)


@pytest.mark.parametrize(
    ("shared", "accuracy"),
    [
        ({}, 1e-13),
        ({"exercise": AMERICAN}, 1e-6),
        ({"exercise": AMERICAN, "dividends": DIVIDENDS, "tolerance": 1e-3}, 1e-3),
    ],
)
def test_implied_volatility_undoes_the_price(client, shared, accuracy):
    volatilities = [0.35, 0.25, 0.3]
    prices = post(client, CHAIN | shared | {"volatility": volatilities})["price"]
    quotes = TERMS | shared | {"strike": [*CHAIN["strike"], 150], "price": [*prices, 1.0]}
    answer = post(client, quotes, "/v1/chain/implied-volatility")
    assert answer["volatility"][:3] == pytest.approx(volatilities, abs=accuracy)
    assert answer["volatility"][3] is None
    assert places(answer) == [(3, "/price/3")]
    assert "lower bound" in answer["errors"][0]["detail"]


ROWS = {"option_type": ["put"], "strike": [90, 100, 110], "expiry": ["2028-01-01"]}
MARKET = {
    "valuation_date": "2027-01-01",
    "spot": 100,
    "curve": {"times": ["2027-07-01", "2028-01-01"], "zero_rates": [0.06, 0.05]},
}


def test_a_whole_market_gives_its_dates_and_curves_to_every_row(client):
    by_row = post(client, ROWS | {"market": MARKET, "volatility": [0.2], "greeks": ["delta"]})
    assert by_row["price"] == pytest.approx([black_scholes("put", k) for k in ROWS["strike"]])
    assert max(by_row["greek_errors"]["delta"]) < 1e-12
    model = {"type": "term_structure", "times": [0.5, 1], "volatilities": [0.25, 0.2]}
    modelled = ROWS | {"market": MARKET | {"model": model}}
    answer = post(client, modelled | {"implied_volatility": True})
    assert answer["implied_volatility"] == pytest.approx([0.2] * 3)
    for body, codes in ((ROWS | {"market": MARKET}, []), (modelled, ["volatility_replaced"])):
        found = post(client, body | {"price": answer["price"]}, "/v1/chain/implied-volatility")
        assert found["volatility"] == pytest.approx([0.2] * 3)
        assert [notice["code"] for notice in found["warnings"]] == codes


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"spot": [100]}, "/spot"),
        ({"day_count": "act_360"}, "/day_count"),
        ({"volatility": [0.2]}, "/volatility"),
        ({"market": MARKET}, "/market/volatility"),
        ({"market": None, "expiry": [1], "spot": [100], "volatility": [0.2]}, "/rate"),
    ],
)
def test_the_market_is_given_exactly_once(client, changes, pointer):
    body = ROWS | {"market": MARKET | {"volatility": 0.2}} | changes
    assert first_error(client.post("/v1/chain", json=body))[0] == pointer
