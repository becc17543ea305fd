"""What the estimates of the Greeks add to a call with five Greeks, by each way of finding them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import pricing_core as pc
from benchmarks.harness import FIVE_GREEKS, Comparison, best_seconds
from pricing_core.engine import pricing
from pricing_core.engine.greeks.reruns import Reruns

_MARKET = pc.Market(spot=100, rate=0.05, dividend_yield=0.02, volatility=0.25)
_PUT: dict[str, Any] = {"option_type": "put", "strike": 105, "expiry": 1}
_AMERICAN = pc.Vanilla(**_PUT, exercise=pc.American())
_BARRIER = pc.Barrier(**_PUT, knock="out", upper=125, monitoring=pc.Continuous())
_WEEKLY = pc.Discrete(count=52)
_SWAPTION = pc.Swaption(
    side="payer",
    fixed_rate=0.04,
    notional=100,
    payments_per_year=2,
    expiry=3,
    swap_tenor=5,
    exercise=pc.Bermudan(count=6),
)
_TRADES: list[tuple[str, pc.Instrument, Any, str]] = [
    ("a continuous barrier", _BARRIER, _MARKET, "closed_form"),
    ("a weekly barrier", replace(_BARRIER, monitoring=_WEEKLY), _MARKET, "quad"),
    ("an American", _AMERICAN, _MARKET, "pde"),
    ("an American", _AMERICAN, _MARKET, "tree"),
    ("an American", _AMERICAN, _MARKET, "mellin"),
    ("a European", pc.Vanilla(**_PUT), _MARKET, "monte_carlo"),
    (
        "an Asian",
        pc.Asian(**_PUT, average="arithmetic", monitoring=_WEEKLY),
        _MARKET,
        "sparse_grid",
    ),
    (
        "a Bermudan swaption",
        _SWAPTION,
        pc.RatesMarket(rate=0.04, model=pc.Lognormal(volatility=0.2)),
        "quad",
    ),
]


def _seconds_without_estimates(work: Callable[[], object]) -> float:
    """No request can turn them off, so the engine is patched."""
    with patch.object(pricing, "Reruns", lambda *arguments, **_: Reruns(*arguments)):
        return best_seconds(work)


def comparisons() -> Iterator[Comparison]:
    for name, option, market, method in _TRADES:
        work = partial(pc.price, option, market, method, greeks=FIVE_GREEKS)
        work()
        yield Comparison(
            workload=f"Five Greeks of {name} by `{method}`, with their estimates",
            work=work,
            peer="the same call without those estimates",
            peer_seconds=_seconds_without_estimates(work),
            target=1 / 1.5,
        )
