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


class Blocks(Generic[Part]):
    """`solve(rows, charge)` prices some rows. Runs of `together` rows share work, so stay whole."""

    def __init__(
        self, call: Call, solve: Callable[[Rows, Charge], Part], size: int, together: int
    ) -> None:
        self._call, self._solve = call, solve
        self._size, self._together = size, together
        self._runs = max(1, -(-size // together))
        self._done: list[Block[Part]] = []
        self._sample_work: dict[int, float] = {}

    def in_one(self, budget: Budget) -> Block[Part] | None:
        """All rows as one block, unless that proves too long."""
        return self._block(np.arange(self._size), budget)

    async def in_many(self) -> list[Block[Part]]:
        """Each row is in one block. Raises a `Refusal` if the sample shows too much work."""
        if self._runs == 1:
            await self._price(self._pieces(np.arange(self._size)))
            return self._done
        budget = self._call.budget
        order = np.random.default_rng(0).permutation(self._runs)
        for count, margin in _SAMPLES:
            await self._sample(order[:count], margin)
            if margin * self._expected_work(len(self._sample_work)) < budget.ceiling:
                break
        sampled = len(self._sample_work)
        work_per_run = max(1.0, sum(self._sample_work.values()) / sampled)
        step, rest = max(1, int(_BLOCK_WORK / work_per_run)), np.sort(order[sampled:])
        await self._price([self._rows(rest[at : at + step]) for at in range(0, len(rest), step)])
        return self._done

    async def _sample(self, runs: Rows, margin: float) -> None:
        whole, fresh = self._call.budget, runs[len(self._sample_work) :].tolist()

        def price_run(run: int, budget: Budget) -> Block[Part] | None:
            def charge(work: float) -> None:
                self._sample_work[run] += work
                # Runs yet to come count as free, so more work never turns this verdict.
                if self._expected_work(len(runs)) > margin * whole.ceiling:
                    raise whole.exhausted(self._expected_work(len(self._sample_work)))
                budget.charge(work)

            self._sample_work[run] = 0.0
            return self._attempt(self._rows(np.array([run])), charge)

        blocks = await self._call.spread(price_run, fresh)
        await self._keep([self._rows(np.array([run])) for run in fresh], blocks)

    def _expected_work(self, sample_size: int) -> float:
        """The dearest run stands for itself alone, since it may be the only one of its kind."""
        works = list(self._sample_work.values())
        dearest = max(works, default=0.0)
        return dearest + (sum(works) - dearest) * (self._runs - 1) / max(1, sample_size - 1)

    async def _price(self, wanted: list[Rows]) -> None:
        if wanted:
            await self._keep(wanted, await self._call.spread(self._block, wanted))

    async def _keep(self, wanted: list[Rows], blocks: list[Block[Part] | None]) -> None:
        self._done += [block for block in blocks if block is not None]
        too_long = (rows for rows, block in zip(wanted, blocks, strict=True) if block is None)
        await self._price([piece for rows in too_long for piece in self._pieces(rows)])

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

    def _rows(self, runs: Rows) -> Rows:
        rows = (self._together * runs[:, None] + np.arange(self._together)).ravel()
        return rows[rows < self._size]

    @staticmethod
    def _pieces(rows: Rows) -> list[Rows]:
        return np.array_split(rows, min(_PIECES, len(rows)))
