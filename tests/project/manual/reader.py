"""Runs a page's examples as a reader would: in order, in one folder and one Python session."""

import ast
import io
import json
import re
import shlex
import subprocess
import tokenize
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field

import httpx

from app.cli import main

DEFAULT_ADDRESS = "http://127.0.0.1:8000"


@dataclass
class Run:
    code: str = ""  # without its comments
    printed: str = ""
    messages: str = ""  # standard error
    comments: list[tuple[str, str]] = field(default_factory=list)  # each with its line's output


def is_request(part):
    return part.language == "json" and '"instrument"' in part.text and '"product"' in part.text


def is_example(part):
    return part.language in ("sh", "python") or is_request(part)


def _commands(script):
    """Each command, which may take several lines, and its comment."""
    pieces = r"""(?:'[^']*'|"[^"]*"|\\\n|[^\n#'"])"""
    for command, comment in re.findall(rf"({pieces}*)(#.*)?\n", script):
        yield command.replace("\\\n", "").strip(), comment


def _captured(function, *arguments):
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        status = function(*arguments)
    return status, *(stream.buffer.getvalue().decode("utf-8-sig") for stream in streams)


def _execute(command):
    if command.startswith("pricer "):
        return _captured(main, shlex.split(command)[1:])
    if command.startswith("curl ") and "--fail" not in command:
        command = command.replace("curl", "curl --fail-with-body", 1)
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", command], capture_output=True)
    return done.returncode, done.stdout.decode("utf-8-sig"), done.stderr.decode()


class Reader:
    def __init__(self, address):
        self.address = address
        self.names = {"__name__": "__main__"}

    def run(self, part):
        runner = {"sh": self._shell, "python": self._python, "json": self._request}[part.language]
        return runner(part.text.replace(DEFAULT_ADDRESS, self.address))

    def _request(self, body):
        route = f"{self.address}/v1/price/{json.loads(body)['product']}"
        answer = httpx.post(route, json=json.loads(body), timeout=600, trust_env=False)
        assert answer.is_success, answer.text
        return Run(body, answer.text)

    def _shell(self, script):
        run = Run()
        for command, comment in _commands(script):
            status, printed, messages = _execute(command) if command else (0, "", "")
            assert bool(status) == comment.startswith("# fails"), (command, printed, messages)
            run.comments.append((comment, printed))
            run.code += command + "\n"
            run.printed = printed or run.printed
            run.messages += messages
        return run

    def _python(self, source):
        module = ast.parse(source)
        run, printed_at = Run(ast.unparse(module)), {}
        for statement in module.body:
            code = compile(ast.Module([statement], []), "<example>", "exec")
            _, printed, _ = _captured(exec, code, self.names)
            printed_at |= dict.fromkeys(range(statement.lineno, statement.end_lineno + 1), printed)
            run.printed += printed
        for token in tokenize.generate_tokens(io.StringIO(source).readline):
            if token.type == tokenize.COMMENT:
                run.comments.append((token.string, printed_at.get(token.start[0], "")))
        return run
