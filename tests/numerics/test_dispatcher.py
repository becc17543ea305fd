"""Kernels that call kernels, compiled into an empty cache."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from pricing_core.numerics.jit import inlined, kernel, summing_kernel

# Enough work that it is linked after its callers are optimised, and not inlined.
_LARGE = """
import numpy as np
from pricing_core.numerics.jit import inlined, kernel

@kernel
def large(values):
    return np.cumsum(np.sqrt(values) * values + 1.0)

@inlined
def between(values):
    return large(values)[-1]

@kernel
def outer(values):
    return between(values) + large(values)[0]

@kernel
def other(values):
    return 2.0 * between(values)
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PRICER_CACHE_DIR", str(tmp_path))
    return tmp_path


def files(cache, name, part):
    return list(cache.rglob(f"*.{name}-*.{part}.*.nbc"))


def test_a_callee_is_compiled_once_for_all_constants_and_gets_no_machine_code(cache):
    @kernel
    def scaled(x, times):
        return x * times

    @kernel
    def caller(x):
        return scaled(x, 2) + scaled(x, 3)

    assert caller(1.5) == 7.5
    assert (len(files(cache, "scaled", "body")), files(cache, "scaled", "entry")) == (1, [])
    assert scaled(1.5, 4) == 6.0
    assert len(files(cache, "scaled", "body")) == len(files(cache, "scaled", "entry")) == 1


def test_an_error_in_a_callee_reaches_python():
    @kernel
    def checked(x):
        if x < 0.0:
            raise ValueError("negative")
        return x

    @inlined
    def caller(x):
        return checked(x) + 1.0

    with pytest.raises(ValueError, match="negative"):
        caller(-1.0)


def test_a_plain_numba_function_can_call_a_kernel():
    @summing_kernel
    def total(values):
        return np.sum(np.sqrt(values) * values)

    @kernel
    def halved(values):
        return 0.5 * total(values)

    assert numba.njit(lambda values: halved(values))(np.array([1.0, 4.0])) == pytest.approx(4.5)


def test_kernels_from_the_cache_serve_new_callers_and_python_in_any_order(cache):
    (cache / "kernels.py").write_text(_LARGE)

    def run(*names):
        calls = ", ".join(f"{name}(np.array([1.0, 4.0]))" for name in names)
        command = [sys.executable, "-c", f"from kernels import *; print({calls})"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(cache), *sys.path])}
        return subprocess.check_output(command, env=environment, text=True).strip()

    assert run("outer", "large") == "13.0 [ 2. 11.]"
    assert run("outer", "other", "large") == "13.0 22.0 [ 2. 11.]"
    assert len(files(cache, "large", "body")) == 1
