"""Turns one module of `benchmarks/workloads` into figures."""

import importlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from benchmarks.harness import Comparison, best_seconds, peak_bytes

_SCALING_SECONDS = 0.4


class Figures(NamedTuple):
    """Times are per price. `scaling` is the throughput of two threads over that of one."""

    workload: str
    seconds: float
    error: float | None
    peer: str
    peer_seconds: float | None
    peer_error: float | None
    target: float | None
    peak_bytes: int | None
    scaling: float | None
    repeats: str | None

    @property
    def ratio(self) -> float | None:
        return None if self.peer_seconds is None else self.peer_seconds / self.seconds

    @property
    def is_short(self) -> bool:
        return self.target is not None and (self.ratio or 0.0) < self.target


def measure_module(name: str) -> tuple[list[Figures], list[tuple[str, str]]]:
    module = importlib.import_module(f"benchmarks.workloads.{name}")
    figures = [_measure(item) for item in getattr(module, "comparisons", list)()]
    return figures, list(getattr(module, "readings", list)())


def _measure(item: Comparison) -> Figures:
    seconds, peer_seconds, memory, scaling = item.seconds, item.peer_seconds, None, None
    if item.work is not None:
        item.work()
        call = best_seconds(item.work)
        seconds, memory, scaling = (
            call / item.count,
            peak_bytes(item.work),
            _scaling(item.work, call),
        )
    if item.peer_work is not None:
        peer_seconds = best_seconds(item.peer_work) / (item.peer_count or item.count)
    assert seconds is not None
    peer = (item.peer, peer_seconds, item.peer_error)
    workload = item.workload.replace("e-0", "e-")
    return Figures(workload, seconds, item.error, *peer, item.target, memory, scaling, item.repeats)


def _scaling(work: Callable[[], object], seconds: float) -> float:
    calls = max(int(_SCALING_SECONDS / seconds), 1)

    def repeat(_: int) -> None:
        for _ in range(calls):
            work()

    def elapsed(threads: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            started = time.perf_counter()
            list(pool.map(repeat, range(threads)))
            return time.perf_counter() - started

    return 2 * min(elapsed(1), elapsed(1)) / min(elapsed(2), elapsed(2))
