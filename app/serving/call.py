"""One request: its body, its budget, and the way its work gets to a thread.

A FastAPI route under `/v1/` has passed the API key and the body limit when it starts. It takes
`call: CurrentCall`, and hands its work, a function of the `Budget`, to one of:

- `await call.run(task)`: on the event loop if it proves cheap, else again in the pool;
- `await call.run_in_pool(task)`: in the pool;
- `await call.spread(task, items)`: `task(item, budget)` for each item, over the pool's threads.

Each raises a 503 `Refusal` when the queue is full. A request keeps its place in the pool until it
ends, so only its first use can be refused. Work that needs a kernel not yet in memory ends in a 503
while the service warms up; at other times it gets the kernel on a thread, never on the event loop.
"""

import asyncio
import contextvars
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from time import perf_counter
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from starlette.types import Receive

from app.budget import Budget, ClientGone, Interrupted, NotReady, TooHeavy
from app.serving.kernels import before_loading
from app.serving.service import Service

Item = TypeVar("Item")
Value = TypeVar("Value")

SCOPE_KEY = "pricer.call"
# A body beyond this takes a millisecond or so to read, which is too long for the event loop.
SMALL_BODY_BYTES = 16_384
# How long a request of many items keeps a thread before others in the queue get their turn.
_TURN_SECONDS = 0.02
# With less counted work per item the time goes to Python, where threads only fight for the GIL.
_WORK_WORTH_THREADS = 1e5


class Call:
    __slots__ = ("_futures", "_receive", "_watcher", "body", "budget", "service")

    def __init__(self, service: Service, body: bytes, receive: Receive) -> None:
        self.service = service
        self.body = body
        self.budget = Budget(service.settings, service.metrics.record_prices)
        self._receive = receive
        self._watcher: asyncio.Task[None] | None = None
        self._futures: set[Future[Any]] = set()

    async def run(self, task: Callable[[Budget], Value]) -> Value:
        """`task` may be stopped at a charge and run anew, so it must have no side effects."""
        service, budget = self.service, self.budget
        service.check_started()
        if len(self.body) <= SMALL_BODY_BYTES:
            spent, ceiling = budget.spent, budget.ceiling
            budget.ceiling = min(service.settings.inline_work, ceiling)
            try:
                return await self._run_cheaply(task)
            except TooHeavy:
                budget.spent = spent
            finally:
                budget.ceiling = ceiling
        return await self.run_in_pool(task)

    async def _run_cheaply(self, task: Callable[[Budget], Value]) -> Value:
        spent, token = self.budget.spent, before_loading.set(_leave_event_loop)
        try:
            return task(self.budget)
        except NotReady:
            self._leave_to_warm_up()
        finally:
            before_loading.reset(token)
        # A cheap price takes no place in the pool, even to wait for its kernel.
        self.budget.spent = spent
        return await asyncio.to_thread(task, self.budget)

    async def run_in_pool(self, task: Callable[[Budget], Value]) -> Value:
        if self._watcher is None:
            self.service.check_started()
            self.service.admit()
            self._watcher = asyncio.create_task(self._cancel_on_disconnect())
        if self.budget.cancelled:
            raise ClientGone
        future = self.service.pool.submit(contextvars.copy_context().run, self._on_thread, task)
        self._futures.add(future)
        try:
            return await asyncio.wrap_future(future)
        except asyncio.CancelledError:
            if self.budget.cancelled:
                raise ClientGone from None
            raise
        finally:
            self._futures.discard(future)

    async def spread(
        self,
        task: Callable[[Item, Budget], Value],
        items: Iterable[Item],
        until: Callable[[], bool] = lambda: False,
    ) -> list[Value]:
        """The values in the order of the items, which also start in that order.

        Once `until()` holds no more items start, and the list ends with the last that did.
        """
        listed = list(items)
        values: dict[int, Value] = {}
        pending = enumerate(listed)
        started, spent_before = 0, self.budget.spent
        failures: list[BaseException] = []

        def take_turn(budget: Budget) -> bool:
            nonlocal started
            turn_ends = perf_counter() + _TURN_SECONDS
            while not (failures or until()) and (entry := next(pending, None)):
                if budget.cancelled:
                    raise ClientGone
                index, item = entry
                started = index + 1
                values[index] = task(item, budget)
                if perf_counter() > turn_ends:
                    return True
            return False

        async def lane() -> None:
            try:
                while await self.run_in_pool(take_turn):
                    pass
            except (Exception, Interrupted) as error:
                failures.append(error)

        first = asyncio.create_task(lane())
        others = min(self.service.settings.threads, len(listed)) - 1
        while others > 0 and not first.done():
            await asyncio.wait([first], timeout=_TURN_SECONDS if started else 1e-3)
            if self.budget.spent - spent_before >= _WORK_WORTH_THREADS * started:
                await asyncio.gather(*(lane() for _ in range(others)))
                break
        await first
        if failures:
            raise failures[0]
        return [values[index] for index in range(len(values))]

    def close(self) -> None:
        if self._watcher is not None:
            self._watcher.cancel()
            self._cancel()
            self.service.admitted -= 1
            self.service.metrics.work.inc(self.budget.spent)

    def _on_thread(self, task: Callable[[Budget], Value]) -> Value:
        before_loading.set(self._leave_to_warm_up)
        return task(self.budget)

    def _leave_to_warm_up(self) -> None:
        if self.service.warming is not None:
            raise NotReady

    async def _cancel_on_disconnect(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
        self._cancel()

    def _cancel(self) -> None:
        self.budget.cancelled = True
        for future in self._futures:
            future.cancel()


def _leave_event_loop() -> None:
    raise NotReady


async def _current_call(request: Request) -> Call:
    return request.scope[SCOPE_KEY]


CurrentCall = Annotated[Call, Depends(_current_call)]
