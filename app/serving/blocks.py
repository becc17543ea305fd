"""Cuts the rows of a chain into blocks of about equal work, and prices them over the pool.

A sample of the rows goes first. Its counted work says how many rows make a block short enough not
to keep other requests waiting, and whether the whole can fit the work limit at all. Work is counted
and the sample is seeded, so the blocks, and with them the numbers, never depend on the threads.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.budget import Budget, Interrupted
from app.serving.call import Call

Part = TypeVar("Part")
Rows = NDArray[np.intp]
Charge = Callable[[float], None]

_BLOCK_WORK = 2e7
# Rows may be far dearer than the sample's. A block that reaches this starts again in pieces.
_MOST_BLOCK_WORK, _PIECES = 3e8, 16
# The size of each sample, and the factor by which it may misjudge the whole. The larger one is
# drawn only if the smaller leaves a doubt.
_SAMPLES = ((32, 2.0), (512, 1.1))


class Block(NamedTuple, Generic[Part]):
    rows: Rows
    part: Part


class _TooLong(Interrupted):
    pass


class _Sample:
    """The work of runs of `together` neighbouring rows, taken in a shuffled order."""

    def __init__(self, rows: Rows, together: int) -> None:
        self._rows, self._together = rows, together
        self._runs = -(-len(rows) // together)
        self.order = np.random.default_rng(0).permutation(self._runs)[: _SAMPLES[-1][0]].tolist()
        self.work: dict[int, float] = {}
        self.kept: list[int] = []

    def rows_of(self, run: int) -> Rows:
        return self._rows[run * self._together : (run + 1) * self._together]

    def rows_left(self) -> Rows:
        return self._rows[~np.isin(np.arange(len(self._rows)) // self._together, self.kept)]

    def rows_per_block(self) -> int:
        runs = _BLOCK_WORK * len(self.work) / max(1.0, sum(self.work.values()))
        return self._together * max(1, int(runs))

    def expected_work(self, sample_size: int) -> float:
        """The dearest run stands for itself alone, since it may be the only one of its kind."""
        works = list(self.work.values())
        dearest = max(works, default=0.0)
        return dearest + (sum(works) - dearest) * (self._runs - 1) / max(1, sample_size - 1)


class Blocks(Generic[Part]):
    """`solve(rows, charge)` prices some rows. Runs of `together` rows share work, so stay whole."""

    def __init__(
        self, call: Call, solve: Callable[[Rows, Charge], Part], size: int, together: int
    ) -> None:
        self._call, self._solve = call, solve
        self._size, self._together = size, together
        self._done: list[Block[Part]] = []

    def in_one(self, budget: Budget) -> Block[Part] | None:
        """All rows as one block, unless that proves too long."""
        return self._block(np.arange(self._size), budget)

    async def in_many(self) -> list[Block[Part]]:
        """Each row is in one block. Raises a `Refusal` if a sample shows too much work."""
        rows, together = np.arange(self._size), self._together
        if self._size <= together:  # `in_one` has failed
            together = max(1, self._size // _PIECES)
        while not await self._sampled(sample := _Sample(rows, together)):
            rows, together = sample.rows_left(), max(1, together // _PIECES)
        rows, step = sample.rows_left(), sample.rows_per_block()
        await self._price([rows[start : start + step] for start in range(0, len(rows), step)])
        return self._done

    async def _sampled(self, sample: _Sample) -> bool:
        """False if a run was too long, so that its work is unknown: shorter runs must judge."""
        for count, margin in _SAMPLES:
            if not await self._extend(sample, sample.order[:count], margin):
                return False
            if margin * sample.expected_work(len(sample.work)) < self._call.budget.ceiling:
                break
        return True

    async def _extend(self, sample: _Sample, runs: list[int], margin: float) -> bool:
        whole, fresh, too_long = self._call.budget, runs[len(sample.kept) :], False

        def price_run(run: int, budget: Budget) -> Block[Part] | None:
            nonlocal too_long

            def charge(work: float) -> None:
                sample.work[run] += work
                # Runs yet to come count as free, so more work never turns this verdict.
                if sample.expected_work(len(runs)) > margin * whole.ceiling:
                    raise whole.exhausted(sample.expected_work(len(sample.work)))
                budget.charge(work)

            sample.work[run] = 0.0
            if (block := self._attempt(sample.rows_of(run), charge)) is None:
                too_long = True
            return block

        blocks = await self._call.spread(price_run, fresh, until=lambda: too_long)
        for run, block in zip(fresh, blocks, strict=False):
            if block is None:  # which later runs had started depends on the threads
                return False
            self._done.append(block)
            sample.kept.append(run)
        return True

    async def _price(self, wanted: list[Rows]) -> None:
        while wanted:
            blocks = await self._call.spread(self._block, wanted)
            self._done += [block for block in blocks if block is not None]
            wanted = [
                piece
                for rows, block in zip(wanted, blocks, strict=True)
                if block is None
                for piece in np.array_split(rows, min(_PIECES, len(rows)))
            ]

    def _block(self, rows: Rows, budget: Budget) -> Block[Part] | None:
        return self._attempt(rows, budget.charge)

    def _attempt(self, rows: Rows, charge: Charge) -> Block[Part] | None:
        spent = 0.0

        def charge_within_block(work: float) -> None:
            nonlocal spent
            spent += work
            if spent > _MOST_BLOCK_WORK and len(rows) > 1:
                raise _TooLong
            charge(work)

        try:
            return Block(rows, self._solve(rows, charge_within_block))
        except _TooLong:
            return None
