import csv
import io
from functools import partial
from typing import NamedTuple

import pytest

from app.cli import main


class Run(NamedTuple):
    status: int
    text: str
    messages: str

    @property
    def rows(self):
        delimiter = self.text[self.text.rindex("error_estimate") - 1]
        return list(csv.DictReader(io.StringIO(self.text, newline=""), delimiter=delimiter))

    @property
    def prices(self):
        return [row["price"].replace(",", ".") or row["error"] for row in self.rows]


@pytest.fixture
def price_file(tmp_path, capsysbinary):
    """`price_file(content, *options)` runs `pricer price` in this process."""

    def run(content, *options, name="book.csv", command="price"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main([command, str(path), *options])
        captured = capsysbinary.readouterr()
        return Run(status, captured.out.decode(), captured.err.decode())

    return run


@pytest.fixture
def imply_file(price_file):
    return partial(price_file, command="implied")


@pytest.fixture
def price_row(price_file):
    """The output row for a European call with these cells changed."""

    def run(*options, **cells):
        call = {"option_type": "call", "strike": 100, "expiry": 1, "spot": 100}
        row = call | {"rate": 0.05, "volatility": 0.2} | cells
        buffer = io.StringIO()
        csv.writer(buffer).writerows([row, row.values()])
        (priced,) = price_file(buffer.getvalue(), *options).rows
        return priced

    return run
