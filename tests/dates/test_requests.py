"""Dates in requests, on every route."""

import csv

import pytest

from app.trades import price_request
from tests.app.trades import black_scholes, first_error, vanilla

NEW_YORK = {"valuation_date": "2027-03-18T10:00:00-04:00"}
THIRTY = {"valuation_date": "2027-03-15", "day_count": "30_360"}
PASSED = {"dividends": [{"time": "2027-03-18", "amount": 3}]}
BOTH_WARNINGS = ["date_without_time", "dividend_passed"]


def answer(body):
    reply = price_request(body)
    assert "error" not in reply, reply
    return reply["result"]


def codes(warnings):
    return [warning["code"] for warning in warnings]


def observed(product, expiry, schedule, market, **fields):
    terms = {
        "barrier": {"knock": "out", "lower": 92},
        "asian": {"average": "arithmetic"},
        "lookback": {"strike_type": "fixed"},
    }[product]
    terms = terms | {"expiry": expiry, "monitoring": {"type": "discrete", **schedule}}
    return vanilla(terms, market, product=product, **fields)


@pytest.mark.parametrize(
    ("market", "expiry", "days", "warnings"),
    [
        (NEW_YORK, "2027-03-19", 1, ["date_without_time"]),
        (NEW_YORK | {"close_time": "16:00"}, "2027-03-18", 0.25, []),
        (NEW_YORK | {"close_time": "16:00"}, "2027-03-19-05:00", 1 + 7 / 24, []),
        (NEW_YORK | {"close_time": "16:00"}, "2027-03-19T14:00:00Z", 1, []),
        ({"valuation_date": "2027-03-18T09:00:00+11:00"}, "2027-03-19", 1, ["date_without_time"]),
        ({"valuation_date": "2027-03-18"}, "2027-03-19-05:00", 1, []),
        ({"valuation_date": "2027-03-18+01:00"}, "2027-03-19Z", 1, []),
    ],
)
def test_when_a_bare_date_falls(market, expiry, days, warnings):
    found = answer(vanilla({"expiry": expiry}, market))
    assert found["price"] == pytest.approx(black_scholes(expiry=days / 365), abs=1e-11)
    assert codes(found["diagnostics"]["warnings"]) == warnings


def test_an_ex_date_falls_at_the_start_of_its_day():
    market = NEW_YORK | {"dividends": [{"time": "2027-03-19", "fraction": 0.02}]}
    for expiry, spot, hours in (("03-18T23:00", 100, 13), ("03-19T01:00", 98, 15)):
        found = answer(vanilla({"expiry": f"2027-{expiry}-04:00", "strike": 97}, market))
        expected = black_scholes(strike=97, spot=spot, expiry=hours / 24 / 365)
        assert found["price"] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("today", "day_count", "expiry", "ex_date", "days", "spot"),
    [
        ("2027-03-15", "30_360", "2027-03-31", "2027-04-01", 16, 100),
        ("2027-03-15", "30_360", "2027-04-01", "2027-03-31", 16, 95),
        ("2027-03-15", "30_360", "2027-04-01", "2027-04-01", 16, 95),
        ("2027-03-15", "30e_360", "2027-03-30", "2027-03-31", 15, 100),
        ("2027-01-30", "30_360", "2027-03-30", "2027-03-31", 60, 100),
        ("2027-03-30", "30_360", "2027-04-30", "2027-03-31", 30, 95),
        ("2027-03-15T10:00Z", "30_360", "2027-03-31", "2027-04-01", 16, 100),
        ("2027-03-15T10:00Z", "30_360", "2027-04-01", "2027-04-01", 16, 95),
    ],
)
def test_a_dividend_keeps_its_order(today, day_count, expiry, ex_date, days, spot):
    dividends = [{"time": ex_date, "fraction": 0.05}]
    market = {"valuation_date": today, "day_count": day_count, "dividends": dividends}
    found = answer(vanilla({"expiry": expiry}, market))
    assert found["price"] == pytest.approx(black_scholes(expiry=days / 360, spot=spot), abs=1e-7)


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize("days", [("2027-03-31", "2027-04-01"), ("2027-04-01", "2027-03-31")])
def test_a_tree_prices_an_exercise_date_that_is_tied_to_an_ex_date(option_type, days):
    exercise = {"type": "bermudan", "times": [days[0]]}
    terms = {"option_type": option_type, "expiry": "2027-06-15", "exercise": exercise}
    market = THIRTY | {"dividends": [{"time": days[1], "amount": 5}]}
    tree = answer(vanilla(terms, market, method={"type": "tree"}))
    assert tree["diagnostics"]["converged"]
    estimate = tree["diagnostics"]["error_estimate"]
    assert tree["price"] == pytest.approx(answer(vanilla(terms, market))["price"], abs=estimate)


