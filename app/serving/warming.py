"""Loads the kernels from the disk cache, has the missing ones compiled, and shows the progress."""

import gc
import sys
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import Any

from tqdm import tqdm

import pricing_core as core
from app.budget import Interrupted
from app.logs import log
from app.serving.compilers import Compilers
from app.serving.kernels import Hook, before_compiling
from app.settings import usable_cores


class _NotCached(Interrupted):
    pass


def _refuse_to_compile() -> None:
    raise _NotCached


class _WarmUp:
    """Shows a bar on a terminal; elsewhere a log line for each step that has to compile."""

    def __init__(
        self, steps: Sequence[core.WarmUpStep], bar: Any, on_step: Callable[[str], None]
    ) -> None:
        self._steps, self._bar, self._on_step = steps, bar, on_step
        self._done = 0
        self.compiled: set[int] = set()

    def run(self, processes: int) -> None:
        # The first step is compiled here in less time than another process takes to start.
        self._run(0, partial(self._announce, 0))
        later = list(enumerate(self._steps))[1:]
        missing = {number: step.family for number, step in later if not self._load(number)}
        if not missing:
            return
        self._bar.set_description_str("Compiling (once; this takes minutes)")
        self._on_step(f"{self._done} of {len(self._steps)} steps are done")
        compilers = Compilers(missing, processes, self._announce)
        try:
            for turn in range(len(missing)):
                number = compilers.finished.get()
                if not self._load(number):
                    # If even the first is not there, the cache cannot be written.
                    if turn == 0:
                        compilers.stop()
                    self._announce(number)
                    self._run(number, None)
        finally:
            compilers.stop()

    def _load(self, number: int) -> bool:
        try:
            self._run(number, _refuse_to_compile)
        except _NotCached:
            return False
        return True

    def _run(self, number: int, hook: Hook | None) -> None:
        token = before_compiling.set(hook)
        try:
            self._steps[number].run()
        finally:
            before_compiling.reset(token)
        self._done += 1
        self._on_step(f"{self._done} of {len(self._steps)} steps are done")
        self._bar.update()

    def _announce(self, number: int) -> None:
        name = self._steps[number].name
        self._bar.set_postfix_str(name)
        if self._bar.disable and number not in self.compiled:
            step = f"{number + 1} of {len(self._steps)}: {name}"
            log("compiling", step=step, message="this takes minutes once, then it is cached")
        self.compiled.add(number)


def warm_up(
    on_step: Callable[[str], None] = lambda progress: None, processes: int | None = None
) -> None:
    """Compiles in `processes`, by default one per core. Each step is usable once it is done."""
    started, steps = perf_counter(), core.warm_up_steps()
    log("warming_up")
    hidden = not sys.stderr.isatty()
    with tqdm(desc="Loading", total=len(steps), unit="step", leave=False, disable=hidden) as bar:
        warming = _WarmUp(steps, bar, on_step)
        warming.run(processes or usable_cores())
    # What exists now lives as long as the process, so later collections need not walk it.
    gc.collect()
    gc.freeze()
    log("warmed_up", seconds=round(perf_counter() - started, 1), compiled=len(warming.compiled))
