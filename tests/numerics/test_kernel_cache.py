import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pricing_core

CALLER = """
from pricing_core.numerics.callee import constant
from pricing_core.numerics.jit import kernel

@kernel
def twice():
    return 2 * constant()
"""
CALLEE = """
from pricing_core.numerics.jit import kernel

@kernel
def constant():
    return {}
"""
RUN = """
from pricing_core.numerics.caller import twice
print(twice(), sum(twice.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    """The cache's own modules, with a kernel that calls one in another file."""
    numerics = tmp_path / "source" / "pricing_core" / "numerics"
    numerics.mkdir(parents=True)
    (numerics.parent / "__init__.py").touch()
    for name in ("__init__.py", "jit.py", "dispatcher.py", "linking.py", "kernel_cache.py"):
        shutil.copy(Path(pricing_core.__file__).parent / "numerics" / name, numerics)
    (numerics / "caller.py").write_text(CALLER)
    (numerics / "callee.py").write_text(CALLEE.format(1))
    return numerics


def value_and_hits(source, cache):
    environment = os.environ | {"PRICER_CACHE_DIR": str(cache), "PYTHONPATH": str(source)}
    command = [sys.executable, "-B", "-c", RUN]
    return subprocess.check_output(command, cwd=source, env=environment, text=True).split()


def test_the_cache_follows_the_source_and_not_its_place(package, tmp_path):
    source, cache = package.parents[1], tmp_path / "cache"
    assert value_and_hits(source, cache) == ["2", "0"]
    assert value_and_hits(shutil.copytree(source, tmp_path / "moved"), cache) == ["2", "1"]
    (package / "callee.py").write_text(CALLEE.format(5))
    assert value_and_hits(source, cache) == ["10", "0"]


def test_a_cache_that_cannot_be_written_only_costs_a_compilation(package, tmp_path):
    (tmp_path / "file").touch()
    assert value_and_hits(package.parents[1], tmp_path / "file" / "cache") == ["2", "0"]
