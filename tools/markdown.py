"""Tables for the terminal and for the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table_row(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(map(table_row, [header, ["---"] * len(header), *rows]))


def _section(name: str) -> re.Pattern[str]:
    return re.compile(rf"(<!-- {name} -->\n)(.*?)(<!-- /{name} -->)", re.DOTALL)


def with_section(page: str, name: str, text: str) -> str:
    """`page` with `text` between `<!-- name -->` and `<!-- /name -->`."""
    changed, count = _section(name).subn(lambda match: f"{match[1]}{text}\n{match[3]}", page)
    if count != 1:
        raise ValueError(f"the page must have one section named {name}")
    return changed


def write_section(page: str, name: str, text: str) -> None:
    path = DOCS / page
    path.write_text(with_section(path.read_text("utf-8"), name, text), "utf-8")
