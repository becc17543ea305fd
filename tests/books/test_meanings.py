"""A column is known by what it holds. It gives the right price, or the run stops and names it."""

import json

import pytest

from tests.books.quotes import black

# Hull's call, and the American put of the README.
HULL = "option_type,strike,expiry,spot,rate,{}\ncall,40,0.5,42,0.1,{}\n"
PUT = "Put/Call,strike,expiry,spot,rate,volatility,{}\nP,110,1,100,0.05,0.2,{}\n"
AMERICAN, EUROPEAN = 11.972827, 10.675325


def price(run):
    assert run.status == 0, run.messages
    return float(run.prices[0])


def refusal(run):
    assert (run.status, run.text) == (2, "")
    return run.messages


@pytest.mark.parametrize("volume", ["2", "0", '"1,250"', "1.2K"])
@pytest.mark.parametrize("name", ["Impl Vol", "IV", "impliedVolatility"])
def test_vol_beside_an_implied_volatility_is_the_volume(price_file, name, volume):
    run = price_file(HULL.format(f"Vol,{name}", f"{volume},0.2"))
    assert price(run) == pytest.approx(4.76, abs=0.005)


@pytest.mark.parametrize(
    ("labels", "cells"), [("Vol", "2"), ("Vol,Hist Vol", "1,0.2"), ("Vol,IV", "35.5,0.2")]
)
def test_a_vol_that_may_be_the_volume_stops_the_run(price_file, labels, cells):
    assert "'Vol'" in refusal(price_file(HULL.format(labels, cells)))


@pytest.mark.parametrize(
    ("label", "cell"), [("A/E", "A"), ("Type", "American"), ("Type", "A"), ("Style", "Amer")]
)
def test_a_style_under_a_usual_name_is_read(price_file, label, cell):
    assert price(price_file(PUT.format(label, cell))) == pytest.approx(AMERICAN, abs=1e-4)


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["American"], "exercise"),
        (["A", "E"], "exercise"),
        (["XYZ American put"], "exercise"),
        (["Down-and-out"], "product"),
        (["Vanilla", "Asian"], "product"),
        (["Digital"], "product"),
        (["ACT/360"], "day_count"),
    ],
)
def test_telling_cells_under_any_name_stop_the_run(price_file, cells, meant):
    header, row = PUT.format("Kind of deal", "{}").splitlines(keepends=True)
    text = header + row.format("") * 300 + "".join(map(row.format, cells))
    assert f"'Kind of deal' looks like {meant}" in refusal(price_file(text))
    assert price(price_file(text, "--keep", "Kind of deal")) == pytest.approx(EUROPEAN, abs=1e-6)


@pytest.mark.parametrize(
    ("label", "cell"),
    [("Rating", "A"), ("Class", "A"), ("Name", "American Express"), ("Type", "OPT"), ("KO", "")],
)
def test_cells_that_only_resemble_a_field_raise_no_alarm(price_file, label, cell):
    assert price(price_file(PUT.format(label, cell))) == pytest.approx(EUROPEAN, abs=1e-6)


@pytest.mark.parametrize("label", ["KO Level", "KI", "KnockOut", "knockout_level", "Trigger"])
def test_a_barrier_level_is_not_priced_as_a_vanilla(price_file, label):
    message = refusal(price_file(PUT.format(label, 120)))
    assert f"'{label}' looks like upper:" in message
    assert "also needs the columns product" in message


def test_a_multiplier_is_a_lookbacks_only_if_it_can_be(price_file, price_row):
    assert price(price_file(PUT.format("Multiplier", 100))) == pytest.approx(EUROPEAN, abs=1e-6)
    text = "product,option_type,strike_type,monitoring,expiry,spot,rate,volatility,Multiplier\n"
    text += "lookback,put,floating,continuous,0,100,0.05,0.2,{}\n"
    assert price(price_file(text.format(0.9))) == pytest.approx(10)
    assert "'Multiplier' holds 100" in refusal(price_file(text.format(100)))


