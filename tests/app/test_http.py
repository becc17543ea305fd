"""The ways in which ordinary clients speak HTTP, against a running server."""

import gzip
import json
import socket
import subprocess
import time
import zlib
from contextlib import ExitStack, suppress
from http.client import HTTPResponse
from pathlib import Path

import pytest

from tests.app.servers import metric, running
from tests.app.trades import black_scholes, refusal, vanilla

VANILLA = "/v1/price/vanilla"
BODY = json.dumps(vanilla()).encode()
PRICE = pytest.approx(black_scholes())
POST = f"POST {VANILLA} HTTP/1.1\r\nhost: test\r\n".encode()
CHUNKED = b"transfer-encoding: chunked\r\n\r\n"
UPGRADE = b"connection: Upgrade, HTTP2-Settings\r\nupgrade: h2c\r\nhttp2-settings: AAMAAABk\r\n"
ORIGIN = "https://desk.example"
MOST_BYTES = 1_000_000


@pytest.fixture(scope="module")
def http(live_server):
    with live_server.client() as client:
        yield client


@pytest.fixture(scope="module")
def strict_server():
    limits = {"max_body_bytes": MOST_BYTES, "max_buffered_bytes": 2 * MOST_BYTES}
    timeouts = {"header_timeout_seconds": 1, "body_timeout_seconds": 3}
    with running(cors_origins=ORIGIN, **limits, **timeouts) as server:
        yield server


def connect(server, first_bytes=b""):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    connection.sendall(first_bytes)
    return connection


def answer(connection):
    with HTTPResponse(connection) as response:
        response.begin()
        return json.loads(response.read())


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def test_java_keeps_its_body(find_program, live_server):
    find_program("javac")  # a runtime alone cannot run a source file
    source = Path(__file__).with_name("Price.java")
    printed = subprocess.check_output(
        [find_program("java"), source, live_server.url + VANILLA, BODY]
    )
    assert [json.loads(line)["price"] for line in printed.splitlines()] == [PRICE] * 2


@pytest.mark.parametrize("size", [0, 3_000_000])
@pytest.mark.parametrize("headers", [[], ["-H", "Transfer-Encoding: chunked"]])
def test_curl_offering_http2_keeps_its_body(find_program, live_server, size, headers):
    command = [find_program("curl"), "-sS", "--noproxy", "*", "--http2", "--data-binary", "@-"]
    command += [*headers, live_server.url + VANILLA]
    assert json.loads(subprocess.check_output(command, input=BODY.ljust(size)))["price"] == PRICE


def test_a_connection_goes_on_after_declined_upgrades(live_server):
    head = POST + UPGRADE + b"content-length: %d\r\n\r\n" % len(BODY)
    with connect(live_server, head + BODY) as connection:
        assert answer(connection)["price"] == PRICE
        for piece in (head[:20], head[20:], BODY[:5], BODY[5:]):
            connection.sendall(piece)
            time.sleep(0.01)
        assert answer(connection)["price"] == PRICE
        connection.sendall(b"GET /health/live HTTP/1.1\r\n" + UPGRADE + b"\r\n")
        assert answer(connection) == {"status": "live"}


def test_many_small_chunked_requests_fit_at_once(live_server):
    with ExitStack() as stack:
        opening = POST + CHUNKED + chunk(BODY)
        connections = [stack.enter_context(connect(live_server, opening)) for _ in range(40)]
        for connection in reversed(connections):
            connection.sendall(chunk(b""))
            assert answer(connection)["price"] == PRICE


