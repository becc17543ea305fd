"""The manual's pages, cut into headings, paragraphs, tables and code blocks."""

import re
from dataclasses import dataclass

from markdown_it import MarkdownIt

from tests.app.servers import ROOT
from tools.markdown import DOCS

PAGES = [ROOT / "README.md", ROOT / "openapi" / "README.md", *sorted(DOCS.rglob("*.md"))]
_EXCUSE = re.compile(r"<!-- not checked: \w.*-->", re.DOTALL)
_KINDS = {"heading_open": "heading", "table_open": "table", "fence": "code", "code_block": "code"}


@dataclass(frozen=True)
class Part:
    kind: str  # heading, table, code or prose
    text: str
    line: int
    language: str = ""
    file: str | None = None
    excused: bool = False


def page_name(page):
    return str(page.relative_to(ROOT))


def parts_of(markdown):
    lines, excused = markdown.splitlines(), False
    for token in MarkdownIt().enable("table").parse(markdown):
        if token.level or token.map is None:
            continue
        if token.type == "html_block":
            excused = bool(_EXCUSE.match(token.content))
            continue
        kind = _KINDS.get(token.type, "prose")
        text = token.content if kind == "code" else "\n".join(lines[slice(*token.map)])
        title = re.search(r'title="([^"]+)"', token.info)
        language = token.info.partition(" ")[0] if kind == "code" else ""
        yield Part(kind, text, token.map[0] + 1, language, title and title[1], excused)
        excused = False


def table_rows(text):
    """The header and then each row, as lists of cells."""
    header, _, *rows = text.splitlines()
    return [[cell.strip() for cell in row.strip()[1:-1].split("|")] for row in (header, *rows)]