@pytest.mark.parametrize("method", ["auto", "quad", "pde"])
@pytest.mark.parametrize("product", ["barrier", "lookback"])
@pytest.mark.parametrize("expiry", ["2027-04-01", "2027-04-20"])
def test_two_observations_at_one_time_count_as_one(product, expiry, method):
    fields = {"method": {"type": method}, "tolerance": 1e-4}
    days = ["2027-03-22", "2027-03-31", "2027-04-01"]
    twice = answer(observed(product, expiry, {"times": days}, THIRTY, **fields))
    once = answer(observed(product, expiry, {"times": days[:2]}, THIRTY, tolerance=1e-7))
    assert twice["price"] == pytest.approx(once["price"], abs=1e-4)


def test_two_fixings_at_one_time_both_count():
    days = {"times": ["2027-03-30", "2027-03-31"]}
    market = {"valuation_date": "2027-01-30", "day_count": "30_360"}
    body = observed("asian", "2027-03-31", days, market, tolerance=1e-7)
    body["instrument"] |= {"past_fixings": [100]}
    assert answer(body)["price"] == pytest.approx(black_scholes(expiry=1 / 6) * 2 / 3, abs=1e-6)


def test_date_warnings_reach_every_route(client):
    trade = vanilla({"expiry": "2027-03-19"}, NEW_YORK | PASSED)
    price = pytest.approx(black_scholes(expiry=1 / 365), abs=1e-9)
    chain = {"option_type": ["call"], "strike": [100], "expiry": ["2027-03-19"], "spot": [100]}
    chain |= {"rate": [0.05]} | NEW_YORK | PASSED

    def post(route, body):
        return client.post(f"/v1/{route}", json=body).json()

    found = post("price/vanilla", trade)
    assert (found["price"], codes(found["diagnostics"]["warnings"])) == (price, BOTH_WARNINGS)
    found = post("chain", chain | {"volatility": [0.2]})
    assert (found["price"][0], codes(found["warnings"])) == (price, BOTH_WARNINGS)
    found = post("chain/implied-volatility", chain | {"price": found["price"]})
    assert (found["volatility"][0], codes(found["warnings"])) == (pytest.approx(0.2), BOTH_WARNINGS)
    found = post("scenarios", {"positions": [{"trade": trade}], "shifts": {}})
    found = found["positions"][0]["result"]
    assert (found["price"][0], codes(found["warnings"])) == (price, BOTH_WARNINGS)
    found = post("convergence", {"trade": trade, "methods": ["closed_form"]})
    assert (found["reference"]["price"], codes(found["warnings"])) == (price, BOTH_WARNINGS)


def test_a_daily_barrier_on_target_days():
    market = {"rate": 0.04, "volatility": 0.3292, "valuation_date": "2027-01-04"}
    daily = {"every": "business_day"}
    body = observed("barrier", "2027-10-15", daily, market | {"calendar": "target"}, tolerance=1e-6)
    assert answer(body)["price"] == pytest.approx(8.156822705539, abs=1e-6)


@pytest.mark.parametrize(
    ("every", "expiry", "market", "days"),
    [
        ("business_day", "2027-03-30", {}, "03-25 03-26 03-29 03-30"),
        ("business_day", 6 / 365, {}, "03-25 03-26 03-29"),  # and the expiry, which is a number
        ("business_day", "2027-03-30", {"calendar": "nyse"}, "03-25 03-29 03-30"),
        ("business_day", "2027-03-30", {"holidays": ["2027-03-29"]}, "03-25 03-26 03-30"),
        ("week", "2027-04-09", {"calendar": "london"}, "03-30 04-02 04-09"),
        ("month", "2027-08-31", {}, "03-31 04-30 05-31 06-30 07-31 08-31"),
        ("month", "2027-08-31", {"calendar": "nyse"}, "03-31 04-30 05-28 06-30 07-30 08-31"),
        ("quarter", "2027-09-24", {}, "06-24 09-24"),
        ("year", "2027-09-24", {}, "09-24"),
    ],
)
def test_regular_schedules(every, expiry, market, days):
    market = market | {"valuation_date": "2027-03-24"}
    found = answer(observed("barrier", expiry, {"every": every}, market, show_dates=True))
    shown = {item["pointer"]: item["dates"] for item in found["dates"]}
    listed = [f"2027-{day}" for day in days.split()]
    assert shown["/instrument/monitoring"] == listed
    times = listed if isinstance(expiry, str) else [*listed, expiry]
    assert found["price"] == answer(observed("barrier", expiry, {"times": times}, market))["price"]


