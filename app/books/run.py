"""What the commands on files do."""

import argparse
import gc
import os
import sys
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

import orjson
from pydantic import ValidationError
from tqdm import tqdm

from app.books.book import Book
from app.books.cluster import ClusterError, on_cluster
from app.books.files import STANDARD, market_text, opened_input, opened_output
from app.books.fitting import fit_table
from app.books.json_items import layout_of
from app.books.options import BadFile, CommandOptions
from app.books.outcome import Priced, Tally
from app.books.records import open_records
from app.books.runners import file_budget, on_threads
from app.books.sheet import book_of
from app.books.smiles import report_lines, warning_lines
from app.books.summary import counts_line, summary_sheet, totals_lines
from app.books.table import is_workbook, open_table
from app.books.text import Text
from app.books.workbooks import write_workbook
from app.settings import Limits, Settings

_ROWS_FAILED, _NOT_RUN, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
_OBJECTS_PER_COLLECTION = 100_000
_MARKET_STYLE = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
_SUFFIXES = {
    "CSV": (".csv", ".tsv", ".xlsx"),
    "JSON": (".json", ".jsonl", ".ndjson"),
    "never": (".xls", ".xlsm", ".xlsb", ".ods"),
}


def run(arguments: argparse.Namespace) -> int:
    try:
        return _run(arguments)
    except ValidationError as error:
        for fault in error.errors():
            name = str(fault["loc"][0])
            given = getattr(arguments, name, None) is not None
            source = f"--{name.replace('_', '-')}" if given else f"PRICER_{name.upper()}"
            _say(f"{source}: {fault['msg']}")
    except BadFile as error:
        _say(f"{arguments.file}: {error}")
    except ClusterError as error:
        _say(str(error))
    except BrokenPipeError:  # as under `| head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        _say(f"{error.filename or arguments.output}: {error.strerror}")
    except KeyboardInterrupt:
        return _INTERRUPTED
    return _NOT_RUN


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Rows make no cycles, and searching them for some took a quarter of a long file's time."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_collecting_seldom()
def _run(arguments: argparse.Namespace) -> int:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    if "market" in given:
        given["market"] = [market_text(entry) for entry in given["market"]]
    options = CommandOptions(
        **{name: given[name] for name in given.keys() & CommandOptions.model_fields}
    )
    settings = Settings(**{name: given[name] for name in given.keys() & {"threads"}})
    # The rest of the settings holds the API keys, which must not travel to a cluster.
    limits = Limits(**settings.model_dump(include=set(Limits.model_fields)))
    with opened_input(arguments.file) as source, opened_output(arguments.output, source) as output:
        if arguments.command == "calibrate":
            return _calibrate(source, output, arguments, options, limits)
        book = _open_book(source, arguments, options, limits)
        for note in () if arguments.quiet else book.notes:
            _say(note)
        if arguments.scheduler is None:
            chunks = on_threads(book, limits, settings.threads)
        else:
            chunks = on_cluster(book, limits, arguments.scheduler, _say)
        tally = _write(book, chunks, output, arguments)
    if tally.failed or tally.unconverged or tally.warned or not arguments.quiet:
        _say(counts_line(tally, arguments.command))
    for line in () if arguments.quiet else totals_lines(tally.totals):
        _say(line)
    return _ROWS_FAILED if tally.failed else 0


def _calibrate(
    source: IO[bytes],
    output: IO[bytes],
    arguments: argparse.Namespace,
    options: CommandOptions,
    limits: Limits,
) -> int:
    _check_suffix(arguments.output, "JSON", "a market is written as JSON")
    table = open_table(source, options, "calibrate", limits)
    for note in () if arguments.quiet else (*table.notes, *table.columns_note()):
        _say(note)
    fits = fit_table(table, file_budget(limits))
    output.write(orjson.dumps(fits.markets(), option=_MARKET_STYLE))
    for line in () if arguments.quiet else (*fits.notes, *report_lines(fits)):
        _say(line)
    for line in warning_lines(fits):
        _say(line)
    return _ROWS_FAILED if fits.unread else 0


def _check_suffix(output: str, kind: str, what: str) -> None:
    suffix = Path(output).suffix.lower()
    if any(suffix in suffixes for other, suffixes in _SUFFIXES.items() if other != kind):
        raise BadFile(f"{what}, so the output must not end in {suffix}")


def _is_for_excel(arguments: argparse.Namespace) -> bool:
    return Path(arguments.output).suffix.lower() == ".xlsx"


def _open_book(
    source: IO[bytes], arguments: argparse.Namespace, options: CommandOptions, limits: Limits
) -> Book:
    text = None if is_workbook(source) else Text(source, options)
    suffix = Path(arguments.file).suffix.lower()
    if text and arguments.command == "price" and (layout := layout_of(text, suffix)):
        _check_suffix(arguments.output, "JSON", "a JSON book gives JSON")
        return open_records(text, layout, options, limits.max_body_bytes)
    _check_suffix(arguments.output, "CSV", "a table gives CSV or an .xlsx workbook")
    table = open_table(text or source, options, arguments.command, limits)
    marked = arguments.output != STANDARD
    return book_of(table, arguments.command, typed=_is_for_excel(arguments), marked=marked)


def _write(
    book: Book, chunks: Generator[Priced], output: IO[bytes], arguments: argparse.Namespace
) -> Tally:
    tally = Tally()
    # Rows that scroll by on the terminal would tear the bar.
    hidden = arguments.quiet or not sys.stderr.isatty() or output.isatty()
    with closing(chunks), tqdm(total=book.size, unit=" rows", leave=False, disable=hidden) as bar:

        def counted() -> Iterator[Priced]:
            for chunk in chunks:
                yield chunk
                tally.add(chunk.tally)
                bar.update(chunk.tally.rows)

        if _is_for_excel(arguments):
            rows = chain([book.labels], (row for chunk in counted() for row in chunk.cells))
            write_workbook(output, rows, summary_sheet(book, tally, arguments.command))
            return tally
        for chunk in counted():
            output.write(((book.joint if tally.rows else book.opening) + chunk.text).encode())
    output.write((("" if tally.rows else book.opening) + book.closing).encode())
    return tally


def _say(message: str) -> None:
    # A file's own text must not steer the terminal.
    text = "".join(c if c.isprintable() else " " for c in message)
    tqdm.write(f"pricer: {text}", file=sys.stderr)
