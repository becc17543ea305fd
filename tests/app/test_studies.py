import numpy as np
import pytest

from app.schemas.products import PRODUCTS
from tests.app.trades import AMERICAN, black_scholes, first_error, tree_put, vanilla


def scenarios(client, positions, **shifts):
    return client.post("/v1/scenarios", json={"positions": positions, "shifts": shifts})


def test_a_long_call_and_a_short_put_total_a_forward(client):
    positions = [
        {"trade": vanilla(greeks=["delta"]), "quantity": 10},
        {"trade": vanilla({"option_type": "put"}, greeks=["delta"]), "quantity": -10},
    ]
    shifts = {"spot": [-0.1, 0, 0.2], "volatility": [0, 0.1], "rate": [0, 0.01], "time": [0, 0.25]}
    answer = scenarios(client, positions, **shifts).json()
    grid = {name: np.array(column) for name, column in answer["scenarios"].items()}
    assert grid["spot"][:4].tolist() == [-0.1, 0, 0.2, -0.1]
    forward = 100 * (1 + grid["spot"]) - 100 * np.exp(-(0.05 + grid["rate"]) * (1 - grid["time"]))
    total = answer["total"]
    assert len(total["value"]) == 24
    assert total["value"] == pytest.approx(10 * forward, abs=1e-10)
    assert total["change"] == pytest.approx(10 * (forward - forward[1]), abs=1e-10)
    call, put = (item["result"] for item in answer["positions"])
    assert call["price"][-1] == pytest.approx(black_scholes("call", 100, 0.75, 120, 0.06, 0.3))
    assert np.subtract(call["greeks"]["delta"], put["greeks"]["delta"]) == pytest.approx(1)


def test_a_failed_cell_leaves_no_partial_total(client):
    positions = [{"trade": vanilla()}, {"trade": vanilla(market={"volatility": 0.05})}]
    answer = scenarios(client, positions, volatility=[-0.1, 0]).json()
    assert answer["positions"][0]["result"]["price"][0] == pytest.approx(
        black_scholes(volatility=0.1)
    )
    (error,) = answer["positions"][1]["result"]["errors"]
    assert (error["index"], error["pointer"]) == (0, "/positions/1/trade/market/volatility")
    assert answer["total"]["value"][0] is None
    assert answer["total"]["change"][1] == 0


def test_a_bad_position_leaves_the_others_priced(client):
    positions = [{"trade": vanilla({"strike": "x"}, id="bad")}, {"trade": vanilla()}]
    answer = scenarios(client, positions, spot=[0]).json()
    bad, good = answer["positions"]
    assert bad["id"] == "bad"
    assert bad["error"]["errors"][0]["pointer"] == "/positions/0/trade/instrument/strike"
    assert good["result"]["price"] == [pytest.approx(black_scholes())]
    assert answer["total"] == {
        "base_value": None,
        **{name: [None] for name in ("value", "change", "error_estimate")},
    }


def test_every_product_can_be_shifted(client):
    loose = {"greeks": [], "boundary": False, "tolerance": 1e-2}
    trades = [next(iter(product.examples.values())) | loose for product in PRODUCTS.values()]
    positions = [{"trade": trade} for trade in trades]
    answer = scenarios(client, positions, spot=[0, 0.02], rate=[0, 0.001], time=[0, 0.01]).json()
    assert None not in answer["total"]["value"]
    assert answer["total"]["change"][0] == pytest.approx(0, abs=1e-9)


def test_a_bad_shift_is_named(client):
    response = scenarios(client, [{"trade": vanilla()}], spot=[0, -10])
    assert first_error(response)[0] == "/shifts/spot/1"


def test_too_much_work_is_refused_after_the_base_price(make_client):
    client = make_client(max_work_per_request=1e8)
    response = scenarios(client, [{"trade": tree_put(1000)}], spot=[0.0] * 5000)
    assert "max_work_per_request" in first_error(response)[1]
    counts = [line for line in client.get("/metrics").text.splitlines() if "prices_total{" in line]
    assert [line.split()[-1] for line in counts] == ["1.0"]


def test_a_study_shows_errors_that_fall(client):
    trade = vanilla({"option_type": "put", "strike": 110, "exercise": AMERICAN})
    body = {"trade": trade, "methods": ["tree", "pde", "closed_form"], "levels": 4}
    answer = client.post("/v1/convergence", json=body).json()
    assert answer["reference"]["price"] == pytest.approx(11.9728265, abs=1e-6)
    tree, pde, formula = answer["methods"]
    for study in (tree, pde):
        first, *_, last = study["points"]
        assert last["error"] < first["error"]
        assert last["error"] == abs(last["price"] - answer["reference"]["price"])
        again = client.post("/v1/price/vanilla", json=trade | {"method": last["settings"]})
        assert again.json()["price"] == last["price"]
    assert formula["points"] == []
    assert "American exercise" in formula["error"]["detail"]


def test_a_study_runs_every_suitable_method_and_keeps_the_trades_settings(client):
    trade = vanilla(method={"type": "tree", "scheme": "trinomial"})
    answer = client.post("/v1/convergence", json={"trade": trade, "levels": 2}).json()
    studies = {study["method"]: study["points"] for study in answer["methods"]}
    assert {"closed_form", "quad", "tree", "pde", "monte_carlo"} <= set(studies)
    assert studies["tree"][0]["settings"]["scheme"] == "trinomial"


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"trade": vanilla({"strike": -1})}, "/trade/instrument/strike"),
        ({"trade": vanilla(greeks=["delta"])}, "/trade/greeks"),
        ({"trade": vanilla(tolerance=-1)}, "/trade/tolerance"),
        ({"trade": vanilla(), "methods": ["korn"]}, "/methods/0"),
        ({"trade": vanilla(), "max_work": 1e15}, "/max_work"),
    ],
)
def test_a_bad_study_is_named(client, body, pointer):
    assert first_error(client.post("/v1/convergence", json=body))[0] == pointer
