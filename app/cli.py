"""The `pricer` command. Imports wait until the environment for NumPy and numba is set."""

import argparse
import gc
import json
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from app.environment import prepare_environment

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        prepare_environment(os.environ)
        options = _parser().parse_args(arguments)
        return options.run(options)
    except KeyboardInterrupt:
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    from app.books.command import add_commands

    parser = argparse.ArgumentParser(prog="pricer", description="Prices options.")
    parser.add_argument("--version", action="version", version=f"pricer {_version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser(
        "serve",
        help="run the HTTP service",
        epilog="Limits, API keys and the rest are set by PRICER_* environment variables.",
    )
    serve.add_argument("--host", help="address to listen on (default: 127.0.0.1)")
    serve.add_argument("--port", type=int, help="port to listen on (default: 8000)")
    serve.add_argument("--threads", type=int, help="threads for heavy work (default: one per core)")
    serve.set_defaults(run=_serve)

    add_commands(commands)

    warm = commands.add_parser("warm", help="compile the kernels into PRICER_CACHE_DIR, and exit")
    warm.set_defaults(run=_warm)

    spec = commands.add_parser("openapi", help="write the OpenAPI document")
    spec.add_argument("file", nargs="?", type=Path, help="default: standard output")
    spec.set_defaults(run=_write_spec)
    return parser


def _version() -> str:
    try:
        return metadata.version("option-pricer")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _serve(options: argparse.Namespace) -> int:
    # Imports make many objects and little garbage, so collecting would only delay the start.
    gc.disable()
    from pydantic import ValidationError

    from app.serving.server import serve
    from app.settings import Settings

    gc.freeze()
    gc.enable()
    flags = {name: getattr(options, name) for name in ("host", "port", "threads")}
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        settings = Settings(**given)
    except ValidationError as error:
        for fault in error.errors():
            name = str(fault["loc"][0])
            source = f"--{name}" if name in given else f"PRICER_{name.upper()}"
            print(f"pricer: {source}: {fault['msg']}", file=sys.stderr)
        return 2
    return serve(settings)


def _warm(options: argparse.Namespace) -> int:
    from app.serving.warming import warm_up

    warm_up()
    return 0


def _write_spec(options: argparse.Namespace) -> int:
    from app.factory import create_app

    text = json.dumps(create_app().openapi(), indent=1) + "\n"
    if options.file is None:
        sys.stdout.write(text)
    else:
        options.file.write_text(text, encoding="utf-8", newline="\n")
    return 0
