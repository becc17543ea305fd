"""Chains with bad rows and dear rows, against a running server."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.app.servers import metric, running
from tests.app.trades import AMERICAN, black_scholes, refusal, vanilla

TERMS = {"option_type": ["put"], "expiry": [1.0], "spot": [100], "rate": [0.05]}
WITH_DIVIDENDS = TERMS | {"exercise": AMERICAN, "dividends": [{"time": 0.5, "amount": 2}]}


def dear_chain(rows, tolerance):
    strikes = np.linspace(90, 110, rows).tolist()
    return WITH_DIVIDENDS | {"strike": strikes, "volatility": [0.2], "tolerance": tolerance}


@pytest.fixture(scope="module")
def one_thread():
    with running(threads=1, inline_work=0) as server, server.client() as client:
        client.post("/v1/chain", json=dear_chain(2, 1e-3)).raise_for_status()
        yield client


@pytest.mark.parametrize(
    ("path", "quoted"),
    [("/v1/chain", {"volatility": [0.2]}), ("/v1/chain/implied-volatility", {"price": [8]})],
)
def test_a_misspelt_option_type_costs_only_its_row(one_thread, path, quoted):
    words = ["call", "Call", "C", "cal", "put", " PUT ", "p", None]
    body = TERMS | quoted | {"option_type": words, "strike": [100]}
    answer = one_thread.post(path, json=body).json()
    found = answer.get("price") or answer["volatility"]
    assert found == [found[0]] * 3 + [None] + [found[4]] * 3 + [None]
    assert [error["pointer"] for error in answer["errors"]] == ["/option_type/3", "/option_type/7"]
    if "price" in answer:
        assert found[::4] == pytest.approx([black_scholes(kind, 100) for kind in ("call", "put")])


def test_a_price_does_not_wait_for_a_chain_of_few_dear_rows(one_thread):
    """Counted in prices answered meanwhile: with rows held together there would be one or two."""
    with ThreadPoolExecutor() as caller:
        chain = caller.submit(one_thread.post, "/v1/chain", json=dear_chain(30, 1e-5))
        while not metric(one_thread, "pricer_pool_requests"):
            assert not chain.done()
        answered = 0
        while not chain.done():
            one_thread.post("/v1/price/vanilla", json=vanilla()).raise_for_status()
            answered += 1
    assert None not in chain.result().json()["price"]
    assert answered >= 6


@pytest.mark.parametrize(
    "change", [{}, {"dividends": [], "tolerance": 1e-300}], ids=["dividends", "out of reach"]
)
def test_a_chain_that_cannot_fit_is_refused_after_a_sample(one_thread, change):
    before = metric(one_thread, "pricer_work_units_total")
    problem = refusal(one_thread.post("/v1/chain", json=dear_chain(150_000, 1e-6) | change), 422)
    assert "max_work_per_request" in problem["detail"]
    assert 0 < metric(one_thread, "pricer_work_units_total") - before < 2e9


def test_a_chain_that_just_fits_is_priced_in_order(one_thread, make_client):
    body = dear_chain(600, 1e-2) | {"exercise": {"type": "european"}}
    body["strike"][77] = -1
    before = metric(one_thread, "pricer_work_units_total")
    answer = one_thread.post("/v1/chain", json=body).json()
    work = metric(one_thread, "pricer_work_units_total") - before
    assert (
        make_client(max_work_per_request=1.01 * work).post("/v1/chain", json=body).json() == answer
    )
    assert [error["pointer"] for error in answer["errors"]] == ["/strike/77"]
    assert np.all(np.diff([price for price in answer["price"] if price is not None]) > 0)


@pytest.mark.parametrize("rows", [100, 300])
def test_a_block_that_proves_too_long_is_priced_in_pieces(client, monkeypatch, rows):
    body = dear_chain(rows, 1e-5) | {"dividends": []}
    whole = client.post("/v1/chain", json=body).json()["price"]
    monkeypatch.setattr("app.serving.blocks._MOST_BLOCK_WORK", 1.0)
    assert client.post("/v1/chain", json=body).json()["price"] == pytest.approx(whole, abs=2e-5)


@pytest.mark.parametrize("strike", [10**19 * 2, 10**400])
def test_a_huge_integer_in_a_scenario_is_no_failure(one_thread, strike):
    trades = [vanilla({"strike": strike}), vanilla(market={"spot": 100}, tolerance=strike)]
    positions = [{"trade": {"product": "vanilla"} | trade} for trade in trades]
    response = one_thread.post("/v1/scenarios", json={"positions": positions, "shifts": {}})
    assert response.status_code == 200
    for item in response.json()["positions"]:
        assert "result" in item or item["error"]["status"] == 422
