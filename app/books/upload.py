"""A file as the body of a request: alone, or in a form beside its markets."""

import re
from email.message import Message

from app.books.options import BadFile, shown

_FORM = "multipart/form-data"
_MOST_PARTS = 200
_NAME = re.compile(rb'[; ]name="?([^";\r\n]{0,80})', re.IGNORECASE).search


def file_and_markets(body: bytes, content_type: str) -> tuple[bytes, list[str]]:
    """A form has the part `file`, and a part `market` or `market.XYZ` for each market.

    A calibrated market is too long for a query.
    """
    header = Message()
    header["content-type"] = content_type
    if header.get_content_type() != _FORM:
        return body, []
    boundary = f"\r\n--{header.get_boundary('')}".encode(errors="replace")
    _, *parts = (b"\r\n" + body).split(boundary, _MOST_PARTS)
    if not parts or not parts.pop().startswith(b"--"):
        raise BadFile(f"the form is cut off, or has more than {_MOST_PARTS - 1} parts")
    files, markets = [], []
    for part in parts:
        head, _, content = part.partition(b"\r\n\r\n")
        name = found[1].decode(errors="replace") if (found := _NAME(head)) else ""
        kind, _, ticker = name.partition(".")
        if name == "file":
            files.append(content)
        elif kind == "market":
            markets.append(f"{ticker}=" * bool(ticker) + content.decode(errors="replace"))
        else:
            raise BadFile(f"the form's part {shown(name)} is not file or market; use the query")
    if len(files) != 1:
        raise BadFile("the form must have one part named file")
    return files[0], markets
