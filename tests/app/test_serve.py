"""The `pricer` command, as a process."""

import json
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from app.cli import main
from app.environment import prepare_environment
from tests.app.load import load
from tests.app.servers import running
from tests.app.trades import refusal, tree_put

VANILLA = "/v1/price/vanilla"


def test_sigterm_finishes_what_is_in_flight():
    body = {"requests": [tree_put(4000)] * 100}
    with running() as server, server.client() as client, ThreadPoolExecutor() as caller:
        in_flight = caller.submit(client.post, "/v1/batch", json=body)
        while "pricer_pool_requests 1" not in client.get("/metrics").text:
            assert not in_flight.done()
        server.process.terminate()
        assert ["result" in item for item in in_flight.result().json()["results"]] == [True] * 100
        assert server.process.wait(60) == 0


def test_a_request_that_shutdown_cuts_off_gets_a_503():
    body = {"requests": [tree_put(4000)] * 15_000}
    with (
        running(shutdown_seconds=1, threads=1) as server,
        server.client() as client,
        ThreadPoolExecutor() as caller,
    ):
        in_flight = caller.submit(client.post, "/v1/batch", json=body)
        while "pricer_pool_requests 1" not in client.get("/metrics").text:
            assert not in_flight.done()
        server.process.terminate()
        assert "send it again" in refusal(in_flight.result(), 503)["detail"]
        assert in_flight.result().headers["retry-after"] == "1"
        assert server.process.wait(60) == 0
        assert not server.events("failure")


def test_empty_keys_are_warned_of_and_can_be_forbidden(live_server):
    with running(api_keys="") as server, server.client() as client:
        assert client.get("/v1/methods").status_code == 200
        (warning,) = server.events("no_api_keys")
    assert warning["level"] == "warning"
    assert "PRICER_API_KEYS is empty" in warning["message"]
    assert not live_server.events("no_api_keys")
    with (
        pytest.raises(RuntimeError, match=r"PRICER_REQUIRE_API_KEYS: .* holds no key"),
        running(api_keys="", require_api_keys=True),
    ):
        pass


def test_at_ten_times_capacity_each_request_gets_the_price_or_a_503():
    body = tree_put(4000)
    with running(threads=1, queue_size=3, access_log=False) as server, server.client() as client:
        expected = client.post(VANILLA, json=body).json()["price"]
        memory = psutil.Process(server.process.pid).memory_info
        load(server.port, VANILLA, body, connections=40, seconds=0.5)
        before = memory().rss
        tally = load(server.port, VANILLA, body, connections=40, seconds=2)
        assert memory().rss - before < 10e6
    assert set(tally.statuses) == {200, 503}
    assert tally.prices == {expected}
    assert tally.broken_connections == tally.without_retry_after == 0


def test_the_default_address_is_loopback(live_server):
    sockets = psutil.Process(live_server.process.pid).net_connections()
    assert [item.laddr.ip for item in sockets if item.status == "LISTEN"] == ["127.0.0.1"]


def test_what_is_not_http_gets_a_problem(live_server):
    with socket.create_connection(("127.0.0.1", live_server.port)) as connection:
        connection.sendall(b"price me\r\n\r\n")
        head, body = connection.makefile("rb").read().split(b"\r\n\r\n")
    assert b"application/problem+json" in head
    assert json.loads(body)["status"] == 400


def test_a_head_without_end_is_cut_off(live_server):
    with socket.create_connection(("127.0.0.1", live_server.port), timeout=60) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\ncookie: ")
        with suppress(ConnectionError):
            for _ in range(100):
                connection.sendall(b"x" * 10_000)
        assert connection.recv(4096).startswith(b"HTTP/1.1 431")


@pytest.mark.parametrize(
    ("name", "value"),
    [("PRICER_THREADS", "many"), ("PRICER_API_KEYS", ","), ("PRICER_REQUIRE_API_KEYS", "true")],
)
def test_a_bad_setting_stops_the_start_and_is_named(monkeypatch, capsys, name, value):
    monkeypatch.setattr(os, "environ", os.environ | {name: value})
    assert main(["serve"]) == 2
    assert capsys.readouterr().err.startswith(f"pricer: {name}: ")


def test_portable_kernels_do_not_depend_on_this_cpu():
    environment = {"PRICER_CPU": "portable"}
    prepare_environment(environment)
    assert environment["NUMBA_CPU_NAME"] in ("x86-64-v3", "generic")
    assert environment["NUMBA_CPU_FEATURES"] == ""
