"""Arithmetic Asians by the one-state recursion."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyfeng

import pricing_core as pc
from benchmarks.harness import Comparison, with_five_greeks
from benchmarks.quantlib import cheapest

MARKET = pc.Market(spot=100, rate=0.05, volatility=0.3)
STRIKE = 100.0
# Gauss-Hermite nodes for the leading factors of Choi's method, cheapest first.
_NODES = ([2], [3], [2, 2], [3, 2], [3, 3], [3, 2, 2], [3, 3, 2])


def asian(fixings: int) -> pc.Asian:
    monitoring = pc.Discrete(count=fixings)
    return pc.Asian(
        option_type="call", strike=STRIKE, expiry=1, average="arithmetic", monitoring=monitoring
    )


def _as_basket(fixings: int, nodes: list[int]) -> float:
    times = np.arange(1, fixings + 1) / fixings
    model = pyfeng.BsmBasketChoi2018(
        MARKET.volatility * np.sqrt(times),
        cor_m=np.minimum.outer(times, times) / np.sqrt(np.outer(times, times)),
        weight=np.full(fixings, 1 / fixings),
        intr=MARKET.rate,
        is_fwd=True,
        n_quad=nodes,
    )
    return model.price(STRIKE, MARKET.spot * np.exp(MARKET.rate * times), 1.0)


def _comparison(fixings: int) -> Comparison:
    exact = pc.price(asian(fixings), MARKET, tolerance=1e-10).price
    work = partial(pc.price, asian(fixings), MARKET, tolerance=1e-6)
    nodes, error = cheapest(_NODES, lambda nodes: abs(_as_basket(fixings, nodes) - exact), 5e-4)
    return Comparison(
        workload=f"Arithmetic Asian, {fixings} fixings, to 1e-6",
        work=work,
        error=abs(work().price - exact),
        peer="PyFENG, Choi's basket method",
        peer_work=partial(_as_basket, fixings, nodes),
        peer_error=error,
        target=3,
    )


def comparisons() -> Iterator[Comparison]:
    yield from map(_comparison, (12, 52, 252))
    yield with_five_greeks(
        "Arithmetic Asian, 52 fixings", partial(pc.price, asian(52), MARKET, tolerance=1e-6)
    )
