"""Figures as text."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import Figures

HEADER = (
    "Workload", "Our time", "Our error", "Peer", "Peer's time", "Peer's error", "Ratio", "Target",
    "Memory", "Gain from two threads",
)  # fmt: skip
_PACKAGES = ("numba", "numpy", "QuantLib", "pyfeng", "fast-vollib")


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def _with_unit(value: float, units: dict[str, float]) -> str:
    unit = next((unit for unit, size in units.items() if value >= size), list(units)[-1])
    return f"{_rounded(value / units[unit])} {unit}"


def _duration(seconds: float) -> str:
    return _with_unit(seconds, {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9})


def _error(error: float | None) -> str:
    return "" if error is None else f"{error:.0e}".replace("e-0", "e-").removesuffix("e+00")


def cells(row: Figures) -> list[str]:
    return [
        row.workload,
        "" if row.repeats == "ours" else _duration(row.seconds),
        _error(row.error),
        row.peer or "none",
        "" if row.peer_seconds is None or row.repeats == "peer's" else _duration(row.peer_seconds),
        _error(row.peer_error),
        "" if row.ratio is None else f"{_rounded(row.ratio)}{' (missed)' if row.is_short else ''}",
        "" if row.target is None else _rounded(row.target),
        "" if row.peak_bytes is None else _with_unit(row.peak_bytes, {"MB": 1e6, "kB": 1e3}),
        "" if row.scaling is None else f"{row.scaling:.1f}×",
    ]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return (
        f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.processor()}, "
        f"with Python {platform.python_version()}, {packages}."
    )
