"""`POST /v1/book` and `GET /v1/value`."""

import io
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.books.fields import COLUMNS, FLAT_PRODUCTS
from app.books.options import BookOptions
from app.books.sheet import book_of
from app.books.table import open_table
from app.settings import Limits

EXAMPLE = (Path(__file__).parents[2] / "examples" / "book.csv").read_bytes()
CALL = {"option_type": "call", "strike": "100", "expiry": "1", "spot": "100", "rate": "0.05"}
CALL |= {"volatility": "0.2"}
HEADER, ROW = ",".join(CALL) + "\n", ",".join(CALL.values()) + "\n"


def test_the_route_gives_what_the_command_gives(client, price_file):
    content = EXAMPLE + b"".join(EXAMPLE.splitlines(keepends=True)[1:]) * 3 + b"x,,,asian\n"
    reply = client.post("/v1/book?greeks=delta", content=content)
    assert reply.text == price_file(content, "--greeks", "delta").text
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    assert (reply.headers["x-rows-failed"], reply.headers["x-rows-not-converged"]) == ("1", "0")


def test_messages_spell_options_as_a_query_does(client):
    text = HEADER + ROW.replace(",1,", ",03/04/2027,")
    assert "give date_order=dmy or date_order=mdy" in client.post("/v1/book", content=text).text
    reply = client.post("/v1/book?date_order=dmy&valuation_date=2027-01-04", content=text)
    assert reply.headers["x-rows-failed"] == "0"


@pytest.mark.parametrize(
    ("query", "text", "pointer"),
    [("", "", ""), ("?decimal=dot", HEADER, "/decimal"), ("?greek=delta", HEADER, "/greek")],
)
def test_a_bad_file_or_option_is_a_problem(client, query, text, pointer):
    reply = client.post("/v1/book" + query, content=text)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert reply.json()["errors"][0]["pointer"] == pointer


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(
    "limit", ["max_batch_rows", "max_work_per_request", "max_answer_bytes", "max_body_bytes"]
)
def test_a_book_is_held_to_the_limits(make_client, limit, exercise):
    text = "exercise," + HEADER + f"{exercise},{ROW}" * 41
    reply = make_client(**{limit: 40}).post("/v1/book", content=text)
    assert reply.status_code == (413 if limit == "max_body_bytes" else 422)
    assert limit in reply.json()["detail"]


def test_a_book_waits_its_turn_in_the_pool(make_client):
    client = make_client()
    service = client.app.state.service
    service.admitted = service.capacity
    assert client.post("/v1/book", content=HEADER + ROW).status_code == 503


def test_the_key_works_from_the_address_and_is_never_logged(make_client, capsys):
    client, key = make_client(api_keys="s3cret-key"), {"api_key": "s3cret-key"}
    assert client.get("/v1/value", params=CALL).status_code == 401
    assert client.post("/v1/book", content=HEADER + ROW).status_code == 401
    replies = [
        client.get("/v1/value", params=CALL | key),
        client.get("/v1/value", params=CALL | key | {"spot": "?"}),
        client.post("/v1/book", params=key, content=HEADER + ROW),
        client.get("/metrics"),
    ]
    assert [reply.status_code for reply in replies] == [200, 422, 200, 200]
    log = capsys.readouterr().err
    assert '"route":"/v1/value"' in log
    assert "s3cret" not in log + "".join(reply.text for reply in replies)


def test_the_examples_in_the_spec_run(client):
    paths = client.get("/openapi.json").json()["paths"]
    examples = paths["/v1/book"]["post"]["requestBody"]["content"]["text/csv"]["examples"]
    (example,) = examples.values()
    book = client.post("/v1/book", content=example["value"])
    assert book.headers["x-rows-failed"] == "0"
    parameters = paths["/v1/value"]["get"]["parameters"]
    query = {item["name"]: item["example"] for item in parameters if "example" in item}
    reply = client.get("/v1/value", params=query)
    assert reply.headers["content-type"].startswith("text/plain")
    assert float(reply.text) == pytest.approx(11.97283, abs=1e-5)
    assert reply.text in book.text


def test_cells_may_be_joined_into_the_address_as_they_are(client):
    query = "option_type=C&strike=100,0&expiry=46756&valuation_date=46391&date_system=1900"
    reply = client.get(f"/v1/value?{query}&spot=100&rate=0,05&volatility=20%&dividend_yield=")
    assert reply.text == client.get("/v1/value", params=CALL).text


@pytest.mark.parametrize(
    ("change", "pointer", "code"),
    [
        ({"tolerance": "1e-17"}, "/tolerance", "not_converged"),
        ({"tolerance": "1e-17", "output": "delta"}, "/tolerance", "not_converged"),
        ({"option_type": "P", "exercise": "A", "method": "huang"}, "/method", "no_error_estimate"),
        ({"volatility": "20"}, "/volatility", "looks_like_percentage"),
    ],
)
def test_a_doubtful_number_is_withheld_unless_accepted(client, change, pointer, code):
    reply = client.get("/v1/value", params=CALL | change)
    assert reply.status_code == 422
    (error,) = reply.json()["errors"]
    assert error["pointer"] == pointer
    assert f"accept={code}" in error["detail"]
    assert float(client.get("/v1/value", params=CALL | change | {"accept": code}).text) > 0


def test_the_estimate_of_an_unconverged_price_can_be_read(client):
    query = CALL | {"tolerance": "1e-17", "output": "error_estimate"}
    assert 1e-17 < float(client.get("/v1/value", params=query).text) < 1e-10


@pytest.mark.parametrize(
    ("more", "pointer", "detail"),
    [
        ("dividend_yeild=0.1", "/dividend_yeild", "did you mean dividend_yield?"),
        ("spot=101", "/spot", "is given twice"),
        ("output=speed", "/output", "must be 'price'"),
        ("dividend_yield=1,250", "/dividend_yield", "must be between"),
        ("exercise_times=0.5|0.2", "/exercise_times", "entry 2 must be later"),
    ],
)
def test_a_bad_parameter_is_named(client, more, pointer, detail):
    query = "&".join(f"{name}={value}" for name, value in CALL.items())
    (error,) = client.get(f"/v1/value?{query}&{more}").json()["errors"]
    assert error["pointer"] == pointer
    assert detail in error["detail"]


ODD_TEXTS = [
    *FLAT_PRODUCTS, "", "|", "1|", "1||2", "0.5|1", "C|P", "none", "1e999", "-0", "1,250", ".", "2",
    "%", "()", "9999-12-31 23:59-23:59", "0001-01-01", "1/2/03", "46465", "quad", "true", "٣",
]  # fmt: skip
ODD_CELLS = st.sampled_from(ODD_TEXTS) | st.text('0123456789.,-/|;%eE :"\n\0', max_size=8)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(list(COLUMNS)), ODD_CELLS, min_size=1, max_size=3))
def test_no_cell_breaks_the_service(client, cells):
    row = CALL | cells
    assert client.get("/v1/value", params=row).status_code in (200, 422)
    reply = client.post("/v1/book", content=f"{','.join(row)}\n{','.join(row.values())}\n")
    assert reply.status_code in (200, 422)
    assert "the service failed" not in reply.text


def test_the_service_can_yield_after_each_dear_trade():
    text = "exercise," + HEADER + f"european,{ROW}" * 100 + f"american,{ROW}" * 3
    table = open_table(io.BytesIO(text.encode()), BookOptions(), "price", Limits())
    book = book_of(table, "price", typed=False, marked=False)
    assert [len(chunk) for chunk in book.short_chunks(1)] == [101, 1, 1]
