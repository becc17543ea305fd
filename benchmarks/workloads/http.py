"""The service over loopback: against FastAPI doing nothing, overloaded, and losing a replica.

A request's time is the server's processor time, which is the inverse of its top request rate, and
which other load on the machine moves little.
"""

import json
import shutil
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import psutil
from fastapi import FastAPI

from app.settings import Settings
from benchmarks.harness import Comparison
from tests.app.load import Tally, load
from tests.app.proxy import proxying
from tests.app.servers import Server, running

_ROUNDS, _ROUND_SECONDS = 5, 1.0
_OVERLOAD_SECONDS = 12
_CHAIN_ROWS = 10_000
_GREEKS = ["delta", "gamma", "theta", "vega", "rho"]
_MARKET = {"spot": 100, "rate": 0.05, "volatility": 0.2}
_PUT = {"option_type": "put", "strike": 110, "expiry": 1.0}
_AMERICAN = {"instrument": _PUT | {"exercise": {"type": "american"}}, "market": _MARKET}
_HEAVY = _AMERICAN | {"method": {"type": "tree", "steps": 8000}}
_VANILLA = "/v1/price/vanilla"

empty_app = FastAPI()


@empty_app.post("/empty")
async def _empty(body: dict[str, Any]) -> None:
    """Takes the JSON body, and does nothing."""


_EMPTY_SERVER = (sys.executable, "-m", "uvicorn", f"{__name__}:empty_app", "--no-access-log")


def _processor_seconds(server: Server) -> float:
    times = psutil.Process(server.process.pid).cpu_times()
    return times.user + times.system


def _seconds_per_request(server: Server, path: str, body: object) -> float:
    before = _processor_seconds(server)
    tally = load(server.port, path, body, connections=16, seconds=_ROUND_SECONDS, read_prices=False)
    if set(tally.statuses) != {200} or tally.broken_connections:
        raise RuntimeError(f"{path} did not answer every request: {tally}")
    return (_processor_seconds(server) - before) / tally.answered


def _single_prices(service: Server, empty: Server) -> Iterator[Comparison]:
    for style in ("european", "american"):
        body = {"instrument": _PUT | {"exercise": {"type": style}}, "market": _MARKET}
        with service.client() as client:
            answer = client.post(_VANILLA, json=body).raise_for_status().json()
        rounds = [
            (
                _seconds_per_request(service, _VANILLA, body),
                _seconds_per_request(empty, "/empty", body),
            )
            for _ in range(_ROUNDS)
        ]
        ours, theirs = np.min(rounds, axis=0)
        yield Comparison(
            workload=f"HTTP: one {style.title()} put, with the log and the metrics on",
            seconds=ours,
            error=answer["diagnostics"]["error_estimate"],
            peer="a FastAPI route that only reads the same body, with no log",
            peer_seconds=theirs,
            target=0.7,
        )


def _timed_post(server: Server, path: str, body: object, repeats: int) -> tuple[float, Any]:
    content = json.dumps(body).encode()
    with server.client() as client:
        answer = client.post(path, content=content).raise_for_status().json()
        before = _processor_seconds(server)
        for _ in range(repeats):
            client.post(path, content=content).raise_for_status()
    return (_processor_seconds(server) - before) / repeats, answer


