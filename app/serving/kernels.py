"""Lets a caller step in before numba loads or compiles a kernel for it."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from numba.core import event

Hook = Callable[[], None]

# Each may raise, which leaves the kernel as it was. Neither is called for a kernel in memory.
before_loading: ContextVar[Hook | None] = ContextVar("before_loading", default=None)
before_compiling: ContextVar[Hook | None] = ContextVar("before_compiling", default=None)


class _Listener(event.Listener):
    def __init__(self, hook: ContextVar[Hook | None]) -> None:
        self._hook = hook

    def on_start(self, _event: Any) -> None:
        if hook := self._hook.get():
            hook()

    def on_end(self, _event: Any) -> None:
        pass


# numba announces its lock before it waits for it, and a compilation only once its cache has missed.
event.register("numba:compiler_lock", _Listener(before_loading))
event.register("numba:compile", _Listener(before_compiling))
