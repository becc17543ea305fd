"""The methods as their papers give them, asked for by name over HTTP."""

import numpy as np
import pytest

from tests.app.trades import AMERICAN, first_error, vanilla

_PUT = {"option_type": "put", "strike": 45, "expiry": 0.5833}
_MARKET = {"spot": 40, "rate": 0.0488}
EUROPEAN_PUT = vanilla(_PUT, _MARKET)
AMERICAN_PUT = vanilla(_PUT | {"exercise": AMERICAN}, _MARKET)
SWAPTION = {
    "product": "swaption",
    "instrument": {
        "side": "receiver",
        "fixed_rate": 0.062,
        "notional": 100,
        "payments_per_year": 2,
        "expiry": 5,
        "swap_tenor": 3,
    },
    "market": {"rate": 0.06, "model": {"type": "lognormal", "volatility": 0.2}},
}
LAGUERRE = {"type": "mellin", "rule": "gauss_laguerre", "contour": 2, "contour_nodes": 64}
RENDLEMAN_BARTTER = {"type": "tree", "scheme": "rendleman_bartter"}
KORN = {"type": "korn", "rule": "clenshaw_curtis"}


def on_assets(product, count, **terms):
    market = {
        "rate": 0.05,
        "assets": [{"spot": 50, "volatility": 0.2 + 0.03 * i} for i in range(count)],
        "correlation": (0.4 + 0.6 * np.eye(count)).tolist(),
    }
    return {"product": product, "instrument": {"expiry": 1, **terms}, "market": market}


BASKET = on_assets("basket", 2, option_type="put", strike=100, exercise=AMERICAN)
PERFORMANCE = on_assets("performance", 3, option_type="call", strike=50, rank_weights=[1, 0, 0])


def post(client, trade, **fields):
    return client.post(f"/v1/price/{trade['product']}", json=trade | fields)


@pytest.mark.parametrize(
    ("trade", "method", "published", "margin"),
    [
        (AMERICAN_PUT, {"type": "balakrishna", "corrections": 1}, 5.2671, 2e-4),
        (SWAPTION, RENDLEMAN_BARTTER | {"steps": 10}, 2.260407, 5e-7),
    ],
)
def test_known_figures_alone_and_in_a_scenario(client, trade, method, published, margin):
    assert post(client, trade, method=method).json()["price"] == pytest.approx(
        published, abs=margin
    )
    book = {"positions": [{"trade": trade | {"method": method}, "quantity": 1}]}
    total = client.post("/v1/scenarios", json=book | {"shifts": {"rate": [0]}}).json()["total"]
    assert total["value"] == pytest.approx([published], abs=margin)


@pytest.mark.parametrize(
    ("trade", "method"),
    [
        (AMERICAN_PUT, LAGUERRE),
        (AMERICAN_PUT, {"type": "pde", "theta": 0.3}),
        (AMERICAN_PUT, {"type": "pde", "theta": 0.7}),
        (EUROPEAN_PUT, {"type": "sparse_grid", "rule": "clenshaw_curtis"}),
        (SWAPTION, RENDLEMAN_BARTTER),
        (PERFORMANCE, KORN),
        (BASKET, {"type": "tree", "scheme": "binomial"}),
    ],
)
def test_the_named_method_runs_and_its_estimates_hold(client, trade, method):
    greeks = ["delta", "vega"]
    named = post(client, trade, method=method, tolerance=0.05, greeks=greeks).json()
    usual = post(client, trade, greeks=greeks).json()
    own, other = named["diagnostics"], usual["diagnostics"]
    assert own["converged"]
    assert method.items() <= own["settings"].items()
    assert abs(named["price"] - usual["price"]) <= own["error_estimate"] + other["error_estimate"]
    for name in greeks:
        distance = abs(np.subtract(named["greeks"][name], usual["greeks"][name]))
        assert np.all(distance <= np.add(own["greek_errors"][name], other["greek_errors"][name]))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("trade", "method", "field"),
    [
        (AMERICAN_PUT, {"type": "balakrishna", "corrections": 21}, "corrections"),
        (AMERICAN_PUT, LAGUERRE | {"contour": 500}, "contour"),
        (EUROPEAN_PUT, LAGUERRE, "rule"),
        (AMERICAN_PUT, {"type": "pde", "theta": 1.1}, "theta"),
        (AMERICAN_PUT, RENDLEMAN_BARTTER, "scheme"),
        (PERFORMANCE, KORN | {"seed": 1}, "seed"),
        (BASKET, {"type": "tree", "scheme": "crr"}, "scheme"),
    ],
)
def test_a_bad_setting_is_refused_by_name(client, trade, method, field):
    assert first_error(post(client, trade, method=method))[0] == f"/method/{field}"


def test_each_row_of_the_method_table_has_its_own_description(client):
    rows = client.get("/v1/methods").json()["methods"]
    assert len({(row["product"], row["method"], row["covers"]) for row in rows}) == len(rows)
    quad = {row["product"]: row["covers"] for row in rows if row["method"] == "quad"}
    assert "American" in quad["vanilla"]
    assert "American" not in quad["digital"]