def _chain_against_batch(service: Server) -> Comparison:
    random = np.random.default_rng(1)
    kinds = random.choice(["call", "put"], _CHAIN_ROWS).tolist()
    strikes, expiries, volatilities = (
        random.uniform(low, high, _CHAIN_ROWS).round(4).tolist()
        for low, high in ((70, 130), (0.05, 3), (0.1, 0.6))
    )
    chain = {
        "option_type": kinds,
        "strike": strikes,
        "expiry": expiries,
        "volatility": volatilities,
        "spot": [_MARKET["spot"]],
        "rate": [_MARKET["rate"]],
        "greeks": _GREEKS,
    }
    requests = [
        {
            "product": "vanilla",
            "instrument": {"option_type": kind, "strike": strike, "expiry": expiry},
            "market": _MARKET | {"volatility": volatility},
            "greeks": _GREEKS,
        }
        for kind, strike, expiry, volatility in zip(
            kinds, strikes, expiries, volatilities, strict=True
        )
    ]
    chain_seconds, columns = _timed_post(service, "/v1/chain", chain, repeats=50)
    batch_seconds, rows = _timed_post(service, "/v1/batch", {"requests": requests}, repeats=3)
    batch_prices = [item["result"]["price"] for item in rows["results"]]
    return Comparison(
        workload=f"HTTP: a European chain of {_CHAIN_ROWS:,} rows with five Greeks, per row",
        seconds=chain_seconds / _CHAIN_ROWS,
        error=float(np.abs(np.subtract(columns["price"], batch_prices)).max()),
        peer="the same rows as a batch",
        peer_seconds=batch_seconds / _CHAIN_ROWS,
        target=10,
    )


def comparisons() -> Iterator[Comparison]:
    with running() as service, running(_EMPTY_SERVER, wait_for="/openapi.json") as empty:
        found = [*_single_prices(service, empty), _chain_against_batch(service)]
    yield from found


def _price(server: Server, body: object) -> float:
    with server.client() as client:
        return client.post(_VANILLA, json=body).raise_for_status().json()["price"]


def _outcomes(tally: Tally, expected: float) -> str:
    priced, refused = tally.statuses[200], tally.statuses[503]
    others = tally.answered - priced - refused + tally.broken_connections
    verdict = "all correct" if tally.prices == {expected} else "SOME WRONG"
    return (
        f"{priced:,} were priced ({verdict}), {refused:,} were turned away with 503, "
        f"{others + tally.without_retry_after:,} were lost or got another answer"
    )


def _overload(service: Server) -> Iterator[tuple[str, str]]:
    connections = 10 * (2 + Settings().queue_size)
    expected, memory = _price(service, _HEAVY), psutil.Process(service.process.pid).memory_info
    megabytes, waits = [], []
    with ThreadPoolExecutor() as loader, service.client() as client:
        client.post(_VANILLA, json=_AMERICAN)  # connects, and loads the kernel
        loading = loader.submit(
            load,
            service.port,
            _VANILLA,
            _HEAVY,
            connections=connections,
            seconds=_OVERLOAD_SECONDS,
            pause=1.0,
        )
        time.sleep(2)  # until all are connected
        while not loading.done():
            waits.append(client.post(_VANILLA, json=_AMERICAN).raise_for_status().elapsed)
            megabytes.append(memory().rss / 1e6)
            time.sleep(0.02)
    median, worst = np.percentile([1e3 * wait.total_seconds() for wait in waits], [50, 99])
    label = f"HTTP: {connections} clients ask for slow prices, ten times what the service can hold"
    yield label, _outcomes(loading.result(), expected)
    yield (
        "HTTP: memory under that load",
        f"{megabytes[0]:.0f} MB after 2 s, {megabytes[-1]:.0f} MB at the end, "
        f"{max(megabytes):.0f} MB at most",
    )
    yield (
        "HTTP: the wait for one American put under that load",
        f"{median:.1f} ms at the median, {worst:.1f} ms at the 99th percentile",
    )


def _killed_replica(survivor: Server) -> tuple[str, str]:
    label = "HTTP: two copies behind nginx, of which one is killed under load"
    nginx = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
    if nginx is None:
        return label, "not measured: nginx is not installed"
    with running() as doomed, proxying(nginx, [survivor, doomed]) as proxy:
        expected = _price(doomed, _AMERICAN)
        tally = load(
            proxy.port, _VANILLA, _AMERICAN, connections=32, seconds=4, midway=doomed.process.kill
        )
    return label, _outcomes(tally, expected)


def readings() -> Iterator[tuple[str, str]]:
    with running() as service:
        found = [*_overload(service), _killed_replica(service)]
    yield from found