def test_the_close_of_today_is_still_to_come():
    market = NEW_YORK | {"close_time": "16:00"}
    body = observed("barrier", "2027-03-19", {"every": "business_day"}, market, show_dates=True)
    assert answer(body)["dates"][0]["times"] == pytest.approx([0.25 / 365, 1.25 / 365])


def test_a_chain_counts_back_from_its_one_expiry(client):
    exercise = {"type": "bermudan", "every": "month"}
    chain = {"option_type": ["put"], "strike": [100], "spot": [100], "rate": [0.05]}
    chain |= {"volatility": [0.2], "exercise": exercise, "valuation_date": "2027-03-24"}
    terms = {"option_type": "put", "expiry": "2027-09-24", "exercise": exercise}
    single = answer(vanilla(terms, {"valuation_date": "2027-03-24"}))["price"]
    found = client.post("/v1/chain", json=chain | {"expiry": ["2027-09-24"]}).json()
    assert found["price"] == pytest.approx([single], abs=1e-5)
    refused = client.post("/v1/chain", json=chain | {"expiry": ["2027-09-24", "2027-10-24"]})
    assert first_error(refused)[0] == "/exercise/every"


TODAY, DAILY = {"valuation_date": "2027-03-24"}, {"every": "business_day"}


@pytest.mark.parametrize(
    ("expiry", "schedule", "market", "pointer"),
    [
        (1.0, DAILY, {}, "/instrument/monitoring/every"),
        (1.0, DAILY | {"count": 3}, TODAY, "/instrument/monitoring"),
        ("2101-01-05", {"every": "month"}, TODAY | {"calendar": "nyse"}, "/instrument/expiry"),
        ("2900-01-05", DAILY, TODAY, "/instrument/monitoring/every"),
        (1.0, DAILY, TODAY | {"calendar": "moon"}, "/market/calendar"),
        (1.0, DAILY, TODAY | {"holidays": ["2027-04-01", "soon"]}, "/market/holidays/1"),
        (1.0, {"count": 3}, {"calendar": "nyse"}, "/market/calendar"),
        (1.0, DAILY, TODAY | {"close_time": "16:00"}, "/market/close_time"),
        (1.0, DAILY, NEW_YORK | {"close_time": "4pm"}, "/market/close_time"),
        ("2027-03-19-25:00", DAILY, THIRTY, "/instrument/expiry"),
        ("2027-03-31", {"times": ["2027-04-01"]}, THIRTY, "/instrument/monitoring/times/0"),
        (1.0, {"times": ["2027-04-01", "2027-03-31"]}, THIRTY, "/instrument/monitoring/times/1"),
        (1.0, {"times": ["2027-04-01", "2027-04-01"]}, THIRTY, "/instrument/monitoring/times/1"),
        ("2027-03-30", DAILY, THIRTY | {"valuation_date": "2027-03-31"}, "/instrument/"),
        (
            1.0,
            DAILY,
            TODAY | {"dividends": [*PASSED["dividends"], {"time": "2027-05-01", "amount": -1}]},
            "/market/dividends/1/amount",
        ),
    ],
)
def test_refusals_name_the_field(client, expiry, schedule, market, pointer):
    body = observed("barrier", expiry, schedule, market)
    assert first_error(client.post("/v1/price/barrier", json=body))[0].startswith(pointer)


def test_a_book_reads_dates_as_a_request_does(client):
    text = "option_type,strike,expiry,spot,rate,volatility,valuation_date\n"
    text += f"call,100,2027-03-19,100,0.05,0.2,{NEW_YORK['valuation_date']}\n"
    reply = client.post("/v1/book", content=text).content.decode("utf-8-sig")
    (row,) = csv.DictReader(reply.splitlines())
    assert float(row["price"]) == pytest.approx(black_scholes(expiry=1 / 365), abs=1e-11)
    assert "has no time of day" in row["warnings"] or "date_without_time" in row["warnings"]
