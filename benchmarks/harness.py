"""What a module of `benchmarks/workloads` uses.

Its `comparisons()` yields `Comparison`s, and its `readings()` (label, text) for other figures.
"""

import math
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import pricing_core as pc

FIVE_GREEKS: tuple[pc.GreekName, ...] = ("delta", "gamma", "theta", "vega", "rho")


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One workload, done by this project and by a peer. `work` and `peer_work` do `count` prices.

    The runner times both, and takes the peak memory and two-thread scaling of `work`. A peer that
    is too slow to repeat, or that is not a call in this process, gives `peer_seconds` per price.
    """

    workload: str
    work: Callable[[], object] | None = None
    seconds: float | None = None
    count: int = 1
    error: float | None = None
    peer: str = ""  # with none, the row has no ratio
    peer_work: Callable[[], object] | None = None
    peer_seconds: float | None = None
    peer_count: int | None = None  # if it differs from `count`
    peer_error: float | None = None
    target: float | None = None  # the least ratio of the peer's time to ours
    # A time that stands in another row, and so is not shown again.
    repeats: Literal["ours", "peer's"] | None = None


def with_five_greeks(name: str, work: Callable[..., object], count: int = 1) -> Comparison:
    """`work(greeks=...)` may take three times as long as `work()`."""
    return Comparison(
        workload=f"{name}, with five Greeks{', per row' if count > 1 else ''}",
        work=partial(work, greeks=FIVE_GREEKS),
        count=count,
        peer="our own price without Greeks",
        peer_work=work,
        repeats="peer's",
        target=1 / 3,
    )


def best_seconds(work: Callable[[], object], budget: float = 0.5) -> float:
    """The least CPU time of one call, repeating for `budget` seconds. Load moves it little."""
    best, spent = math.inf, 0.0
    while spent < budget:
        started = time.process_time()
        work()
        elapsed = time.process_time() - started
        best, spent = min(best, elapsed), spent + max(elapsed, 1e-5)
    return best


def peak_bytes(work: Callable[[], object]) -> int:
    """The most memory that one call holds at a time, arrays made in kernels included."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
