"""A row of a book gives what the same trade gives as a request."""

import random

import pytest

from app.books.fields import GREEKS
from tests.books.trades import CALL, MARKET, TODAY

# Cells, and the instrument, further market fields and further request fields that they stand for.
TRADES = [
    ({}, CALL, {}, {}),
    (
        {"volatility": "", "model": "Normal", "model_volatility": 20, "spot": -5, "strike": -10},
        CALL | {"strike": -10},
        {"spot": -5, "volatility": None, "model": {"type": "normal", "volatility": 20}},
        {},
    ),
    (
        {"volatility": "", "model": "Variance gamma", "model_volatility": "12%"}
        | {"model_variance_rate": 0.2, "model_drift": -0.14},
        CALL,
        {
            "volatility": None,
            "model": {"type": "variance_gamma", "volatility": 0.12}
            | {"variance_rate": 0.2, "drift": -0.14},
        },
        {},
    ),
    (
        {"rate": "", "curve_times": "2027-07-02|2", "curve_zero_rates": "3%|4%", **TODAY}
        | {"dividend_curve_times": "1", "dividend_curve_zero_rates": "0.01", "volatility": ""}
        | {"model": "Term structure", "model_times": "0.5|2", "model_volatilities": "20%|25%"},
        CALL,
        {"rate": None, "curve": {"times": ["2027-07-02", 2], "zero_rates": [0.03, 0.04]}, **TODAY}
        | {"dividend_curve": {"times": [1], "zero_rates": [0.01]}, "volatility": None}
        | {"model": {"type": "term_structure", "times": [0.5, 2], "volatilities": [0.2, 0.25]}},
        {},
    ),
    (
        {"spot": -2, "strike": -5, "volatility": None, "model": "normal", "model_volatility": 12},
        CALL | {"strike": -5},
        {"spot": -2, "volatility": None, "model": {"type": "normal", "volatility": 12}},
        {},
    ),
    (
        {"product": "asian", "average": "geometric", "expiry": "2027-02-05", **TODAY}
        | {"monitoring_every": "Business day", "calendar": "NYSE", "holidays": "5 Jan 2027"},
        CALL
        | {"average": "geometric", "expiry": "2027-02-05"}
        | {"monitoring": {"type": "discrete", "every": "business_day"}},
        {"calendar": "nyse", "holidays": ["2027-01-05"], **TODAY},
        {},
    ),
    (
        {"expiry": "2027-01-05-05:00", "valuation_date": "2027-01-04 10:00 EST"}
        | {"close_time": "4:00 PM", "day_count": "Actual/Actual"},
        CALL | {"expiry": "2027-01-05T16:00-05:00"},
        {"valuation_date": "2027-01-04T10:00-05:00", "day_count": "act_act"},
        {},
    ),
    (
        {"volatility": "", "model": "Heston", "model_variance": 0.04, "model_correlation": -0.7}
        | {"model_long_run_variance": 0.05, "model_mean_reversion": 2}
        | {"model_volatility_of_variance": "50%", "model_jumps_intensity": 0.3}
        | {"model_jumps_mean": "-10%", "model_jumps_deviation": 0.1},
        CALL,
        {
            "volatility": None,
            "model": {"type": "heston", "variance": 0.04, "long_run_variance": 0.05}
            | {"mean_reversion": 2, "volatility_of_variance": 0.5, "correlation": -0.7}
            | {"jumps": {"intensity": 0.3, "mean": -0.1, "deviation": 0.1}},
        },
        {},
    ),
    (
        {"product": "barrier", "knock": "out", "upper": 130, "monitoring_start": 0.25}
        | {"monitoring_end": 0.75, "rebate": 1, "rebate_paid": "Expiry"}
        | {"payoff": "cash_or_nothing", "cash": 5},
        CALL
        | {"knock": "out", "upper": 130, "rebate": 1, "rebate_paid": "expiry"}
        | {"monitoring": {"type": "continuous", "start": 0.25, "end": 0.75}}
        | {"payoff": "cash_or_nothing", "cash": 5},
        {},
        {},
    ),
    (
        {"product": "touch", "option_type": "", "strike": "", "knock": "in", "upper": 120}
        | {"monitoring": "continuous", "cash": 10, "paid": "Expiry"},
        {"expiry": 1, "knock": "in", "upper": 120, "monitoring": {"type": "continuous"}}
        | {"cash": 10, "paid": "expiry"},
        {},
        {},
    ),
    (
        {"product": "autocallable", "option_type": "-", "strike": "-", "observation_count": 2}
        | {"call_level": "105%|100%", "coupon": "3%", "coupon_level": 0.8, "memory": "yes"}
        | {"missed_coupons": 1, "knock_in_level": "70%", "notional": "1,000.00"}
        | {"reference_price": 98, "strike_level": 0.9, "monitoring_count": 4},
        {"expiry": 1, "observations": {"count": 2}, "call_level": [1.05, 1], "coupon": 0.03}
        | {"coupon_level": 0.8, "memory": True, "missed_coupons": 1, "knock_in_level": 0.7}
        | {"notional": 1000, "reference_price": 98, "strike_level": 0.9}
        | {"monitoring": {"type": "discrete", "count": 4}},
        {},
        {},
    ),
    ({"underlying": "Future"}, CALL, {"underlying": "future"}, {}),
    (
        {"expiry": "31 Jul 2027 4:30 PM", "day_count": "30/360", "dividend_yield": "2%", **TODAY},
        CALL | {"expiry": "2027-07-31T16:30"},
        {"day_count": "30_360", "dividend_yield": 0.02, **TODAY},
        {},
    ),
    (
        {"option_type": "P", "exercise": "American", "tolerance": "1e-4"},
        CALL | {"option_type": "put", "exercise": {"type": "american"}},
        {},
        {"tolerance": 1e-4},
    ),
    (
        {"option_type": "put", "exercise_times": "0.25; 2027-07-02", **TODAY},
        CALL
        | {"option_type": "put", "exercise": {"type": "bermudan", "times": [0.25, "2027-07-02"]}},
        TODAY,
        {},
    ),
    (
        {"dividend_times": "0.3|0.8", "dividend_amounts": "2|0", "dividend_fractions": "0|1.5%"},
        CALL,
        {"dividends": [{"time": 0.3, "amount": 2}, {"time": 0.8, "fraction": 0.015}]},
        {},
    ),
    (
        {"option_type": "put", "exercise": "A", "method": "Integral Equation", "method_nodes": 8},
        CALL | {"option_type": "put", "exercise": {"type": "american"}},
        {},
        {"method": {"type": "integral_equation", "nodes": 8}},
    ),
    (
        {"product": "Digital", "payoff": "Cash or nothing", "cash": 10, "exercise": "European"},
        CALL | {"payoff": "cash_or_nothing", "cash": 10},
        {},
        {},
    ),
    (
        {"product": "barrier", "knock": "Out", "lower": "90|92", "monitoring_count": 2}
        | {"rebate": 1, "breached": "FALSE"},
        CALL
        | {"knock": "out", "lower": [90, 92], "rebate": 1}
        | {"monitoring": {"type": "discrete", "count": 2}},
        {},
        {},
    ),
    (
        {"product": "compound", "option_type": "C|P", "strike": "4|100", "expiry": "0.25|1"},
        {"stages": [CALL | {"strike": 4, "expiry": 0.25}, CALL | {"option_type": "put"}]},
        {},
        {},
    ),
    (
        {"product": "lookback", "strike_type": "fixed", "monitoring": "continuous"}
        | {"running_extremum": 110},
        CALL
        | {"strike_type": "fixed", "monitoring": {"type": "continuous"}, "running_extremum": 110},
        {},
        {},
    ),
    (
        {
            "product": "asian",
            "average": "geometric",
            "monitoring_times": "0.5|1",
            "past_fixings": 97,
        },
        CALL
        | {"average": "geometric", "past_fixings": [97]}
        | {"monitoring": {"type": "discrete", "times": [0.5, 1]}},
        {},
        {},
    ),
]


