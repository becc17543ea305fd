"""Runs the examples of a page, and compares what the page shows with what they give.

The convention for writing a page:

- Blocks marked `sh` or `python` are run, and so is a `json` request that names its `product`. A
  command that is meant to fail ends with the comment `# fails`. A block with `title="name.csv"`
  after its language is saved as that file.
- A `json` block after an example, in the same section, has some fields of its answer. A `text`
  block has some lines of its output. A table whose headings are all in backticks has some columns
  of its CSV output. In each, `...` stands for whatever is left out.
- Each figure in a comment, or in the paragraph after an example or its output, is an input of the
  example or is in its output. A paragraph that ends with a colon includes what follows it.
- A figure is compared to the digits shown, which in an answer must be no finer than its estimate.
  One such as `3e-7`, with an exponent and one or two digits, need only be within a factor of three.
- A `console` block has commands that are not run, such as those that install or serve.
- Any other block with decimals needs `<!-- not checked: the reason -->` on the line before it.
  That also excuses a paragraph.
"""

import re
from pathlib import Path

from tests.project.manual import figures
from tests.project.manual.pages import table_rows
from tests.project.manual.reader import is_example

_RUNNABLE_OR_RESULT = re.compile(r"^(\$ )?(curl|pricer (price|implied|calibrate)) |^\$ ", re.M)


def page_faults(parts, run_example):
    run, follows = None, False
    for part in parts:
        faults, is_result = [], False
        if part.kind == "heading":
            run = None
        elif part.excused:
            pass
        elif part.file:
            Path(part.file).write_text(part.text, "utf-8")
        elif is_example(part):
            run, is_result = run_example(part), True
            faults = _comment_faults(run)
        elif run and (found := _output_faults(part, run)) is not None:
            faults, is_result = found, True
        elif part.kind == "code":
            faults = _unchecked_faults(part)
        elif follows:
            faults = figures.prose_faults(part.text, run.code, run.printed or run.messages)
        if faults := list(faults):
            output = f"\nThe example gave:\n{(run.printed + run.messages)[:1500]}" if run else ""
            yield f"line {part.line}: {'; '.join(faults)}{output}"
        follows = is_result or (follows and part.kind == "prose" and part.text.endswith(":"))


def _comment_faults(run):
    for comment, printed in run.comments:
        if printed:
            yield from figures.comment_faults(comment, printed)
        else:
            yield from figures.prose_faults(comment, run.code, run.printed)


def _output_faults(part, run):
    """None, unless the part shows output."""
    if part.language == "json":
        return figures.json_faults(part.text, run.printed)
    if part.language == "text":
        return figures.text_faults(part.text, f"{run.printed}\n{run.messages}")
    if part.kind == "table":
        header, *rows = table_rows(part.text)
        if all(re.fullmatch(r"`[^`]+`", name) for name in header):
            return figures.table_faults([name.strip("`") for name in header], rows, run.printed)
    return None


def _unchecked_faults(part):
    if part.language == "console":
        suspect = _RUNNABLE_OR_RESULT.search(part.text)
    else:
        suspect = part.language != "math" and any(
            re.search("[.e]", match[0]) for match in figures.figures_in(part.text)
        )
    if suspect:
        yield "this block is not checked: make it an example, or give the reason"
