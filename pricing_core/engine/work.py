"""Counted work. Counting, not timing, makes the same request stop at the same place."""

from collections.abc import Callable
from dataclasses import dataclass

DEFAULT_MAX_WORK = 3e10


@dataclass(slots=True)
class WorkMeter:
    """The work of one trade, Greeks included. A unit is about a nanosecond."""

    limit: float = DEFAULT_MAX_WORK
    on_work: Callable[[float], None] | None = None
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.limit - self.spent

    def charge(self, work: float) -> None:
        if self.on_work is not None:
            self.on_work(work)
        self.spent += work

    def annex(self) -> "WorkMeter":
        """A meter with half of this one's limit, whose work is reported but not deducted here."""
        return WorkMeter(0.5 * self.limit, self.on_work)