@pytest.mark.parametrize(("cells", "instrument", "market", "more"), TRADES)
def test_a_row_a_get_and_a_request_agree(price_row, client, cells, instrument, market, more):
    request = {"instrument": instrument, "market": MARKET | market, "greeks": ["delta"], **more}
    product = cells.get("product", "vanilla").lower()
    answer = client.post(f"/v1/price/{product}", json=request).json()
    diagnostics = answer["diagnostics"]

    row = price_row(**cells, greeks="Delta")
    assert row["error"] == ""
    assert (float(row["price"]), float(row["delta"])) == (
        answer["price"],
        answer["greeks"]["delta"],
    )
    assert float(row["error_estimate"]) == pytest.approx(
        diagnostics["error_estimate"], rel=0.2, abs=0
    )
    assert row["method_used"] == diagnostics["method"]
    assert row["converged"] == str(diagnostics["converged"]).lower()

    query = CALL | MARKET | cells | {"accept": "not_converged"}
    assert client.get("/v1/value", params=query).text == row["price"]
    assert client.get("/v1/value", params=query | {"output": "delta"}).text == row["delta"]


def test_hulls_example(price_row):
    # Hull, Options, Futures, and Other Derivatives: 4.76 for this call.
    row = price_row(spot=42, strike=40, rate="10%", expiry=0.5)
    assert float(row["price"]) == pytest.approx(4.76, abs=0.005)


