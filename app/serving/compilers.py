"""Compiles warm-up steps into the disk cache, in processes of their own.

numba compiles under one lock, so threads would not help. Run as a module, this is one such process:
it reads the number of a step from each line of its input, and echoes the line when that is done.
"""

import gc
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock, Thread
from typing import IO, cast

import pricing_core as core

# Each takes about 400 MB, and with more the longest step sets the time anyway.
_MOST_PROCESSES = 8


class Compilers:
    """Takes steps in the order given, but keeps a family in one process while others are waiting.

    A step is reported even if it failed: the caller runs it too, and meets the fault there.
    """

    def __init__(
        self, families: dict[int, str], count: int, on_start: Callable[[int], None]
    ) -> None:
        self.finished: SimpleQueue[int] = SimpleQueue()
        self._waiting = dict(families)
        self._running: Counter[str] = Counter()
        self._on_start = on_start
        self._lock = Lock()
        self._processes = [_start() for _ in range(min(count, len(families), _MOST_PROCESSES))]
        for process in self._processes:
            Thread(target=self._feed, args=(process,), name="compiler", daemon=True).start()

    def stop(self) -> None:
        """The steps that are left are then reported at once."""
        for process in self._processes:
            process.kill()
            process.wait()

    def _take(self) -> tuple[int, str] | None:
        with self._lock:
            if not self._waiting:
                return None
            number = min(self._waiting, key=lambda step: self._running[self._waiting[step]])
            family = self._waiting.pop(number)
            self._running[family] += 1
            return number, family

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        with cast(IO[bytes], process.stdin) as asked, cast(IO[bytes], process.stdout) as replies:
            while taken := self._take():
                number, family = taken
                with suppress(OSError):  # the process has ended
                    asked.write(b"%d\n" % number)
                    self._on_start(number)
                    replies.readline()
                with self._lock:
                    self._running[family] -= 1
                self.finished.put(number)


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        # With -P and our own path, an `app` in the working directory is not taken for this one.
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,  # Ctrl-C is for the parent, whose end closes the input
    )


def _compile_on_request() -> None:
    steps, replies = core.warm_up_steps(), sys.stdout
    sys.stdout = sys.stderr  # numba prints there when asked to trace itself
    asked: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            asked.put(line)
        os._exit(0)  # even within a step; a cache file is written whole or not at all

    Thread(target=listen, daemon=True).start()
    # The compiler makes millions of objects, and frequent collections would walk them all.
    gc.freeze()
    gc.set_threshold(200_000, 50, 1000)
    while line := asked.get():
        with suppress(Exception):
            steps[int(line)].run()
        print(line, end="", file=replies, flush=True)


if __name__ == "__main__":
    _compile_on_request()
