"""How long a request of many heavy trades can take, against the time that shutdown allows it.

    python -m benchmarks.longest_requests [--only REGEX] [--share 0.005]

Each product's examples, with all Greeks, fill a batch and a grid of scenarios; heavy vanillas fill
chains. Each request is sent at a share of the size that the limits admit, and its CPU time is
scaled to the full size. It prints the longest of each route, and fails if one would not fit.
"""

import argparse
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import psutil

import pricing_core as core
from app.schemas.products import PRODUCTS
from app.settings import Limits, Settings
from tests.app.servers import Server, metric, running

Json = dict[str, Any]

_LIMITS = Limits()
_SHOWN_PER_ROUTE = 3
_GREEKS_OF = {row.product.product: row.product.greek_names for row in core.METHOD_TABLE}
_AMERICAN = {"exercise": {"type": "american"}}
_DIVIDENDS = {"dividends": [{"time": (k + 0.5) / 4, "amount": 0.5} for k in range(4)]}


class Case(NamedTuple):
    path: str
    title: str
    of_size: Callable[[int], Json]
    largest: int


def _batch(trade: Json, size: int) -> Json:
    return {"requests": [trade] * size}


def _scenarios(trade: Json, size: int) -> Json:
    return {"positions": [{"trade": trade}], "shifts": {"rate": [k * 1e-7 for k in range(size)]}}


def _chain(terms: Json, size: int) -> Json:
    columns = {"option_type": ["put"], "strike": [100], "spot": [100], "rate": [0.05]}
    return columns | terms | {"expiry": [1 + row * 1e-7 for row in range(size)]}


def _trades() -> Iterator[tuple[str, Json]]:
    for name, product in PRODUCTS.items():
        for title, example in product.examples.items():
            # Scenarios give no Greek that is one number per asset.
            greeks = ["theta", "rho"] if "assets" in example["market"] else _GREEKS_OF[name]
            extras = {"product": name, "greeks": greeks, "boundary": False}
            yield f"{name}: {title}", example | extras
    put = PRODUCTS["vanilla"].examples["American put"] | {"boundary": False}
    put["greeks"] = _GREEKS_OF["vanilla"]
    yield "vanilla: American put, out of reach", put | {"tolerance": 1e-300}
    yield "vanilla: American put, dividends", put | {"market": put["market"] | _DIVIDENDS}


def _cases() -> Iterator[Case]:
    for title, trade in _trades():
        yield Case("/v1/batch", title, partial(_batch, trade), _LIMITS.max_batch_rows)
        yield Case("/v1/scenarios", title, partial(_scenarios, trade), _LIMITS.max_scenario_cells)
    heavy = {
        "American, out of reach": _AMERICAN | {"tolerance": 1e-300},
        "American, dividends": _AMERICAN | _DIVIDENDS,
        "European, dividends": _DIVIDENDS,
        "Bermudan": {"exercise": {"type": "bermudan", "count": 12}},
    }
    for path, quoted in (
        ("/v1/chain", {"volatility": [0.2], "greeks": _GREEKS_OF["vanilla"]}),
        ("/v1/chain/implied-volatility", {"price": [7]}),
    ):
        for title, terms in heavy.items():
            yield Case(path, title, partial(_chain, terms | quoted), _LIMITS.max_chain_rows)


def _seconds_and_work(server: Server, case: Case, size: int) -> tuple[float, float]:
    process = psutil.Process(server.process.pid)
    with server.client() as client:
        work, seconds = metric(client, "pricer_work_units_total"), sum(process.cpu_times()[:2])
        client.post(case.path, json=case.of_size(size)).raise_for_status()
        seconds = sum(process.cpu_times()[:2]) - seconds
        return seconds, metric(client, "pricer_work_units_total") - work


def _seconds_at_the_limits(server: Server, case: Case, share: float) -> float:
    def growth(size: int, work: float) -> float:
        return min(case.largest / size, _LIMITS.max_work_per_request / max(work, 1.0))

    _, work = _seconds_and_work(server, case, 1)  # this also loads the kernels
    size = max(1, int(share * growth(1, work)))
    seconds, work = _seconds_and_work(server, case, size)
    return seconds * growth(size, work)


def main() -> int:
    parser = argparse.ArgumentParser(description="Estimates the longest requests of many trades.")
    parser.add_argument("--only", default="", help="a pattern for the route and the trade")
    parser.add_argument("--share", type=float, default=0.005, help="of the full size, to send")
    options = parser.parse_args()
    found: dict[str, list[tuple[float, str]]] = {}
    with running(threads=1, inline_work=0) as server:
        for case in _cases():
            if re.search(options.only, f"{case.path} {case.title}"):
                seconds = _seconds_at_the_limits(server, case, options.share)
                found.setdefault(case.path, []).append((seconds, case.title))
    print("| Route | Trades | CPU seconds at the limits |\n|---|---|--:|")
    for path, cases in found.items():
        for seconds, title in sorted(cases, reverse=True)[:_SHOWN_PER_ROUTE]:
            print(f"| `{path}` | {title} | {seconds:.0f} |")
    longest = max(seconds for cases in found.values() for seconds, _ in cases)
    return int(longest > Settings().shutdown_seconds)


if __name__ == "__main__":
    raise SystemExit(main())
