"""The counted work of one request."""

from collections.abc import Callable
from threading import Lock

from app.problems import Refusal, invalid, over_limit
from app.settings import Limits

# Told the product, the method and the outcome of some prices, and how many there were.
Recorder = Callable[[str, str, str, int], None]


class Interrupted(BaseException):
    """Stops work from outside. Like a cancellation, it passes handlers for faults of one item."""


class ClientGone(Interrupted):
    """Nobody waits for the answer any more."""


class TooHeavy(Interrupted):
    """The work belongs in the pool, not on the event loop."""


class NotReady(Interrupted):
    """The work needs a kernel that is not in memory, and may not wait for it."""


def _record_nothing(product: str, method: str, outcome: str, count: int) -> None:
    """Without a server there are no metrics."""


class Budget:
    """Pass `charge` to the core as `on_work`. Threads may share one budget."""

    __slots__ = ("_lock", "cancelled", "ceiling", "limits", "record", "spent")

    def __init__(self, limits: Limits, record: Recorder = _record_nothing) -> None:
        self.limits = limits
        self.record = record
        self.spent = 0.0
        self.ceiling = limits.max_work_per_request
        self.cancelled = False
        self._lock = Lock()

    def charge(self, work: float) -> None:
        """Raises if this work may not start."""
        self.count(work)
        if self.spent > self.ceiling:
            if self.ceiling < self.limits.max_work_per_request:
                raise TooHeavy
            raise self.exhausted(self.spent)

    def count(self, work: float) -> None:
        if self.cancelled:
            raise ClientGone
        with self._lock:
            self.spent += work

    def share(self) -> "Budget":
        """A budget for one item. It counts towards this one, but leaves the total to the caller."""
        return _Share(self)

    def exhausted(self, work: float) -> Refusal:
        asked = f"must be split, or its tolerance loosened: it needs {work:.2g} units of work"
        limit = self.limits.max_work_per_request
        return invalid(over_limit((), asked, "max_work_per_request", limit))


class _Share(Budget):
    __slots__ = ("_whole",)

    def __init__(self, whole: Budget) -> None:
        super().__init__(whole.limits, whole.record)
        self._whole = whole

    def count(self, work: float) -> None:
        self._whole.count(work)
        self.spent += work
