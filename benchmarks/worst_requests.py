"""The heaviest requests that each route admits, sent to a server under a memory cap (Linux).

    python -m benchmarks.worst_requests [--only REGEX] [--work SHARE]

Several run to the work limit, so a full run takes about a quarter of an hour. `--work 0.1` lowers
both work limits to a tenth. It prints a Markdown table, and fails if any answer is a 5xx.
Requests that just fit the work limit, and so run longest, are in `longest_requests`.
"""

import argparse
import json
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil

from app.schemas.products import PRODUCTS
from app.settings import Limits
from tests.app.servers import Server, running

Json = dict[str, Any]

MEMORY_CAP = 2 * 2**30
_LIMITS = Limits()
_DATES, _ASSETS = _LIMITS.max_dates, _LIMITS.max_assets
_GREEKS = ["delta", "gamma", "theta", "vega", "rho", "dividend_rho", "vanna", "volga"]
_UNREACHABLE = {"tolerance": 1e-300}
_AMERICAN = {"exercise": {"type": "american"}}
_BERMUDAN = {"exercise": {"type": "bermudan", "count": _DATES}}
_DISCRETE = {"monitoring": {"type": "discrete", "count": _DATES}}
_DIVIDENDS = {"dividends": [{"time": (k + 0.5) / _DATES, "amount": 1e-4} for k in range(_DATES)]}
_RANKS = 30  # the most that a performance option takes
_STAGES = [
    {"option_type": "call", "strike": 1e-3, "expiry": (k + 1) / _DATES} for k in range(_DATES)
]
_BOOK_HEADER = "option_type,strike,expiry,exercise,spot,rate,volatility,tolerance"
_BOOK_ROW = "put,110,1,american,100,0.05,0.2,1e-300"


class Case(NamedTuple):
    path: str
    title: str
    # JSON, the bytes of a body, or a query.
    request: Json | bytes | str


def _trade(product: str, instrument: Json | None = None, market: Json | None = None) -> Json:
    example = next(iter(PRODUCTS[product].examples.values()))
    return {
        "product": product,
        "instrument": example["instrument"] | (instrument or {}),
        "market": example["market"] | (market or {}),
    }


def _assets(count: int) -> Json:
    return {
        "assets": [{"spot": 100, "volatility": 0.2 + k / 1000} for k in range(count)],
        "correlation": [[0.3 if i != j else 1 for i in range(count)] for j in range(count)],
    }


def _single_prices() -> Iterator[Case]:
    long_swap = {"payments_per_year": 365}
    trades = (
        ("American", _trade("vanilla")),
        ("most exercise dates", _trade("vanilla", _BERMUDAN)),
        ("most dividends", _trade("vanilla", market=_DIVIDENDS)),
        ("most dividends", _trade("digital", market=_DIVIDENDS)),
        ("most observations", _trade("barrier", _DISCRETE)),
        ("most stages", _trade("compound", {"stages": _STAGES})),
        ("most observations", _trade("lookback", _DISCRETE)),
        ("American", _trade("lookback", _AMERICAN)),
        ("most fixings", _trade("asian", _DISCRETE)),
        ("American, two assets", _trade("basket", _AMERICAN)),
        ("most assets", _trade("basket", {"weights": [0.01] * _ASSETS}, _assets(_ASSETS))),
        ("most rivals", _trade("performance", {"rank_weights": [*range(_RANKS)]}, _assets(_RANKS))),
        ("American, daily payments", _trade("swaption", long_swap | _AMERICAN)),
        ("daily payments for 50 years", _trade("swap", long_swap | {"end": 51})),
    )
    for title, trade in trades:
        greeks = ["rho"] if trade["product"] == "swap" else ["delta", "gamma", "vega"]
        request = trade | _UNREACHABLE | {"greeks": greeks}
        yield Case(f"/v1/price/{trade['product']}", title, request)


