"""The arguments of the commands on files. Heavy imports wait, so that others start fast."""

import argparse
from typing import Any, Literal, get_args, get_origin

from app.books.options import OPTIONS_OF, BookOptions, Command

_COMMANDS: dict[Command, str] = {
    "price": "price a book of trades or positions, without a server",
    "implied": "find the implied volatilities and Greeks of a file of quotes",
    "calibrate": "fit a market to a file of quotes, and write it as JSON",
}
_EPILOG = """\
The exit status is 0 if every row has a result, 1 if some failed (see their `error`), and 2 if the
file, an option or the cluster did. The columns are listed in docs/books.md.
"""
# The options by their titles, each with the name of its value. Their help is their description.
_GROUPS: dict[str, dict[str, str | None]] = {
    "for rows that do not say": {
        "spot": "PRICE", "rate": "RATE", "dividend_yield": "YIELD", "dividend": "DATE:AMOUNT",
        "volatility": "VOLATILITY", "market": "FILE", "exercise": "STYLE", "underlying": "KIND",
        "contract_size": "SIZE", "option_type": "TYPE", "expiry": "DATE", "valuation_date": "DATE",
        "close_time": "TIME",
    },
    "what to compute": {"greeks": "NAMES", "tolerance": "ERROR", "quote": None, "fit": None},
    "where the file is unclear": {
        "decimal": None, "date_order": None, "date_system": None, "expiry_unit": None,
        "volatility_unit": None, "strike_unit": None, "price_unit": None, "encoding": "NAME",
        "sheet": "NAME", "column": "NAME=FIELD", "keep": "NAME",
    },
}  # fmt: skip


def add_commands(commands: Any) -> None:
    """Adds to argparse's subparsers; `set_defaults(run=...)` names what gives the exit status."""
    for command, summary in _COMMANDS.items():
        parser = commands.add_parser(command, help=summary, epilog=_EPILOG)
        add = parser.add_argument
        add("file", metavar="FILE", help="CSV or .xlsx, or - for standard input")
        add("-o", "--output", default="-", metavar="FILE", help="default: standard output")
        add("-q", "--quiet", action="store_true", help="no progress bar, notes or summary")
        for title, options in _GROUPS.items():
            group = parser.add_argument_group(title)
            for name in filter(OPTIONS_OF[command].__contains__, options):
                _add_option(group, name, options[name])
        if command != "calibrate":
            group = parser.add_argument_group("where it runs").add_mutually_exclusive_group()
            group.add_argument("--threads", type=int, help="default: one per core")
            cluster = "of a Dask cluster, such as tcp://127.0.0.1:8786"
            group.add_argument("--scheduler", metavar="ADDRESS", help=cluster)
        parser.set_defaults(run=_run, command=command)


def _add_option(group: Any, name: str, metavar: str | None) -> None:
    field = BookOptions.model_fields[name]
    forms = (field.annotation, *get_args(field.annotation))
    choices = next((get_args(form) for form in forms if get_origin(form) is Literal), None)
    group.add_argument(
        f"--{name.replace('_', '-')}",
        action="append" if get_origin(field.annotation) is list else "store",
        choices=choices,
        metavar=metavar,
        help=(field.description or "").replace("%", "%%"),
    )


def _run(arguments: argparse.Namespace) -> int:
    from app.books.run import run

    return run(arguments)
