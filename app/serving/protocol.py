"""uvicorn's protocol, with four changes.

Answers leave whole, heads are bounded in size and time, an offer to upgrade is declined without
losing the body, and refusals are problems.
"""

import asyncio
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.problems import MEDIA_TYPE, Refusal
from app.serving.replies import to_json

_MOST_HEAD_BYTES = 65_536


class _GatheringTransport:
    """Sends the writes of one turn of the event loop together.

    uvicorn writes an answer's head and body apart. If the process dies between the two, a proxy
    has passed the head on, and can no longer ask another replica. It also costs a system call.
    """

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport = transport
        self._loop = loop
        self._held: list[bytes] = []
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if not self._held:
            self._loop.call_soon(self._send)
        self._held.append(data)

    def close(self) -> None:
        self._send()
        self._transport.close()

    def _send(self) -> None:
        held, self._held = self._held, []
        if held and not self.is_closing():
            self._transport.write(b"".join(held))


class Protocol(HttpToolsProtocol):
    _head_bytes = 0
    _head_timer: asyncio.TimerHandle | None = None

    def __init__(self, *arguments: Any, head_seconds: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._head_seconds = head_seconds

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, _GatheringTransport(transport, self.loop))
        self._await_head()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_head_timer()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        scope = self.scope
        self._parse(data)
        in_same_head = scope is self.scope and self._is_within_head()
        self._head_bytes = self._head_bytes + len(data) if in_same_head else 0
        if self._head_bytes > _MOST_HEAD_BYTES:
            self._refuse(Refusal(431, f"the URL and headers pass {_MOST_HEAD_BYTES:,} bytes"))
        elif self.cycle is None or self.cycle.response_complete:
            self._await_head()

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            self._stop_head_timer()
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _parse(self, data: bytes) -> None:
        try:
            while True:
                try:
                    self.parser.feed_data(data)
                    return
                except httptools.HttpParserUpgrade as upgrade:
                    # Java and `curl --http2` offer HTTP/2. The parser then stops before the body.
                    data = self._head_without_upgrade() + data[upgrade.args[0] :]
                    self.parser = httptools.HttpRequestParser(self)
                    self.parser.set_dangerous_leniencies(
                        lenient_data_after_close=True
                    )  # as uvicorn
        except httptools.HttpParserError:
            self.send_400_response("")

    def _head_without_upgrade(self) -> bytes:
        kept = [b"%s: %s\r\n" % header for header in self.headers if header[0] != b"upgrade"]
        if len(kept) == len(self.headers):  # CONNECT, which asks for a tunnel
            raise httptools.HttpParserError
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        return b"%s %s HTTP/%s\r\n%s\r\n" % (method, self.url, version, b"".join(kept))

    def _is_within_head(self) -> bool:
        # uvicorn makes a scope at a request's first byte, and adds the method after the head.
        return self.scope is not None and "method" not in self.scope

    def _await_head(self) -> None:
        """Further bytes do not start the time anew, or a trickle would hold the connection."""
        if self._head_timer is None:
            self._head_timer = self.loop.call_later(self._head_seconds, self._give_up)

    def _stop_head_timer(self) -> None:
        if self._head_timer is not None:
            self._head_timer.cancel()
            self._head_timer = None

    def _give_up(self) -> None:
        if self._is_within_head():
            limit = f"header_timeout_seconds of {self._head_seconds:g}"
            self._refuse(Refusal(408, f"the headers did not arrive within {limit}"))
        else:
            self.transport.close()

    def send_400_response(self, msg: str) -> None:
        self._refuse(Refusal(400, "the request is not valid HTTP, or its URL is too long"))

    def _refuse(self, refusal: Refusal) -> None:
        body = to_json(refusal.problem)
        head = f"content-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close"
        self.transport.write(STATUS_LINE[refusal.status] + f"{head}\r\n\r\n".encode() + body)
        self.transport.close()
