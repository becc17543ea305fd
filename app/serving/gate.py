"""What happens to every request: id, key, body limit, refusals, metrics and the log line."""

import asyncio
import itertools
import re
import secrets
import traceback
from collections.abc import Iterable
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.budget import ClientGone, NotReady
from app.problems import unavailable
from app.serving.access import GUARDED_PREFIX, Keys
from app.serving.body import Body, check_size
from app.serving.call import SCOPE_KEY, Call
from app.serving.operation import Operation
from app.serving.replies import problem_response
from app.serving.service import Service
from app.trades import as_refusal

_SAFE_ID = re.compile(rb"[\w.-]{1,64}")
_CLIENT_GONE = 499  # nginx's status for it; it is counted and logged, never sent
_UNLOGGED = ("/health/live", "/health/ready", "/metrics")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class Gate:
    """Plain ASGI middleware. It hands an `Operation` its request directly, past the router."""

    def __init__(self, app: ASGIApp, service: Service, operations: Iterable[Operation]) -> None:
        self._app = app
        self._service = service
        self._settings = service.settings
        self._keys = Keys(service.settings.api_keys)
        self._operations = {operation.path: operation for operation in operations}
        self._access_log = logs.AccessLog()
        process = secrets.token_hex(6).encode()
        self._fresh_ids = (b"%s-%x" % (process, number) for number in itertools.count())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, method = perf_counter(), None, scope["method"]
        scope = _as_routed(scope)
        headers = dict(scope["headers"])
        given_id = headers.get(b"x-request-id")
        request_id = (
            given_id if given_id and _SAFE_ID.fullmatch(given_id) else next(self._fresh_ids)
        )
        logs.request_id.set(request_id.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id), _NO_SNIFFING
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        try:
            await self._serve(scope, headers, receive, send_marked)
        except ClientGone:
            status = _CLIENT_GONE
        except asyncio.CancelledError:  # the server is stopping, and can wait no longer
            if status is not None:
                raise
            refusal = unavailable("the service stopped before this request was done; send it again")
            refusal.headers = {**refusal.headers, "Connection": "close"}
            await problem_response(refusal)(scope, receive, send_marked)
        except Exception as error:
            if status is not None:
                raise  # too late for a problem; the server breaks the connection
            await problem_response(as_refusal(error))(scope, receive, send_marked)
            # Its frames hold the parsed body in a cycle, until a collection that may be far off.
            traceback.clear_frames(error.__traceback__)
        finally:
            self._record(scope, method, status or _CLIENT_GONE, perf_counter() - started)

    async def _serve(
        self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send
    ) -> None:
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        if path.startswith(GUARDED_PREFIX):
            self._keys.check(headers, scope["query_string"])
        check_size(int(headers.get(b"content-length", 0)), self._settings)
        if not path.startswith(GUARDED_PREFIX):  # no route out here reads a body
            await self._app(scope, receive, send)
            return
        reader = Body(self._service)
        try:
            body = await reader.read(headers, receive)
            scope[SCOPE_KEY] = call = Call(self._service, body, receive)
            try:
                if scope["method"] == "POST" and (operation := self._operations.get(path)):
                    await operation(scope, receive, send)
                else:
                    await self._app(scope, _replaying(body, receive), send)
            except NotReady:
                raise self._service.not_ready() from None
            finally:
                call.close()
        finally:
            reader.release()

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        # Only the names of our own routes are kept: any other path is the client's text.
        path = scope["path"]
        route = path if path in self._operations else getattr(scope.get("route"), "path", "other")
        self._service.metrics.record_request(route, status, seconds)
        if self._settings.access_log and route not in _UNLOGGED:
            self._access_log.add(
                request_id=logs.request_id.get(),
                method=method,
                route=route,
                status=status,
                elapsed_ms=round(1e3 * seconds, 3),
            )


def _as_routed(scope: Scope) -> Scope:
    """Reads HEAD as GET, and drops a trailing slash.

    The server keeps the original, by which it leaves the body out of the answer to HEAD. The slash
    gets no redirect: behind a TLS proxy, that would send the client and its key to plain HTTP.
    """
    if scope["method"] == "HEAD":
        scope = {**scope, "method": "GET"}
    if scope["path"].endswith("/"):
        scope = {**scope, "path": scope["path"].rstrip("/") or "/"}
    return scope


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread = [{"type": "http.request", "body": body, "more_body": False}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
