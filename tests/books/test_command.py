"""`pricer price`: its files, its formats and its exit status."""

import json
import os
import sys
import tracemalloc
from concurrent.futures import Future
from pathlib import Path

import pytest

from app.books.runners import in_order
from app.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
BOOK = "id,option_type,strike,expiry,spot,rate,volatility\né,call,100,1,100,0.05,0.2\n"
REQUESTS = [
    {
        "product": "vanilla",
        "id": f']{strike}"',
        "instrument": {"option_type": "call", "strike": strike, "expiry": 1},
        "market": {"spot": 100, "rate": 0.05, "volatility": 0.2},
    }
    for strike in (90, -1, 110)
]
LINES = "\n".join(map(json.dumps, REQUESTS))


@pytest.mark.parametrize("name", ["book.csv", "book.jsonl"])
def test_the_examples_price_alike_on_any_number_of_threads(price_file, name):
    lines = (EXAMPLES / name).read_bytes().splitlines(keepends=True)
    content = b"".join(lines + lines[1:] * 5)
    one, three = (price_file(content, "--threads", count, name=name) for count in "13")
    assert one.status == 0
    assert "converged" not in one.messages
    assert one == three


def test_a_failed_row_costs_only_itself_and_fails_the_run(price_file):
    run = price_file(BOOK + "\nb,call,100,1,100,0.05,-1\n" + BOOK.splitlines()[1], "--quiet")
    assert run.status == 1
    assert run.prices[0] == run.prices[2]
    assert "2 of 3 rows priced; 1 failed, the first on line 4: volatility: must be" in run.messages


def test_unconverged_rows_are_reported_even_when_quiet(price_file):
    assert price_file(BOOK, "-q").messages == ""
    run = price_file(BOOK, "-q", "--tolerance", "1e-17")
    assert (run.status, run.messages) == (0, "pricer: 1 of 1 rows priced; 1 not converged\n")


def test_a_terminal_gets_a_progress_bar(price_file, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0/1 [" in price_file(BOOK).messages


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(price_file, tmp_path, link):
    source = target = tmp_path / "book.csv"
    source.touch()
    if link:
        link(source, target := tmp_path / "other.csv")
    run = price_file(BOOK, "-o", str(target))
    assert run.status == 2
    assert "the output is the input" in run.messages
    assert source.read_bytes() == BOOK.encode()


def test_nor_is_it_appended_to(tmp_path, monkeypatch):
    source = tmp_path / "book.csv"
    source.write_bytes(BOOK.encode())
    with source.open("a") as appended:
        monkeypatch.setattr(sys, "stdout", appended)
        assert main(["price", str(source)]) == 2
    assert source.read_bytes() == BOOK.encode()


def test_an_output_file_is_replaced_only_by_a_whole_one(price_file, tmp_path):
    target = tmp_path / "priced.csv"
    target.write_text("yesterday")
    assert price_file(BOOK + '"', "-o", str(target)).status == 2
    assert target.read_text() == "yesterday"
    assert price_file(BOOK.encode("cp1252"), "-o", str(target)).status == 0
    # The mark makes Excel read it as UTF-8.
    assert target.read_bytes().decode() == "\ufeff" + price_file(BOOK).text
    assert {path.name for path in tmp_path.iterdir()} == {"book.csv", "priced.csv"}


def test_a_pipe_can_be_the_input(price_file, monkeypatch, capsysbinary):
    expected = price_file(BOOK).text
    reading, writing = os.pipe()
    os.write(writing, BOOK.encode())
    os.close(writing)
    with open(reading) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        assert main(["price", "-"]) == 0
    assert capsysbinary.readouterr().out.decode() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--threads", "0"], "--threads: "),
        (["--greeks", "speed"], "--greeks speed: 'speed' is not one of"),
        (["--tolerance", "-1"], "--tolerance -1: must be positive"),
        (["--valuation-date", "03/04/2027"], "--date-order dmy"),
        (["--encoding", "punycode"], "is unknown"),
        (["-o", "{}/out.xls"], "gives CSV or an .xlsx workbook"),
        (["-o", "{}/absent/out.csv"], "out.csv: No such file"),
    ],
)
def test_a_bad_option_is_named(price_file, tmp_path, options, message):
    run = price_file(BOOK, *(option.format(tmp_path) for option in options))
    assert run.status == 2
    assert message in run.messages


