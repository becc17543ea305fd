"""The docs' examples run, their links lead somewhere, and their generated parts are current."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import pricing_core as pc
from tests.app.servers import ROOT
from tools.markdown import DOCS, with_section
from tools.method_matrix import method_matrix

PAGES = [ROOT / "README.md", ROOT / "openapi" / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(language):
    return [
        pytest.param(code, id=f"{page.relative_to(ROOT)}-{number}")
        for page in PAGES
        for number, (kind, code) in enumerate(BLOCK.findall(page.read_text()))
        if kind == language
    ]


@pytest.fixture
def as_a_reader(live_server, tmp_path, monkeypatch):
    """Moves to a folder with the examples, and gives a function that points code at the server."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    command = tmp_path / "pricer"
    command.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m app "$@"\n')
    command.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return lambda code: code.replace("http://127.0.0.1:8000", live_server.url)


def shell(code):
    strict = 'curl() { command curl --fail-with-body "$@"; }\n'
    command = ["bash", "-euo", "pipefail", "-c", strict * ("--fail" not in code) + code]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("code", blocks("sh"))
def test_shell_examples(code, as_a_reader, tmp_path):
    before = set(tmp_path.iterdir())
    assert shell(as_a_reader(code)) or set(tmp_path.iterdir()) > before


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(code, as_a_reader, capsys):
    exec(as_a_reader(code), {})
    assert capsys.readouterr().out


def test_the_readme_gives_the_answer_that_it_states(as_a_reader):
    readme = (ROOT / "README.md").read_text()
    answer = json.loads(shell(as_a_reader(dict(BLOCK.findall(readme)[::-1])["sh"])))
    stated = float(re.search(r"`price` ([\d.]+\d)", readme)[1])
    assert round(answer["price"], 6) == stated
    assert answer["diagnostics"]["error_estimate"] <= 1e-6
    assert (list(answer["greeks"]), answer["boundary"][0]["time"]) == (
        ["delta", "gamma", "vega"],
        0,
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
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