def test_large_chunked_bodies_are_counted_as_they_arrive(strict_server):
    opening = POST + CHUNKED + chunk(BODY.ljust(MOST_BYTES - 1))
    with ExitStack() as stack, strict_server.client() as client:
        holders = [stack.enter_context(connect(strict_server, opening)) for _ in range(2)]
        for _ in range(100):
            if metric(client, "pricer_buffered_bytes") < 2 * (MOST_BYTES - 1):
                time.sleep(0.02)
        response = client.post(VANILLA, content=iter([BODY.ljust(20_000)]))
        assert "max_buffered_bytes" in refusal(response, 503)["detail"]
        holders[0].sendall(chunk(b"  "))
        assert answer(holders[0])["status"] == 413
        assert client.post(VANILLA, content=iter([BODY.ljust(20_000)])).json()["price"] == PRICE


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("gzip", gzip.compress(BODY)),
        ("GZIP", gzip.compress(BODY.rjust(2**20))),
        ("gzip", gzip.compress(BODY[:9]) + gzip.compress(BODY[9:])),
        ("deflate", zlib.compress(BODY)),
        ("identity", BODY),
    ],
    ids=["gzip", "long", "joined", "deflate", "identity"],
)
def test_a_compressed_body_is_read(http, encoding, content):
    response = http.post(VANILLA, content=content, headers={"Content-Encoding": encoding})
    assert response.json()["price"] == PRICE


@pytest.mark.parametrize(
    ("encoding", "content", "status"),
    [
        ("gzip", gzip.compress(BODY.ljust(MOST_BYTES + 1)), 413),
        ("gzip", gzip.compress(BODY)[:-4], 400),
        ("gzip", BODY, 400),
        ("br", BODY, 415),
    ],
    ids=["too large unpacked", "cut short", "not compressed", "unknown"],
)
def test_a_bad_compressed_body_is_refused_for_what_it_is(strict_server, encoding, content, status):
    with strict_server.client() as client:
        refusal(
            client.post(VANILLA, content=content, headers={"Content-Encoding": encoding}), status
        )


@pytest.mark.parametrize("path", ["/", "/health/ready", "/v1/methods", "/docs", "/openapi.json"])
def test_head_is_get_without_the_body(http, path):
    head, get = http.head(path), http.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == str(len(get.content))


def test_a_page_of_another_origin_sees_the_counts_of_a_book(strict_server):
    book = "option_type,strike,expiry,spot,rate,volatility\ncall,-1,1,100,0.05,0.2\n"
    with strict_server.client() as client:
        headers = client.post("/v1/book", content=book, headers={"Origin": ORIGIN}).headers
    assert headers["x-rows-failed"] == "1"
    exposed = headers["access-control-expose-headers"].lower().split(", ")
    assert {name for name in headers if name.startswith("x-rows")} <= set(exposed)


def test_a_trailing_slash_is_served_and_never_redirected(http):
    assert http.post(VANILLA + "/", content=BODY).json()["price"] == PRICE
    assert http.get("/v1/methods/").status_code == http.get("/docs/").status_code == 200
    for path in ("/workbench", "/workbench/", "/workbench/plots", "/v1/", "/nowhere/"):
        refusal(http.get(path), 404)


def test_connections_that_stall_are_closed(strict_server):
    with (
        connect(strict_server) as silent,
        connect(strict_server, POST) as in_head,
        connect(strict_server, POST + b"content-length: 9\r\n\r\n{") as in_body,
        connect(strict_server, b"GET /health/live HTTP/1.1\r\n\r\n") as in_second_head,
    ):
        assert answer(in_second_head) == {"status": "live"}
        in_second_head.sendall(POST)
        assert "header_timeout_seconds" in answer(in_head)["detail"]
        assert answer(in_second_head)["status"] == 408
        assert "body_timeout_seconds" in answer(in_body)["detail"]
        assert {item.recv(1) for item in (silent, in_head, in_body, in_second_head)} == {b""}


def test_a_trickle_of_headers_does_not_keep_a_connection(strict_server):
    with connect(strict_server, POST) as connection:
        sent = 0
        with suppress(ConnectionError):
            for sent in range(300):  # noqa: B007
                connection.sendall(b"a: b\r\n")
                time.sleep(0.1)
    assert sent < 299


def test_an_idle_connection_outlasts_the_header_timeout(strict_server):
    request = b"GET /health/live HTTP/1.1\r\n\r\n"
    with connect(strict_server, request) as connection:
        answer(connection)
        time.sleep(1.3)
        connection.sendall(request)
        assert answer(connection) == {"status": "live"}
