"""From the bytes of a file to its text."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

from app.books.options import BadFile, BookOptions, shown

_BLOCK = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or an encrypted Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "in Parquet format; export it as CSV",
}
# Python also has codecs that are no character sets, such as punycode.
_CHARACTER_SETS = (
    "utf-8", "utf-16", "utf-32", "cp", "iso8859", "mac-", "ascii", "koi8", "shift_jis", "gb",
    "big5", "euc_",
)  # fmt: skip


class Text:
    """A file that can be read more than once, and all of which is known to decode."""

    def __init__(self, file: IO[bytes], options: BookOptions) -> None:
        self._file: Any = file
        self.notes: list[str] = []
        self.ends_with_newline = False
        file.seek(0)
        start = file.read(4096)
        for signature, kind in _NOT_TEXT.items():
            if start.startswith(signature):
                raise BadFile(f"the file is {kind}")
        given = _character_set(options)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        known = marked or given or _unmarked_utf_16(start)
        self.encoding = known or "utf-8"
        line = self._undecodable_line()
        if line and not known:
            hint = options.option("encoding", "NAME")
            self.notes.append(
                f"line {line} is not UTF-8, so the file is read as Windows-1252; "
                f"for another code page give {hint}"
            )
            self.encoding = "cp1252"
            line = self._undecodable_line()
        if line:
            raise BadFile(
                f"line {line} is not {self.encoding.removesuffix('-sig')} text; save the file as "
                f"UTF-8, or name its code page with {options.option('encoding', 'NAME')}"
            )

    @contextmanager
    def opened(self, newline: str | None = "", errors: str = "strict") -> Iterator[IO[str]]:
        self._file.seek(0)
        reader = io.TextIOWrapper(self._file, self.encoding, errors, newline)
        try:
            yield reader
        finally:
            if not self._file.closed:
                reader.detach()  # or it would close the file

    def _undecodable_line(self) -> int | None:
        try:
            with self.opened() as reader:
                while block := reader.read(_BLOCK):
                    self.ends_with_newline = block.endswith(("\n", "\r"))
        except UnicodeError:
            line = 1
            with self.opened(None, "replace") as reader, suppress(UnicodeError):
                for block in iter(partial(reader.read, _BLOCK), ""):
                    before, fault, _ = block.partition("\ufffd")
                    line += before.count("\n")
                    if fault:
                        break
            return line
        return None


def _character_set(options: BookOptions) -> str | None:
    if options.encoding is None:
        return None
    with suppress(LookupError, ValueError):
        if (name := codecs.lookup(options.encoding).name).startswith(_CHARACTER_SETS):
            return name
    raise BadFile(f"the encoding {shown(options.encoding)} is unknown; try cp1250 or shift_jis")


def _unmarked_utf_16(start: bytes) -> str | None:
    """Headers and numbers are ASCII, so in UTF-16 every other byte of them is zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
