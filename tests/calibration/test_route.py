"""`POST /v1/calibrate`, and its market on the other routes."""

import datetime

import numpy as np
import pytest

from tests.calibration.chains import european_chain

TERMS = ("option_type", "strike", "expiry")


def body(**options):
    chain = {name: np.asarray(item).tolist() for name, item in european_chain(**options).items()}
    return chain | {"option_type": ["call" if sign > 0 else "P" for sign in chain["option_type"]]}


def dated_body():
    request, today = body(expiries=(30 / 365, 91 / 365, 1.0)), datetime.date(2027, 3, 1)
    days = [today + datetime.timedelta(round(365 * years)) for years in request["expiry"]]
    return request | {
        "expiry": [day.isoformat() for day in days],
        "valuation_date": "2027-03-01T15:00:00-05:00",
        "close_time": "16:00",
        "calendar": "weekends",
        "rate": None,
        "curve": {"times": ["2027-09-01", 2], "zero_rates": [0.03, 0.03]},
        "dividends": [{"time": "2027-05-03", "amount": 0.3}, {"time": "2027-02-01", "amount": 1}],
    }


@pytest.mark.parametrize("fit", ["surface", "term_structure"])
@pytest.mark.parametrize("make", [body, dated_body])
def test_the_market_sent_back_as_it_is_reprices_the_quotes(client, make, fit):
    request = make() | {"fit": fit}
    answer = client.post("/v1/calibrate", json=request).json()
    again = {name: request[name] for name in TERMS} | {"market": answer["market"]}
    prices = client.post("/v1/chain", json=again | {"tolerance": 1e-3}).json()["price"]
    assert prices == pytest.approx(answer["model_price"], abs=1e-11 if fit == "surface" else 2e-3)
    inside = [b <= p <= a for b, p, a in zip(request["bid"], prices, request["ask"], strict=True)]
    assert answer["inside_spread"] == inside


def test_a_market_given_in_dates_comes_back_in_dates(client):
    answer = client.post("/v1/calibrate", json=dated_body()).json()
    market, dates = answer["market"], ["2027-03-31", "2027-05-31", "2028-02-29"]
    assert [item["expiry"] for item in market["model"]["slices"]] == dates
    assert (market["dividend_curve"]["times"], market["close_time"]) == (dates, "16:00")
    assert [item["code"] for item in answer["diagnostics"]["warnings"]] == ["dividend_passed"]


def test_gaps_and_bad_dates_leave_out_only_their_rows(client):
    request = dated_body()
    request["ask"][20], request["expiry"][21], request["option_type"][22] = None, "soon", "x"
    answer = client.post("/v1/calibrate", json=request).json()
    assert [index for index, used in enumerate(answer["used"]) if not used] == [20, 21, 22]
    notes = {note["index"]: note["message"] for note in answer["notes"]}
    assert "date" in notes[21]
    assert answer["model_price"][20] > 0
    assert answer["model_price"][21:23] == [None, None]


@pytest.mark.parametrize(
    ("limits", "change", "pointer", "words"),
    [
        ({"max_chain_rows": 10}, {}, "/option_type", "max_chain_rows"),
        ({"max_work_per_request": 2e6}, {}, "/strike", "work limit"),
        ({}, {"expiry": ["2027-01-01"]}, "/expiry/0", "valuation_date"),
        ({}, {"expiry": [0.5, 1]}, "/expiry", "entries"),
        ({}, {"curve": {"times": [2, 1], "zero_rates": [0, 0]}}, "/curve/times/1", "later"),
    ],
)
def test_refusals_name_the_field(make_client, limits, change, pointer, words):
    reply = make_client(**limits).post("/v1/calibrate", json=body() | change)
    (error,) = reply.json()["errors"]
    assert (reply.status_code, error["pointer"]) == (422, pointer)
    assert words in error["detail"]
