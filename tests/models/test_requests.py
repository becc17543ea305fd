"""The models over HTTP."""

import pytest

from tests.app.trades import CALL

JUMPS = {"intensity": 0.1, "mean": -0.9, "deviation": 0.45}
MERTON = {"type": "merton", "volatility": 0.15, "jumps": JUMPS}
HESTON = {"type": "heston", "variance": 0.04, "long_run_variance": 0.25, "mean_reversion": 4}
HESTON |= {"volatility_of_variance": 1, "correlation": -0.5}
GAMMA = {"type": "variance_gamma", "volatility": 0.12, "variance_rate": 0.2, "drift": -0.14}
FUTURE = {
    "spot": -3,
    "rate": 0,
    "underlying": "future",
    "model": {"type": "normal", "volatility": 5},
}


def priced(client, terms, **market):
    body = {"instrument": CALL | terms, "market": {"spot": 100} | market}
    return client.post("/v1/price/vanilla", json=body)


@pytest.mark.parametrize(
    ("terms", "market", "expected", "accuracy"),
    [
        ({"expiry": 0.25}, {"rate": 0.05, "model": MERTON}, 4.391243, 5e-6),
        ({"strike": 90}, {"rate": 0.1, "model": GAMMA}, 19.099354724, 1e-9),
        (
            {"option_type": "put", "strike": 80},
            {"rate": 0.01, "dividend_yield": 0.02, "model": HESTON},
            7.958878113256768,
            1e-9,
        ),
        ({"strike": -3}, FUTURE, 5 * 0.3989422804014327, 1e-12),
    ],
)
def test_published_prices(client, terms, market, expected, accuracy):
    assert priced(client, terms, **market).json()["price"] == pytest.approx(expected, abs=accuracy)


@pytest.mark.parametrize(
    ("terms", "model", "pointer"),
    [
        ({}, HESTON | {"correlation": -1.2}, "/market/model/correlation"),
        ({}, HESTON | {"jumps": JUMPS | {"intensity": -1}}, "/market/model/jumps/intensity"),
        ({}, {"type": "normal", "volatility": -1}, "/market/model/volatility"),
        ({"strike": -1}, HESTON, "/instrument/strike"),
        ({"exercise": {"type": "american"}}, GAMMA, "/market/model"),
    ],
)
def test_a_refusal_points_at_its_field(client, terms, model, pointer):
    response = priced(client, terms, rate=0.05, model=model)
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, pointer)


def test_a_chain_of_negative_strikes_implies_its_normal_volatility(client):
    rows = {"option_type": ["put"], "strike": [-8, -3, 0], "expiry": [0.5], "market": FUTURE}
    prices = client.post("/v1/chain", json=rows).json()["price"]
    answer = client.post("/v1/chain/implied-volatility", json=rows | {"price": prices}).json()
    assert answer["volatility"] == pytest.approx([5, 5, 5])
