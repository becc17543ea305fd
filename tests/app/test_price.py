import math
from datetime import date, timedelta

import pytest

from app.schemas.products import PRODUCTS
from app.trades import price_request
from tests.app.trades import AMERICAN, black_scholes, first_error, vanilla

EXAMPLES = [
    pytest.param(body, id=f"{product.name}: {title}")
    for product in PRODUCTS.values()
    for title, body in product.examples.items()
]


def post(client, body):
    response = client.post(f"/v1/price/{body['product']}", json=body)
    assert response.status_code == 200, response.text
    return response.json()


def test_european_call_is_black_scholes(client):
    answer = post(client, vanilla(id="<b>=1+1</b>", greeks=["delta"]))
    assert answer["id"] == "<b>=1+1</b>"
    assert answer["price"] == pytest.approx(black_scholes(), abs=1e-12)
    slope = (black_scholes(spot=100.001) - black_scholes(spot=99.999)) / 0.002
    assert answer["greeks"] == {"delta": pytest.approx(slope, abs=1e-8)}
    assert "boundary" not in answer
    assert answer["diagnostics"]["settings"] == {"type": "closed_form"}
    assert answer["diagnostics"]["tolerance"] == pytest.approx(1e-8 * 100)


def test_american_put_has_its_boundary(client):
    answer = post(client, PRODUCTS["vanilla"].examples["American put"])
    assert answer["price"] == pytest.approx(11.9728265, abs=2e-6)
    first = answer["boundary"][0]
    assert (first["time"], first["lower"]) == (0, 0)
    assert 0 < first["upper"] < 100


@pytest.mark.parametrize("body", EXAMPLES)
def test_echoed_settings_give_the_same_price(client, body):
    answer = post(client, body)
    assert answer["diagnostics"]["converged"] or "method" in body
    assert list(answer["greeks"]) == body.get("greeks", [])
    bare = {key: body[key] for key in ("product", "instrument", "market")}
    again = post(client, bare | {"method": answer["diagnostics"]["settings"]})
    assert again["price"] == answer["price"]


def test_settings_of_a_certain_basket_can_be_sent_back(client):
    body = PRODUCTS["basket"].examples["Spread call"]
    body = body | {"instrument": body["instrument"] | {"expiry": 0, "strike": -5}}
    answer = post(client, body)
    assert post(client, body | {"method": answer["diagnostics"]["settings"]})["price"] == 5


def test_greeks_of_several_assets_are_lists_and_matrices(client):
    greeks = post(client, PRODUCTS["basket"].examples["European put on two assets"])["greeks"]
    assert len(greeks["delta"]) == len(greeks["vega"]) == 2
    assert greeks["gamma"][0][1] == pytest.approx(greeks["gamma"][1][0])
    assert greeks["correlation"][0][1] > 0


def test_a_swap_at_its_par_rate_is_worth_nothing(client):
    body = PRODUCTS["swap"].examples["Forward-starting payer"]
    par = {"fixed_rate": post(client, body)["par_rate"]}
    assert abs(post(client, body | {"instrument": body["instrument"] | par})["price"]) < 1e-12


@pytest.mark.parametrize(
    ("today", "expiry", "day_count", "years"),
    [
        ("2027-01-01", "2028-01-01", "act_365f", 1.0),
        ("2027-01-01", "2027-04-01", "act_360", 90 / 360),
        ("2027-01-31", "2027-07-31", "30_360", 0.5),
        ("2027-01-01T09:00:00Z", "2027-01-01T16:00:00+01:00", "act_365f", 0.25 / 365),
        ("2027-01-01", 0.75, "act_360", 0.75),
    ],
)
def test_dates_become_year_fractions(client, today, expiry, day_count, years):
    body = vanilla({"expiry": expiry}, {"valuation_date": today, "day_count": day_count})
    assert post(client, body)["price"] == pytest.approx(black_scholes(expiry=years), abs=1e-11)


TIME_FIELDS = {"expiry", "time", "times", "start", "end", "swap_end"}


def with_times(value, convert, is_time=False):
    if isinstance(value, dict):
        return {key: with_times(item, convert, key in TIME_FIELDS) for key, item in value.items()}
    if isinstance(value, list):
        return [with_times(item, convert, is_time) for item in value]
    return convert(value) if is_time and not isinstance(value, str) else value


# A swap in dates has real payment dates, and so another price.
@pytest.mark.parametrize(
    "body", [case for case in EXAMPLES if "by dates" not in case.id and "swap" not in case.id]
)
def test_every_time_may_be_a_date(body):
    today, loose = date(2027, 1, 4), {"tolerance": 1e-2, "greeks": []}
    in_years = with_times(body | loose, lambda years: round(365 * years) / 365)
    dated = with_times(body | loose, lambda years: str(today + timedelta(round(365 * years))))
    dated["market"]["valuation_date"] = str(today)
    assert price_request(dated)["result"]["price"] == price_request(in_years)["result"]["price"]


def test_a_future_has_no_drift(client):
    expected = black_scholes(spot=100 * math.exp(-0.05))
    assert post(client, vanilla(market={"underlying": "future"}))["price"] == pytest.approx(
        expected
    )


def test_a_percentage_is_priced_with_a_warning(client):
    warnings = post(client, vanilla(market={"volatility": 20}))["diagnostics"]["warnings"]
    assert [warning["code"] for warning in warnings] == ["looks_like_percentage"]


def test_an_unsuitable_method_lists_those_that_suit(client):
    body = vanilla({"exercise": AMERICAN}, method={"type": "closed_form"})
    pointer, detail = first_error(client.post("/v1/price/vanilla", json=body))
    assert pointer == "/method"
    assert "integral_equation" in detail


def test_the_pool_gives_the_same_answer_as_the_event_loop(client, make_client):
    body = PRODUCTS["vanilla"].examples["American put"]
    inline, pooled = post(client, body), post(make_client(inline_work=0), body)
    for answer in (inline, pooled):
        del answer["diagnostics"]["elapsed_ms"]
    assert inline == pooled


def test_methods_lists_every_product_and_the_limits(make_client):
    catalogue = make_client(max_dates=77).get("/v1/methods").json()
    assert {row["product"] for row in catalogue["methods"]} == set(PRODUCTS)
    assert catalogue["limits"]["max_dates"] == 77
    assert all(name.startswith("max_") for name in catalogue["limits"])