def test_an_expiry_that_may_be_days_needs_its_unit(price_file, price_row, client):
    text = HULL.format("volatility", 0.2).replace("0.5", "45")
    assert "--expiry-unit days or --expiry-unit years" in refusal(price_file(text))
    call = {"strike": 40, "spot": 42, "rate": 0.1}
    in_days = price_file(text, "--expiry-unit", "days").prices
    assert in_days == [price_row(**call, expiry=45 / 365)["price"]]
    assert price(price_file(text, "--expiry-unit", "years")) > 41
    query = call | {"option_type": "call", "expiry": 45, "volatility": 0.2}
    assert "expiry-unit" in json.loads(price_file(json.dumps(query), name="b.json").text)["error"]
    assert "accept=looks_like_days" in client.get("/v1/value", params=query).json()["detail"]
    assert float(client.get("/v1/value", params=query | {"accept": "looks_like_days"}).text) > 41


@pytest.mark.parametrize(
    ("label", "cell", "suggested"),
    [
        ("Ex-Div Date", "2027-03-01", ["dividend_times"]),
        ("Dividend", "2.5", ["dividend_amounts"]),
        ("Dividend", "0.02", ["dividend_yield", "dividend_amounts"]),
        ("Div %", "2", ["dividend_yield%"]),
        ("Barrier", "90", ["lower"]),
        ("Barrier", "Out", ["knock"]),
        ("Barrier (%)", "90", []),
        ("Barrier", "0.9", []),
        ("Days to exercise", "45", []),
        ("q", "500", []),
        ("Repo rate", "0.04", []),
    ],
)
def test_only_what_the_cells_fit_is_suggested(price_file, label, cell, suggested):
    message = refusal(price_file(PUT.format(label, cell)))
    offered = [part.split()[0].strip('",') for part in message.split(f"{label}=")[1:]]
    assert offered == suggested


def long_book(label, *expiries):
    rows = (f"call,100,{expiry},100,0.05,0.2\n" for expiry in expiries)
    return f"option_type,strike,{label},spot,rate,volatility\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("label", "others"),
    [("expiry", (0.5, 15, 20)), ("Expiry (Y)", ()), ("maturity_years", ()), ("Expiry (yrs)", ())],
)
def test_a_header_or_another_row_shows_that_a_long_expiry_is_in_years(price_file, label, others):
    run = price_file(long_book(label, 30, *others))
    assert float(run.prices[0]) == pytest.approx(black("call", 100, 0.2, 100, 30, 0.05))


@pytest.mark.parametrize("expiries", [(15, 20, 30), (1, 7, 30), (2.3, 16.3, 30.3), (0.5, 60, 90)])
def test_expiries_that_show_no_years_stay_in_doubt(price_file, expiries):
    assert "--expiry-unit" in refusal(price_file(long_book("expiry", *expiries)))


def test_another_record_shows_that_a_long_expiry_is_in_years(price_file):
    call = {"option_type": "call", "strike": 100, "spot": 100, "rate": 0.05, "volatility": 0.2}
    text = json.dumps([call | {"expiry": 30}, call | {"expiry": 0.25}])
    first, _ = json.loads(price_file(text, name="b.json").text)
    assert first["price"] == pytest.approx(black("call", 100, 0.2, 100, 30, 0.05))


def test_records_with_the_same_keys_are_each_checked(price_file):
    call = {"option_type": "call", "strike": 100, "expiry": 1, "spot": 100, "rate": 0.05}
    records = [call | {"volatility": 0.2, "note": note} for note in ("hedge", "American put")]
    first, second = json.loads(price_file(json.dumps(records), name="b.json").text)
    assert first["price"] == pytest.approx(black("call", 100, 0.2, 100, 1, 0.05))
    assert "looks like exercise" in second["error"]
