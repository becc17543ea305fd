"""`pricer price` on long files: its peak memory and its processor time, start-up included."""

import csv
import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from app.cli import main
from benchmarks.harness import Comparison, best_seconds
from benchmarks.released import against_release

_ROWS = (100_000, 1_000_000)
_CSV_ROWS, _JSON_ROWS = 10_000, 1000
_GREEKS = "delta,gamma,theta,vega,rho"
# A child's peak starts at the size of its parent, so a small process stands in between.
_MEASURE = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:])
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


def comparisons() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        table, records = Path(folder, "book.csv"), Path(folder, "book.jsonl")
        _write_book(table, _CSV_ROWS)
        _write_records(table, records, _JSON_ROWS)
        books = ((table, "CSV rows", _CSV_ROWS), (records, "flat JSON records", _JSON_ROWS))
        for book, kind, rows in books:
            command = ["price", str(book), "-o", str(book.with_stem("priced")), "-q", "--threads=1"]
            comparison = against_release(
                f"A file of Europeans as {kind}, per row",
                "from app.cli import main",
                f"main({command!r})",
                target=1 / 1.1,
                count=rows,
            )
            # Timed here, since copies of a command that writes one file cannot run side by side.
            main(command)
            seconds = best_seconds(partial(main, command)) / rows
            yield replace(comparison, work=None, seconds=seconds)


def readings() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        _run(Path(folder), 10)  # compiling would set the peak
        for rows in _ROWS:
            peak, seconds = _run(Path(folder), rows)
            yield (
                f"Pricing a CSV file of {rows:,} Europeans with five Greeks",
                f"{peak / 1e6:.0f} MB at peak, {seconds:.1f} s of processor time",
            )


def _write_book(path: Path, rows: int) -> None:
    draw = random.Random(0)
    with path.open("w") as file:
        file.write("id,option_type,strike,expiry,spot,rate,dividend_yield,volatility\n")
        file.writelines(
            f"T-{row},{draw.choice(('call', 'put'))},{draw.uniform(50, 150):.2f},"
            f"{draw.uniform(0.05, 3):.4f},{draw.uniform(80, 120):.2f},{draw.uniform(0, 0.08):.4f},"
            f"{draw.uniform(0, 0.04):.4f},{draw.uniform(0.1, 0.6):.4f}\n"
            for row in range(rows)
        )


def _write_records(table: Path, path: Path, rows: int) -> None:
    with table.open() as source, path.open("w") as file:
        for row in islice(csv.DictReader(source), rows):
            numbers = {name: float(cell) for name, cell in row.items() if cell[0].isdigit()}
            file.write(json.dumps(row | numbers) + "\n")


def _run(folder: Path, rows: int) -> tuple[int, float]:
    book, priced = folder / "book.csv", folder / "priced.csv"
    _write_book(book, rows)
    command = [sys.executable, "-m", "app", "price", book, "-o", priced, "--greeks", _GREEKS]
    command += ["--quiet", "--threads", "2"]
    peak, seconds = subprocess.check_output([sys.executable, "-c", _MEASURE, *command]).split()
    with priced.open("rb") as file:
        if sum(1 for _ in file) != rows + 1:
            raise RuntimeError("the output does not have a line for each row")
    return int(peak) * _BYTES_PER_UNIT, float(seconds)
