"""The docs' links lead somewhere, and their generated parts are current."""

import re

import pytest

import pricing_core as pc
from tests.app.servers import ROOT
from tests.project.manual.pages import PAGES, page_name
from tools.markdown import DOCS, with_section
from tools.method_matrix import method_matrix

BLOCK = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_and_source_paths_exist(page):
    text = BLOCK.sub("", page.read_text())
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor
    for path in re.findall(r"`((?:app|pricing_core|audit|tests|deploy|examples)/[\w./]*)`", text):
        assert (ROOT / path).exists(), path


def test_the_method_table_is_current():
    page = (DOCS / "methods.md").read_text()
    assert page == with_section(page, "matrix", method_matrix()), "run make generated"


def test_every_settings_class_is_public():
    assert {row.settings.__name__ for row in pc.METHOD_TABLE} <= set(pc.__all__)
