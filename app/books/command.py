"""The `pricer price` command's arguments. Its imports wait, so that other commands start fast."""

import argparse
from typing import Any

_EPILOG = """\
The exit status is 0 if every row was priced, 1 if some failed (see their `error`), and 2 if the
file, an option or the cluster did. The columns are listed in docs/books.md.
"""


def add_command(commands: Any) -> None:
    """Adds to argparse's subparsers; `set_defaults(run=...)` names what gives the exit status."""
    price = commands.add_parser(
        "price", help="price a CSV, JSON or JSON Lines book, without a server", epilog=_EPILOG
    )
    add = price.add_argument
    add("file", metavar="FILE", help="the book, or - for standard input")
    add("-o", "--output", default="-", metavar="FILE", help="default: standard output")
    add("-q", "--quiet", action="store_true", help="no progress bar, notes or summary of success")

    add = price.add_argument_group("for rows that do not say").add_argument
    add("--greeks", metavar="NAMES", help="such as delta,gamma,vega, or all")
    add("--tolerance", metavar="ERROR", help="the absolute error wanted in each price")
    add("--valuation-date", metavar="DATE", help="today, which lets times be dates")

    add = price.add_argument_group("where the file is unclear").add_argument
    add("--decimal", choices=("point", "comma"), help="settles 1,250 and 1.250")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="settles 03/04/2027")
    add("--date-system", choices=("1900", "1904"), help="reads 46465 as a spreadsheet's date")
    add("--expiry-unit", choices=("years", "days"), help="settles an expiry of 45")
    add("--encoding", metavar="NAME", help="if neither Unicode nor Windows-1252, such as cp1251")
    add(
        "--column",
        action="append",
        metavar="NAME=FIELD",
        help="read your column NAME as FIELD; with FIELD%% its 20 is 20%%",
    )
    add(
        "--keep",
        action="append",
        metavar="NAME",
        help="a column of your own, though it looks like a pricing column",
    )

    add = price.add_argument_group("where it runs").add_mutually_exclusive_group().add_argument
    add("--threads", type=int, help="default: one per core")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, such as tcp://127.0.0.1:8786")
    price.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from app.books.run import run

    return run(arguments)
