"""Whether the figures that a page shows are those that its example gave.

Each `*_faults` function gives a message for each figure that is not.
"""

import csv
import json
import re
from decimal import Decimal

# In output a comma parts numbers. In a sentence it may group thousands, and a point may end it.
_PRINTED = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_WRITTEN = r"[-+−]?\d+(?:,\d{3})*(?:\.\d+)?(?:[eE][-+]?\d+)?%?"
_FIGURE = re.compile(rf"(?<![\w.]){_WRITTEN}(?!\w|\.\d)")
_ESTIMATES = {"price": "error_estimate", "greeks": "greek_errors"}
_MOST_DIGITS = 11
_LOOSE_FACTOR = 3
ELIDED = "..."


def value_of(figure):
    number = Decimal(figure.replace(",", "").replace("−", "-").removesuffix("%"))
    return number.scaleb(-2) if figure.endswith("%") else number


def last_place(figure):
    return 10.0 ** value_of(figure).as_tuple().exponent


def agrees(figure, value):
    shown = value_of(figure)
    digits = len(shown.as_tuple().digits)
    if "e" in figure.lower() and digits <= 2 and shown:
        return 1 / _LOOSE_FACTOR <= value / float(shown) <= _LOOSE_FACTOR
    # A little over half a unit, so that a value on the edge of rounding passes on every CPU.
    return digits <= _MOST_DIGITS and abs(value - float(shown)) <= 0.501 * last_place(figure)


def figures_in(text):
    """Matches of the numbers in a text, but for those in links, in names and of a list's items."""
    others = r"(?m)\]\([^)]*\)|https?://\S+|[A-Za-z]{2}-\d+|^\d+\. "
    return list(_FIGURE.finditer(re.sub(others, lambda other: " " * len(other[0]), text)))


def numbers_in(text):
    written = [float(value_of(number)) for number in _FIGURE.findall(text)]
    return written + [float(number) for number in re.findall(_PRINTED, text)]


def records_of(printed):
    """What was printed as JSON or CSV, as a list of objects."""
    for texts in ([printed], printed.splitlines()):
        try:
            return [json.loads(text) for text in texts]
        except ValueError:
            continue
    return list(csv.DictReader(printed.splitlines()))


def _named(data, name):
    if isinstance(data, dict):
        for key, item in data.items():
            yield from [json.dumps(item)] if key == name else _named(item, name)
    elif isinstance(data, list):
        for item in data:
            yield from _named(item, name)


def prose_faults(text, given, printed):
    """A figure is an input or a result. After the name of a field, it is a value of that field."""
    inputs, records = numbers_in(given), records_of(printed)
    for match in figures_in(text):
        field = re.search(r"(\w+)`?(?:\s+(?:is|of|about))*\s+$", text[: match.start()])
        values = " ".join(_named(records, field[1])) if field else ""
        if not values and float(value_of(match[0])) in inputs:
            continue
        if not any(agrees(match[0], value) for value in numbers_in(values or printed)):
            yield f"{match[0]} is not what the example gives"


def _line_agrees(shown, printed):
    pieces = re.split(rf"({re.escape(ELIDED)}|{_PRINTED})", shown)
    pattern, figures = "", []
    for index, piece in enumerate(pieces):
        if index % 2 == 0:
            pattern += r"\s*".join(map(re.escape, re.split(r"\s+", piece)))
        elif piece == ELIDED:
            pattern += ".*"
        else:
            pattern += rf"\s*(?:(?<![\d.])|(?=[-+]))((?>{_PRINTED}))\s*"
            figures.append(piece)
    match = re.fullmatch(pattern, printed.strip())
    return match and all(map(agrees, figures, map(float, match.groups())))


def text_faults(shown, printed):
    """The lines shown were printed, in this order. `...` stands for any text."""
    remaining = printed.splitlines()
    for line in filter(None, map(str.strip, shown.splitlines())):
        found = [index for index, other in enumerate(remaining) if _line_agrees(line, other)]
        if not found:
            yield f"no line of the output is {line!r}"
        elif line != ELIDED:
            remaining = remaining[found[0] + 1 :]


def comment_faults(comment, printed):
    """The comment's figures were printed, in this order."""
    faults = list(prose_faults(comment, "", printed))
    remaining = iter(float(number) for number in re.findall(_PRINTED, printed))
    in_order = (
        any(agrees(match[0], value) for value in remaining) for match in figures_in(comment)
    )
    return faults or ([] if all(in_order) else [f"{comment!r} is not in the order printed"])


class _Figure(str):
    """A number as the page writes it."""


def json_faults(shown, printed):
    """The fields shown are in the answer. A list that ends with `...` gives its first entries."""
    # An ellipsis is not JSON: outside a string, drop it from an object and quote it elsewhere.
    ellipsis = r'("(?:\\.|[^"\\])*")|(,\s*\.\.\.(?=\s*\}))|\.\.\.'
    text = re.sub(ellipsis, lambda match: match[1] or ("" if match[2] else '"..."'), shown)
    expected = json.loads(text, parse_float=_Figure, parse_int=_Figure)
    return _differences(expected, records_of(printed)[0], "")


def _estimate_of(name, record):
    return (record.get("diagnostics") or record).get(_ESTIMATES.get(name, ""))


def _differences(shown, actual, path, estimate=None):
    if shown == ELIDED:
        return
    if isinstance(shown, dict) and isinstance(actual, dict):
        for name, item in shown.items():
            if name not in actual:
                yield f"the answer has no {path}/{name}"
                continue
            own = estimate.get(name) if isinstance(estimate, dict) else _estimate_of(name, actual)
            yield from _differences(item, actual[name], f"{path}/{name}", own)
    elif isinstance(shown, list) and isinstance(actual, list):
        if len(actual) < len(shown) - 1 if ELIDED in shown[-1:] else len(actual) != len(shown):
            yield f"{path} has {len(actual)} entries"
        for index, (item, other) in enumerate(zip(shown, actual, strict=False)):
            own = estimate[index] if isinstance(estimate, list) else None
            yield from _differences(item, other, f"{path}/{index}", own)
    elif isinstance(shown, _Figure):
        if type(actual) not in (int, float) or not agrees(shown, actual):
            yield f"{path} is {actual}, not {shown}"
        elif estimate and float(estimate) > last_place(shown):
            yield f"{path} shows digits beyond its estimate of {estimate}"
    elif isinstance(shown, str) and isinstance(actual, str):
        if not _line_agrees(shown, actual):
            yield f"{path} is {actual!r}, not {shown!r}"
    elif shown != actual:
        yield f"{path} is {actual!r}, not {shown!r}"


def table_faults(header, rows, printed):
    """The table has some columns of the first rows of a CSV output."""
    records = records_of(printed)
    if len(records) < len(rows):
        yield f"the output has only {len(records)} rows"
    for number, (row, record) in enumerate(zip(rows, records, strict=False), start=1):
        shown = {name: cell.strip("`") for name, cell in zip(header, row, strict=True)}
        for name, cell in shown.items():
            if _FIGURE.fullmatch(cell) and re.fullmatch(_PRINTED, str(record.get(name))):
                shown[name], record[name] = _Figure(cell), float(record[name])
        yield from _differences(shown, record, f"row {number}")
