"""Times a call on the released commit, taken from this repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import pricing_core as pc
from benchmarks.harness import Comparison
from pricing_core.numerics.kernel_cache import cache_root

RELEASE = "53d46c0"
_TIMER = """
import pricing_core as pc
from benchmarks.harness import best_seconds
{setup}
work = lambda: {call}
work()
print(best_seconds(work))
"""


@cache
def released_tree() -> Path:
    tree = cache_root() / f"release-{RELEASE}"
    if not tree.exists():
        archive = subprocess.check_output(
            ["git", "archive", RELEASE], cwd=Path(__file__).parents[1]
        )
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
    return tree


def run_released(program: str) -> str:
    """What a Python program prints when it runs in the released tree."""
    tree = released_tree()
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return subprocess.check_output(
        [sys.executable, "-c", program], cwd=tree, env=environment, text=True
    )


def against_release(
    workload: str, setup: str, call: str, target: float, count: int = 1
) -> Comparison:
    """`setup` and the expression `call` are source text that uses `pc`, so that both can run it."""
    names = {"pc": pc}
    exec(setup, names)
    work: Callable[[], object] = eval(f"lambda: {call}", names)
    seconds = float(run_released(_TIMER.format(setup=setup, call=call)))
    return Comparison(
        workload=workload,
        work=work,
        count=count,
        peer=f"our first release (commit {RELEASE})",
        peer_seconds=seconds / count,
        target=target,
    )
