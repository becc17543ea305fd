"""How columns are named, and what is said when they are wrong."""

import pytest

from tests.books.trades import CALL, MARKET, TODAY

ASIAN = {"product": "asian", "average": "geometric", "monitoring_count": 2}


@pytest.mark.parametrize(
    ("cells", "error"),
    [
        ({"Div Yield": "lots"}, "Div Yield: must be a number, not 'lots'"),
        ({"Dividend Yield": 1e9}, "Dividend Yield: must be between"),
        ({"dividend_yield": "#N/A"}, "dividend_yield: must be a number"),
        ({"spot": "nan"}, "spot: must be a number"),
        ({"spot": "1e999"}, "spot: must be a finite number"),
        ({"spot": ""}, "spot: is required"),
        ({"strike": "100%"}, "strike: must be a plain number"),
        ({"strike": "90|100"}, "strike: may hold several entries only for a compound"),
        ({"option_type": "straddle"}, "option_type: must be 'call' or 'put'"),
        ({"expiry": "3M"}, "expiry: must be a number of years or a date"),
        ({"expiry": "2027-02-30", **TODAY}, "expiry: must be a number of years or a date"),
        ({"expiry": "2027-03-19"}, "expiry: is a date, so valuation_date is needed"),
        ({"expiry": "2026-03-19", **TODAY}, "expiry: is in the past"),
        ({"day_count": "bus/252"}, "day_count: must be"),
        ({"tolerance": -1}, "tolerance: must be positive"),
        ({"Lower": 90}, "Lower: '90' does not apply to the product vanilla"),
        ({"product": "swap"}, "product: must be one of: vanilla"),
        ({"Underlying": "Fwd"}, "Underlying: must be 'spot' or 'future' (if the column is your"),
        ({"exercise": "bermudan"}, "exercise: bermudan needs exactly one of exercise_times and"),
        ({"exercise": "american", "exercise_count": 4}, "exercise_count: applies only if"),
        ({"Exercise Dates": "0.5|2"}, "Exercise Dates: entry 2 must not be after expiry"),
        ({"exercise_count": 2.5}, "exercise_count: must be a whole number"),
        ({"dividend_times": 0.5}, "dividend_times: needs dividend_amounts"),
        ({"dividend_amounts": 1}, "dividend_amounts: needs one entry for each"),
        ({"dividend_times": "0.2|0.4", "dividend_amounts": "1|-1"}, "dividend_amounts: entry 2"),
        ({"method": "magic"}, "method: must be one of: auto"),
        ({"Method": "closed_form", "exercise": "american"}, "Method: "),
        ({"method_nodes": 8}, "method_nodes: is no setting of auto"),
        ({"greeks": "detla"}, "greeks: 'detla' is not one of"),
        ({"product": "compound"}, "option_type: needs one entry for each of two or more stages"),
        (ASIAN | {"past_fixings": "97,101"}, "past_fixings: '97,101' may be a list"),
        (ASIAN | {"monitoring_count": ""}, "monitoring: is required"),
    ],
)
def test_an_error_names_the_users_column(price_row, cells, error):
    row = price_row(**cells)
    assert row["price"] == ""
    assert row["error"].startswith(error)


def test_fillers_in_columns_that_do_not_apply_are_blank(price_row):
    row = price_row(lower="n/a", knock="-", rebate="0.00", breached="no")
    assert row["price"] == price_row()["price"] != ""


BASIC = "option_type,strike,expiry,spot,rate,volatility,{}\ncall,100,1,100,0.05,0.2,{}\n"


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        ("divident_yield", "dividend_yield"),
        ("dividend_yeild", "dividend_yield"),
        ("q", "dividend_yield"),
        ("EqDivRate", "dividend_"),
        ("Dividend Yield (%)", "dividend_yield"),
        ("excercise", "exercise"),
        ("Is American", "exercise"),
        ("tolerence", "tolerance"),
        ("rebat", "rebate"),
        ("uper", "upper"),
        ("Barrier level", "lower or upper"),
        ("dividend_amount", "dividend_amounts"),
        ("method,nodes", "method_nodes"),
    ],
)
def test_a_misspelt_column_stops_the_run(price_file, label, meant):
    run = price_file(BASIC.format(label, "1" + ",1" * label.count(",")))
    assert (run.status, run.text) == (2, "")
    assert f"looks like {meant}" in run.messages
    assert "--keep" in run.messages


def test_a_desks_own_columns_raise_no_alarm(price_file):
    own = "Trade ID,trade_date,owner,account,counterparty,book,desk,division,vol,notional,currency"
    run = price_file(BASIC.format(own + ",quantity,ticker,bid,ask,side,notes,field,report", "x"))
    assert (run.status, run.rows[0]["Trade ID"]) == (0, "x")


def test_a_desks_own_columns_are_not_taken_for_newer_fields(price_row):
    own = {"model": "heston", "model_volatility": "", "calendar": "TGT", "holidays": 3}
    own |= {"start": "2020-01-01", "end": "x", "notional": 1e6, "coupon": "5%", "paid": "yes"}
    own |= {"curve": "OIS", "value": 7, "close_time": "16:00", "symbol": "XYZ270319P00047500"}
    own |= {"memory": "2GB", "forward": 110, "IV": 35, "bid": "x", "quantity": "ten"}
    own |= {"Curve Date": "2027-01-04", "Curve Times": "am", "Monitoring Start": "2020-01-01"}
    own |= {"Observation Dates": "monthly", "Rebate Paid": "yes", "rebate": 0}
    price = price_row()["price"]
    assert price_row(**own | {"model": "Black"})["price"] == price
    del own["model_volatility"]
    assert price_row(**own)["price"] == price
    dated = price_row("--valuation-date", "2027-01-04", expiry="2028-01-04", as_of="2020-01-01")
    assert dated["price"] == price


def test_a_notional_beside_notes_does_not_scale_a_vanilla(price_file, price_row, client):
    text = "product,option_type,strike,expiry,spot,rate,volatility,notional,"
    text += "call_level,Observation Dates\n"
    text += "vanilla,call,100,1,100,0.05,0.2,500,,\nautocallable,,,1,100,0,0.2,500,1,0.5|1\n"
    vanilla, note = price_file(text).prices
    # With no rate, coupon or knock-in, a note is worth its notional.
    assert (vanilla, float(note)) == (price_row()["price"], pytest.approx(500))
    reply = client.get("/v1/value", params=CALL | MARKET | {"notional": 500})
    assert reply.json()["errors"][0]["pointer"] == "/notional"


def test_a_column_can_be_kept_or_named(price_file, price_row):
    text = BASIC.format("Yld (%)", 2)
    assert price_file(text, "--keep", "yld (%)").prices == [price_row()["price"]]
    assert '--column "Yld (%)=dividend_yield%"' in price_file(text).messages
    named = price_file(text, "--column", "Yld (%)=dividend_yield%")
    assert named.prices == [price_row(dividend_yield=0.02)["price"]]
    assert price_row("--keep", "underlying", underlying="ACME")["error"] == ""
    assert "there is no column 'x'" in price_file(text, "--column", "x=rate").messages


def test_an_output_can_be_priced_again(price_file):
    first = price_file(BASIC.format("price", 7), "--greeks", "dividend_rho")
    (row,) = price_file(first.text.replace(",100,0.05", ",101,0.05")).rows
    assert row["input_price"] == "7"
    assert row["input_input_price"] == first.prices[0]
    assert float(row["price"]) > float(first.prices[0])
