"""The files of the commands. The input is never written to, and no output is left half done."""

import json
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from app.books.options import BadFile

STANDARD = "-"


def market_text(entry: str) -> str:
    """FILE or XYZ=FILE, with the file's text in place of its name."""
    ticker, _, name = ("", "", entry) if os.path.exists(entry) else entry.rpartition("=")
    content = Path(name).read_bytes()
    # PowerShell's > writes UTF-16.
    return f"{ticker}=" * bool(ticker) + content.decode(json.detect_encoding(content), "replace")


@contextmanager
def opened_input(name: str) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file = sys.stdin.buffer if name == STANDARD else stack.enter_context(open(name, "rb"))
        if not file.seekable():  # a book is read twice, so a pipe goes through the disk
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(file, copy)
            file = copy
        yield file


@contextmanager
def opened_output(name: str, source: IO[bytes]) -> Iterator[IO[bytes]]:
    status = None
    with suppress(OSError):
        status = os.fstat(sys.stdout.fileno()) if name == STANDARD else os.stat(name)
    if status and os.path.samestat(status, os.fstat(source.fileno())):
        raise BadFile("the output is the input itself; name another file")
    if name == STANDARD:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif status and not stat.S_ISREG(status.st_mode):  # a pipe or a device cannot be replaced
        with open(name, "wb") as file:
            yield file
    else:
        target = Path(name).resolve()
        partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
        try:
            with partial.open("xb") as file:
                if status:
                    shutil.copymode(target, partial)
                yield file
            partial.replace(target)
        except OSError as error:
            if error.filename == str(partial):
                error.filename = name
            raise
        finally:
            partial.unlink(missing_ok=True)