def test_the_fast_path_gives_what_a_batch_gives(price_file, client):
    draw, lines, requests = random.Random(3), [], []
    for _ in range(300):
        instrument = {
            "option_type": draw.choice(["call", "put"]),
            "strike": draw.choice([draw.uniform(20, 300)] * 8 + [0, -1]),
            "expiry": draw.choice([draw.uniform(0.01, 5)] * 8 + [0]),
        }
        market = {
            "spot": draw.uniform(50, 150),
            "rate": draw.uniform(-0.1, 0.6),
            "volatility": draw.choice([draw.uniform(0.05, 1)] * 8 + [0, 20]),
            "underlying": draw.choice(["spot", "future"]),
        }
        tolerance = draw.choice([1e-6, 1e-6, 1e-17])
        lines.append(",".join(map(str, [*instrument.values(), *market.values(), tolerance])))
        request = {"instrument": instrument, "market": market, "tolerance": tolerance}
        requests.append(request | {"product": "vanilla", "greeks": GREEKS})
    header = ",".join([*instrument, *market, "tolerance"])
    rows = price_file("\n".join([header, *lines]), "--greeks", "all").rows
    items = client.post("/v1/batch", json={"requests": requests}).json()["results"]
    for row, item in zip(rows, items, strict=True):
        assert bool(row["error"]) == ("error" in item)
        if result := item.get("result"):
            assert float(row["price"]) == result["price"]
            assert {name: float(row[name]) for name in GREEKS} == result["greeks"]
            assert (row["converged"] == "true") == result["diagnostics"]["converged"]
            assert bool(row["warnings"]) == bool(result["diagnostics"]["warnings"])


def test_a_rows_own_cells_come_before_the_options(price_row):
    options = ("--greeks", "vega", "--valuation-date", "4 Jan 2027", "--tolerance", "1e-17")
    row = price_row(*options, expiry="2028-01-04")
    assert (row["price"], row["converged"]) == (price_row()["price"], "false")
    assert float(row["vega"]) > 0
    row = price_row(*options, greeks="delta", tolerance=1e-6)
    assert (row["vega"], row["converged"]) == ("", "true")