def _bodies() -> Iterator[Case]:
    room, fields = _LIMITS.max_json_values - 10, _LIMITS.max_object_fields - 1
    unknown = b",".join(b'"%x":0' % number for number in range(fields))
    numbers = b",".join([b"0.12345678"] * room)
    items = b",".join([b'{"product":"vanilla",%s}' % unknown] * (room // (2 * fields + 2)))
    yield Case("/v1/price/vanilla", "most values, misplaced", b'{"market":{"x":[%s]}}' % numbers)
    yield Case("/v1/batch", "most unknown fields", b'{"requests":[%s]}' % items)
    yield Case("/v1/batch", "most values", b'{"requests":[%s]}' % numbers)
    yield Case("/v1/chain", "most values in one column", b'{"strike":[%s]}' % numbers)
    cells = b"1," * (_LIMITS.max_body_bytes // 2 - 100)
    yield Case("/v1/book", "a full body in one row", b"%s\n%s" % (_BOOK_HEADER.encode(), cells))


def _chains() -> Iterator[Case]:
    rows = _LIMITS.max_chain_rows
    terms = {"option_type": ["put"], "strike": [100], "spot": [100], "rate": [0.05]}
    terms["expiry"] = [0.1 + row / rows for row in range(rows)]
    for path, quoted in (
        ("/v1/chain", {"volatility": [0.2], "greeks": _GREEKS}),
        ("/v1/chain/implied-volatility", {"price": [5]}),
    ):
        chain = terms | quoted
        yield Case(path, "most rows", chain)
        yield Case(path, "most rows, all invalid", chain | {"spot": [-1]})
        yield Case(path, "most rows, American", chain | _AMERICAN | _UNREACHABLE)
        yield Case(path, "most rows and dividends", chain | _DIVIDENDS)


def _many() -> Iterator[Case]:
    rows, cells = _LIMITS.max_batch_rows, _LIMITS.max_scenario_cells
    european = _trade("vanilla", {"exercise": {"type": "european"}})
    heavy = _trade("vanilla") | _UNREACHABLE
    daily = {"exercise": {"type": "bermudan", "count": 365}}
    certain = _trade("vanilla", daily, {"volatility": 0}) | {"boundary": True}
    yield Case("/v1/batch", "most rows, American", {"requests": [heavy] * rows})
    yield Case("/v1/batch", "most rows, longest answers", {"requests": [certain] * rows})
    invalid = _trade("vanilla", _BERMUDAN) | {"method": {"type": "closed_form"}}
    yield Case("/v1/batch", "most rows and dates, all refused", {"requests": [invalid] * rows})
    shifts = {"spot": [cell / cells for cell in range(cells)]}
    for title, trade in (("all Greeks", european | {"greeks": _GREEKS}), ("American", heavy)):
        positions = [{"trade": trade}]
        yield Case(
            "/v1/scenarios", f"most cells, {title}", {"positions": positions, "shifts": shifts}
        )
    studied = {"European": european, "American": heavy, "basket": _trade("basket", _AMERICAN)}
    for title, trade in studied.items():
        study = {"trade": trade, "levels": 32, "max_work": _LIMITS.max_work_per_trade}
        yield Case("/v1/convergence", f"{title}, every method to its limit", study)
    yield Case(
        "/v1/book", "most rows, American", "\n".join([_BOOK_HEADER, *[_BOOK_ROW] * rows]).encode()
    )
    query = "&".join(map("=".join, zip(_BOOK_HEADER.split(","), _BOOK_ROW.split(","), strict=True)))
    yield Case("/v1/value", "American", query)


def _send(server: Server, case: Case, work_share: float) -> httpx.Response:
    path, _, request = case
    with server.client() as client:
        client.timeout = httpx.Timeout(None)
        if isinstance(request, str):
            return client.get(f"{path}?{request}")
        if isinstance(request, dict):
            if "max_work" in request:
                request = request | {"max_work": work_share * request["max_work"]}
            request = json.dumps(request).encode()
        return client.post(path, content=request)


def _measure(server: Server, case: Case, work_share: float) -> tuple[httpx.Response, list[str]]:
    process, details = psutil.Process(server.process.pid), Path(f"/proc/{server.process.pid}")
    (details / "clear_refs").write_text("5")  # resets the peak
    processor, started, slowest = sum(process.cpu_times()[:2]), time.monotonic(), 0.0
    with ThreadPoolExecutor() as sender, server.client() as client:
        sent = sender.submit(_send, server, case, work_share)
        while not sent.done():
            slowest = max(slowest, client.get("/health/live").elapsed.total_seconds())
            time.sleep(0.1)
    peak = int(re.findall(r"VmHWM:\s*(\d+)", (details / "status").read_text())[0])
    return sent.result(), [
        f"{time.monotonic() - started:.1f}",
        f"{sum(process.cpu_times()[:2]) - processor:.1f}",
        f"{peak / 1024:.0f}",
        f"{1e3 * slowest:.0f}",
    ]


def _outcome(response: httpx.Response) -> str:
    limit = re.search(r"max_[a-z_]+", response.text[-2000:])
    return f"{response.status_code}" + (f", `{limit[0]}`" if limit else "")


def main() -> int:
    parser = argparse.ArgumentParser(description="Sends the heaviest requests of each route.")
    parser.add_argument("--only", default="", help="a pattern for the route and the request")
    parser.add_argument("--work", type=float, default=1.0, help="a share of the work limits")
    options = parser.parse_args()
    work = {
        name: options.work * getattr(_LIMITS, name)
        for name in ("max_work_per_trade", "max_work_per_request")
    }
    print(
        "| Route | Request | Answer | Seconds | CPU seconds | Peak MB | Slowest health check, ms |"
    )
    print("|---|---|---|--:|--:|--:|--:|")
    failed = False
    with running(warm_up=not options.only, **work) as server:
        psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        for case in (*_single_prices(), *_bodies(), *_chains(), *_many()):
            if re.search(options.only, f"{case.path} {case.title}"):
                response, figures = _measure(server, case, options.work)
                failed |= response.is_server_error
                row = [f"`{case.path}`", case.title, _outcome(response), *figures]
                print(f"| {' | '.join(row)} |", flush=True)
        return int(failed or '"event":"failure"' in server.log())


if __name__ == "__main__":
    raise SystemExit(main())
