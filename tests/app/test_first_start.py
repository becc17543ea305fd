"""The warm-up of a running server. Most tests give it only its first steps, to stay cheap."""

import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from app.factory import OPERATIONS
from tests.app.servers import metric, running
from tests.app.trades import black_scholes, refusal, tree_put, vanilla

VANILLA = "/v1/price/vanilla"
# `pricer serve`, whose warm-up ends after the European.
SHORT_WARM_UP = (
    sys.executable,
    "-c",
    "import pricing_core as core, app.cli; steps = core.warm_up_steps()[:1];"
    "core.warm_up_steps = lambda: steps; app.cli.main()",
    "serve",
)


def compiled_at_start(cache):
    with running(SHORT_WARM_UP, warm_up=True, cache_dir=cache) as server, server.client() as client:
        assert client.post(VANILLA, json=vanilla()).json()["price"] == pytest.approx(
            black_scholes()
        )
        return server.events("warmed_up")[0]["compiled"]


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_first_start_serves_a_european_while_it_compiles_the_rest(tmp_path):
    with (
        running(wait_for="/health/live", warm_up=True, cache_dir=tmp_path) as server,
        server.client() as client,
    ):
        while (response := client.post(VANILLA, json=vanilla(greeks=["vega"]))).is_error:
            refusal(response, 503)
            time.sleep(0.1)
        assert response.json()["price"] == pytest.approx(black_scholes())
        for waiting in (
            client.get("/health/ready"),
            client.post(VANILLA, json=tree_put(10)),
            client.post("/v1/batch", json={"requests": [vanilla(), tree_put(10)]}),
        ):
            assert re.search(r"\d+ of \d+", refusal(waiting, 503)["detail"])
            assert int(waiting.headers["retry-after"]) > 0
        deadline = time.monotonic() + 60
        while len(server.events("compiling")) < 3:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        steps = [event["step"].split(": ")[1] for event in server.events("compiling")]
        assert steps[0] == "European"
        assert set(steps[1:3]) == {"American", "European chain"}
        compilers = psutil.Process(server.process.pid).children()
        assert len(compilers) == 2
        server.process.terminate()
        assert server.process.wait(120) == 0
        deadline = time.monotonic() + 60
        while any(map(is_running, compilers)):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        assert "Traceback" not in server.log()


def test_cache_files_that_are_cut_short_are_rebuilt(tmp_path):
    assert compiled_at_start(tmp_path) == 1
    for pattern in ("*.nbi", "*.nbc"):
        for file in tmp_path.rglob(pattern):
            file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
        assert compiled_at_start(tmp_path) == 1
    assert compiled_at_start(tmp_path) == 0


def test_a_cache_that_cannot_be_written_does_not_stop_the_start(tmp_path):
    (tmp_path / "file").touch()
    assert compiled_at_start(tmp_path / "file" / "cache") == 1


def test_without_a_warm_up_a_kernel_is_compiled_off_the_event_loop(tmp_path):
    with (
        running(cache_dir=tmp_path) as server,
        server.client() as client,
        ThreadPoolExecutor() as caller,
    ):
        first = caller.submit(client.post, VANILLA, json=vanilla())
        # Its helpers reach the cache well before the kernel itself is compiled.
        while not any(tmp_path.rglob("*.nbc")):
            time.sleep(0.002)
        assert metric(client, "pricer_prices_total") == 0
        assert first.result().json()["price"] == pytest.approx(black_scholes())


def test_a_second_start_compiles_nothing_and_no_example_needs_another_kernel(monkeypatch):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    for _ in ("the first start, unless the cache is already full", "the second"):
        with running(warm_up=True) as server, server.client() as client:
            at_start, compiled = server.log(), server.events("compiling")
            if compiled:
                continue
            for operation in OPERATIONS:
                for body in operation.examples.values():
                    assert client.post(operation.path, json=body).status_code == 200
            assert "[cache]" in at_start
            assert "[cache]" not in server.log().removeprefix(at_start)
            return
    pytest.fail(f"the second start compiled: {compiled}")