def test_limits_hold_for_each_trade_but_not_for_the_file(price_file, monkeypatch):
    monkeypatch.setenv("PRICER_MAX_DATES", "3")
    monkeypatch.setenv("PRICER_MAX_WORK_PER_REQUEST", "1")
    monkeypatch.setenv("PRICER_MAX_BATCH_ROWS", "1")
    text = BOOK.replace("volatility", "volatility,exercise_count") + "b,put,100,1,100,0.05,0.2,4\n"
    first, second = price_file(text).prices
    assert float(first) > 0
    assert second.startswith("exercise_count: has too many dates, above the limit max_dates")


@pytest.mark.parametrize(
    ("name", "content", "results"),
    [
        ("book.json", json.dumps(REQUESTS), json.loads),
        ("book.txt", json.dumps(REQUESTS, indent=2).encode("utf-16"), json.loads),
        ("book.json", json.dumps({"requests": REQUESTS}), lambda text: json.loads(text)["results"]),
        ("book.jsonl", f"\ufeff{LINES}\n\n", None),
        ("book", LINES, None),
        ("book.json", "".join(json.dumps(item, indent=1) for item in REQUESTS), None),
    ],
    ids=["array", "utf-16", "batch", "lines", "unnamed", "sequence"],
)
@pytest.mark.parametrize("block", [16, 1 << 18])
def test_json_gives_the_items_of_a_batch(
    price_file, client, monkeypatch, name, content, results, block
):
    monkeypatch.setattr("app.books.json_items._BLOCK", block)
    expected = client.post("/v1/batch", json={"requests": REQUESTS}).json()["results"]
    for item in expected[::2]:
        del item["result"]["diagnostics"]["elapsed_ms"]
    run = price_file(content, name=name)
    assert run.status == 1
    assert (results(run.text) if results else [*map(json.loads, run.text.splitlines())]) == expected


def test_a_broken_line_costs_only_itself_but_a_broken_array_is_refused(price_file):
    run = price_file("{oops\n[1]\n" + LINES, name="book.jsonl")
    items = [json.loads(line) for line in run.text.splitlines()]
    assert ["result" in item for item in items] == [False, False, True, False, True]
    run = price_file(json.dumps(REQUESTS, indent=1).replace("-1", "?"), name="book.json")
    assert (run.status, run.text) == (2, "")
    assert "line 21 is not valid JSON" in run.messages
    assert "nested too deep" in price_file("[" * 100_000, name="book.json").messages
    assert json.loads(price_file("[]", name="book.json").text) == []


def test_json_records_may_be_flat(price_file, price_row):
    record = {"Option Type": "C", "strike": 100.125, "expiry": 1, "spot": 100, "rate": "5%"}
    record |= {"volatility": 0.2, "desk": {"name": "=x"}, "greeks": ["delta"], "lower": None}
    records = [record, record | {"spot": -1}, record | {"div_yeild": 0.1}]
    good, bad, misspelt = json.loads(price_file(json.dumps(records), name="book.json").text)
    assert good.items() >= record.items()
    row = price_row(strike=100.125, greeks="delta")
    assert (good["price"], good["delta"]) == (float(row["price"]), float(row["delta"]))
    assert (bad["price"], bad["error"]) == (None, "spot: must be positive")
    assert "looks like dividend_yield" in misspelt["error"]


def test_options_fill_json_requests(price_file):
    run = price_file(json.dumps(REQUESTS[0]), "--greeks", "vega", name="book.json")
    assert list(json.loads(run.text)["result"]["greeks"]) == ["vega"]


@pytest.mark.parametrize("name", ["book.csv", "book.json"])
def test_a_file_is_never_held_whole(tmp_path, price_file, name):
    price_file(BOOK)  # loads the kernels
    note, source = "x" * 20_000, tmp_path / name
    header, row = BOOK.replace("é", note).splitlines(keepends=True)
    record = dict(zip(header.strip().split(","), row.strip().split(","), strict=True))
    source.write_text(header + row * 1000 if name.endswith("csv") else json.dumps([record] * 1000))
    tracemalloc.start()
    try:
        assert main(["price", str(source), "-o", os.devnull, "--threads", "1"]) == 0
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < source.stat().st_size / 2


def test_work_in_flight_is_bounded_and_comes_back_in_order():
    submitted = []

    def submit(chunk):
        submitted.append(chunk)
        future = Future()
        future.set_result(chunk)
        return future

    seen = [(chunk, len(submitted)) for chunk in in_order(range(20), submit, lambda: 3)]
    assert seen == [(chunk, min(chunk + 3, 20)) for chunk in range(20)]
