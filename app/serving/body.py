"""Reads a request's body: within its time, its size and the room that all bodies share."""

import asyncio
import zlib
from collections.abc import Iterator, Mapping

from starlette.types import Receive

from app.budget import ClientGone
from app.problems import Refusal, unavailable
from app.serving.call import SMALL_BODY_BYTES
from app.serving.service import Service
from app.settings import Settings

_PLAIN, _COMPRESSED = (b"", b"identity"), (b"gzip", b"x-gzip", b"deflate")
# zlib then tells a gzip header from a deflate one by itself.
_EITHER_HEADER = 32 + zlib.MAX_WBITS
# The most that is unpacked in one turn of the event loop.
_PIECE_BYTES = 262_144


def check_size(size: int, settings: Settings) -> None:
    if size > (limit := settings.max_body_bytes):
        raise Refusal(413, f"the body is above the limit max_body_bytes of {limit:,}; split it")


class _Inflater:
    """Unpacks in pieces, so that a small body cannot unfold into a huge one unchecked."""

    def __init__(self) -> None:
        self._stream = zlib.decompressobj(_EITHER_HEADER)

    def pieces(self, data: bytes) -> Iterator[bytes]:
        piece = b""
        while data or (len(piece) == _PIECE_BYTES and not self._stream.eof):
            if self._stream.eof:  # a gzip file may be several, joined
                self._stream = zlib.decompressobj(_EITHER_HEADER)
            try:
                piece = self._stream.decompress(data, _PIECE_BYTES)
            except zlib.error:
                raise Refusal(400, "the body is not in its Content-Encoding") from None
            stream = self._stream
            data = stream.unused_data if stream.eof else stream.unconsumed_tail
            yield piece

    def check_complete(self) -> None:
        if not self._stream.eof:
            raise Refusal(400, "the compressed body is cut short")


class Body:
    """Holds its share of `max_buffered_bytes` until `release`."""

    __slots__ = ("_pieces", "_reserved", "_service", "_size")

    def __init__(self, service: Service) -> None:
        self._service = service
        self._pieces: list[bytes] = []
        self._size = self._reserved = 0

    async def read(self, headers: Mapping[bytes, bytes], receive: Receive) -> bytes:
        inflater = _inflater_for(headers.get(b"content-encoding", b"").lower())
        # A body that states its length is refused, if at all, before it is sent in vain.
        self._make_room(int(headers.get(b"content-length", 0)))
        seconds = self._service.settings.body_timeout_seconds
        try:
            async with asyncio.timeout(seconds):
                await self._receive(receive, inflater)
        except TimeoutError:
            detail = f"the body did not arrive within body_timeout_seconds of {seconds:g}"
            raise Refusal(408, detail, headers={"Connection": "close"}) from None
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)

    def release(self) -> None:
        self._service.buffered_bytes -= self._reserved

    async def _receive(self, receive: Receive, inflater: _Inflater | None) -> None:
        received, more = 0, True
        while more:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise ClientGone
            data, more = message.get("body", b""), message.get("more_body", False)
            if inflater is None:
                self._keep(data)
                continue
            received += len(data)
            check_size(received, self._service.settings)
            for piece in inflater.pieces(data):
                self._keep(piece)
                await asyncio.sleep(0)
        if inflater is not None and received:
            inflater.check_complete()

    def _keep(self, piece: bytes) -> None:
        self._size += len(piece)
        self._make_room(self._size)
        self._pieces.append(piece)

    def _make_room(self, size: int) -> None:
        service = self._service
        check_size(size, service.settings)
        if size <= SMALL_BODY_BYTES or size <= self._reserved:
            return
        others = service.buffered_bytes - self._reserved
        if others and others + size > service.settings.max_buffered_bytes:
            raise unavailable("other large requests fill max_buffered_bytes; try again")
        service.buffered_bytes, self._reserved = others + size, size


def _inflater_for(encoding: bytes) -> _Inflater | None:
    if encoding in _PLAIN:
        return None
    if encoding in _COMPRESSED:
        return _Inflater()
    detail = "the body's Content-Encoding must be gzip or deflate, or left out"
    raise Refusal(415, detail, headers={"Accept-Encoding": "gzip, deflate"})
