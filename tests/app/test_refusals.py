import json

import pytest

import pricing_core
from app.schemas.products import PRODUCTS
from tests.app.trades import first_error, refusal, vanilla

VANILLA = "/v1/price/vanilla"
TODAY = {"valuation_date": "2027-01-04"}


def bermudan(**schedule):
    return vanilla({"exercise": {"type": "bermudan", **schedule}})


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (vanilla(market={"spot": float("nan")}), "/market/spot", "finite"),
        (vanilla({"strike": float("inf")}), "/instrument/strike", "finite"),
        (vanilla({"expiry": float("nan")}), "/instrument/expiry", "finite"),
        (vanilla({"strike": 10**400}), "/instrument/strike", "number"),
        (vanilla(market={"rate": True}), "/market/rate", "number"),
        (vanilla(market={"rate": "0.05"}), "/market/rate", "number"),
        (vanilla(market={"volatility": -0.2}), "/market/volatility", "zero or more"),
        (vanilla(market={"dividend_yeild": 0}), "/market/dividend_yeild", "mean dividend_yield"),
        (vanilla(**{"a/b~": 1}), "/a~1b~0", "not a field"),
        (vanilla({"option_type": "Call"}), "/instrument/option_type", "'call' or 'put'"),
        (vanilla({"exercise": "american"}), "/instrument/exercise", "european, american"),
        (vanilla({"exercise": {}}), "/instrument/exercise", "type"),
        (bermudan(times=[0.5, None]), "/instrument/exercise/times/1", "number"),
        (bermudan(times=[0.5, 2]), "/instrument/exercise/times/1", "after expiry"),
        (bermudan(count=2.5), "/instrument/exercise/count", "whole"),
        (bermudan(count=10**30), "/instrument/exercise/count", "max_dates"),
        (bermudan(bermudan=1), "/instrument/exercise/bermudan", "not a field"),
        (bermudan(), "/instrument/exercise", "exactly one"),
        (vanilla({"expiry": "2027-06-18"}), "/instrument/expiry", "market.valuation_date"),
        (vanilla({"expiry": "18/06/2027"}, TODAY), "/instrument/expiry", "ISO date"),
        (vanilla({"expiry": "2026-06-18"}, TODAY), "/instrument/expiry", "past"),
        (vanilla(market={"valuation_date": "today"}), "/market/valuation_date", "ISO date"),
        (vanilla(market={"dividends": [{"time": 0.5}]}), "/market/dividends/0", "exactly one"),
        (vanilla(method={"type": "korn"}), "/method", "closed_form"),
        (vanilla(method={"type": "tree", "steps": 10**9}), "/method/steps", "between"),
        (vanilla(method={"type": "tree", "steps": True}), "/method/steps", "whole"),
        (vanilla(greeks=["delta", "correlation"]), "/greeks/1", "'vega'"),
        (vanilla(tolerance=0), "/tolerance", "positive"),
        (vanilla(product="digital"), "/product", "'vanilla'"),
        (vanilla(id="x" * 1000), "/id", "at most 256"),
        ({"instrument": vanilla()["instrument"]}, "/market", "required"),
        ([], "", "object"),
    ],
)
def test_bad_input_is_named(client, body, pointer, words):
    found, detail = first_error(client.post(VANILLA, content=json.dumps(body)))
    assert found == pointer
    assert words in detail


@pytest.mark.parametrize(
    ("model", "field", "words"),
    [
        ({"type": "heston", "variance": 0.04}, "type", "must be 'term_structure'"),
        ({"type": "term_structure", "times": [1]}, "volatilities", "required"),
        ({"type": "term_structure", "times": [1], "volatility": [0.2]}, "volatility", "times"),
    ],
)
def test_a_fault_in_the_model_of_one_asset_is_named(client, model, field, words):
    market = {"rate": 0.05, "assets": [{"spot": 100, "model": model}], "correlation": [[1]]}
    body = {"instrument": vanilla()["instrument"], "market": market}
    pointer, detail = first_error(client.post("/v1/price/basket", json=body))
    assert pointer == f"/market/assets/0/model/{field}"
    assert words in detail


@pytest.mark.parametrize("content", [b"", b'{"instrument": ', b"\xff\xfe{", b'{"id": "\\ud800"}'])
def test_broken_json_gives_its_position(client, content):
    assert "line 1 column" in first_error(client.post(VANILLA, content=content))[1]


def test_a_byte_order_mark_and_a_whole_float_are_accepted(client):
    content = json.dumps(bermudan(count=1.0)).encode("utf-8-sig")
    assert client.post(VANILLA, content=content).status_code == 200


def test_a_swap_refuses_a_model(client):
    body = PRODUCTS["swap"].examples["Running payer"]
    body = body | {"market": body["market"] | {"model": {"type": "normal", "volatility": 0.01}}}
    assert first_error(client.post("/v1/price/swap", json=body))[0] == "/market/model"


def test_a_flood_of_unknown_fields_gets_a_short_answer(client):
    for count in (900, 60_000):
        response = client.post(VANILLA, json=vanilla(**{f"x{n}": 0 for n in range(count)}))
        refusal(response)
        assert len(response.content) < 10_000


def test_wrong_routes_and_methods_get_problems(client):
    refusal(client.post("/v1/price/cliquet", json={}), 404)
    refusal(client.get("/nothing/here"), 404)
    response = client.get(VANILLA)
    refusal(response, 405)
    assert response.headers["allow"] == "POST"


def test_a_fault_of_ours_is_a_problem_and_its_message_is_not_shown(client, monkeypatch, capsys):
    def fail(*arguments, **options):
        raise RuntimeError(f"strike {arguments[0].strike}")

    monkeypatch.setattr(pricing_core, "price", fail)
    response = client.post(VANILLA, json=vanilla({"strike": 98765.25}))
    refusal(response, 500)
    log = capsys.readouterr().err
    failure = json.loads(log.splitlines()[0])
    assert failure["error"] == "RuntimeError"
    assert failure["request_id"] == response.headers["x-request-id"]
    assert "98765.25" not in log + response.text
