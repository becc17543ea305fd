"""American calls and puts on arrays, against QuantLib's engine for the same integral equation."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison, with_five_greeks

COUNT = 200
_PEER = "QuantLib QdFpAmericanEngine"
# Quadrature points, iterations, nodes, and the points or tolerance of the price's integral. By
# rising cost, around the cheapest that a search over all four found for each tolerance.
_SCHEMES = (
    (13, 5, 7, 41), (17, 5, 7, 41), (21, 5, 7, 41), (25, 6, 10, 41), (25, 6, 13, 1e-8),
    (51, 8, 16, 101), (71, 12, 16, 201), (81, 12, 16, 201), (81, 12, 24, 201), (101, 14, 32, 201),
)  # fmt: skip
_REFERENCE_SCHEME = (181, 20, 48, 401)
_QUOTES = 40


@cache
def _trades() -> dict[str, Any]:
    random = np.random.default_rng(2)
    return {
        "option_type": random.choice(["call", "put"], COUNT),
        "spot": np.full(COUNT, 100.0),
        "strike": random.uniform(70, 130, COUNT),
        "expiry": np.round(365 * random.uniform(0.05, 3, COUNT)) / 365,
        "rate": random.uniform(0, 0.1, COUNT),
        "dividend_yield": random.uniform(0, 0.1, COUNT),
        "volatility": random.uniform(0.1, 0.6, COUNT),
    }


def _peer_price(index: int, scheme: tuple[Any, ...]) -> Callable[..., float]:
    """The price as a function of volatility. QuantLib's objects are built once, and not timed."""
    row = {name: column[index].item() for name, column in _trades().items()}
    volatility = ql.SimpleQuote(row["volatility"])
    surface = ql.BlackConstantVol(
        quantlib.TODAY, ql.NullCalendar(), ql.QuoteHandle(volatility), quantlib.DAY_COUNT
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(row["spot"])),
        quantlib.flat_curve(row["dividend_yield"]),
        quantlib.flat_curve(row["rate"]),
        ql.BlackVolTermStructureHandle(surface),
    )
    exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(row["expiry"]))
    option = ql.VanillaOption(quantlib.payoff(row["option_type"], row["strike"]), exercise)
    kind = ql.QdFpLegendreScheme if isinstance(scheme[-1], int) else ql.QdFpLegendreTanhSinhScheme
    option.setPricingEngine(ql.QdFpAmericanEngine(process, kind(*scheme)))

    def price(at: float = row["volatility"]) -> float:
        volatility.setValue(at)
        option.recalculate()
        return option.NPV()

    return price


def _peer_work(scheme: tuple[Any, ...]) -> Callable[[], Any]:
    prices = [_peer_price(index, scheme) for index in range(COUNT)]
    return lambda: np.array([price() for price in prices])


@cache
def _peer_prices(scheme: tuple[Any, ...]) -> Any:
    return _peer_work(scheme)()


def _error(prices: Any) -> float:
    return float(abs(prices - _peer_prices(_REFERENCE_SCHEME)).max())


def _cheapest_scheme(tolerance: float) -> tuple[tuple[Any, ...], float]:
    return quantlib.cheapest(_SCHEMES, lambda scheme: _error(_peer_prices(scheme)), tolerance)


def _single_calls(tolerance: float) -> Callable[[], Any]:
    """As for the peer, the objects are built once, and not timed."""
    trades = []
    for index in range(COUNT):
        row = {name: column[index].item() for name, column in _trades().items()}
        terms = {name: row.pop(name) for name in ("option_type", "strike", "expiry")}
        trades.append((pc.Vanilla(**terms, exercise=pc.American()), pc.Market(**row)))
    return lambda: np.array([pc.price(*trade, tolerance=tolerance).price for trade in trades])


def _implied(tolerance: float) -> Comparison:
    """The quotes whose volatility the price pins down: a vega of 1 or more."""
    trades, quotes = _trades(), _peer_prices(_REFERENCE_SCHEME)
    vega = pc.price_chain(**trades, exercise=pc.American(), greeks=["vega"]).greeks["vega"]
    rows = np.flatnonzero(vega >= 1)
    terms = {name: column[rows] for name, column in trades.items()}
    volatility = terms.pop("volatility")
    terms |= {"price": quotes[rows], "exercise": pc.American(), "tolerance": tolerance}
    work = partial(pc.implied_volatility, **terms)
    scheme, _ = _cheapest_scheme(tolerance)
    # QuantLib's own search runs a finite-difference engine, far slower than this one.
    peers = [(_peer_price(int(row), scheme), quotes[row]) for row in rows[:_QUOTES]]

    def root(price: Callable[..., float], quote: float) -> float:
        return brentq(lambda at: price(at) - quote, 0.05, 1.0, xtol=tolerance / 10)

    def peer_work() -> Any:
        return np.array([root(*peer) for peer in peers])

    return Comparison(
        workload=f"Implied volatilities of Americans, with prices to {tolerance:.0e}, per row",
        work=work,
        count=len(rows),
        error=float(abs(work().volatility - volatility).max()),
        peer=f"Brent's method on {_PEER}",
        peer_work=peer_work,
        peer_count=_QUOTES,
        peer_error=float(abs(peer_work() - volatility[:_QUOTES]).max()),
        target=10,
    )


def comparisons() -> Iterator[Comparison]:
    for tolerance, target in ((1e-4, 10), (1e-6, 50)):
        work = partial(pc.price_chain, **_trades(), exercise=pc.American(), tolerance=tolerance)
        scheme, peer_error = _cheapest_scheme(tolerance)
        yield Comparison(
            workload=f"Chain of Americans, to {tolerance:.0e}, per row",
            work=work,
            count=COUNT,
            error=_error(work().price),
            peer=f"{_PEER} {scheme}",
            peer_work=_peer_work(scheme),
            peer_error=peer_error,
            target=target,
        )
        yield with_five_greeks(f"Chain of Americans, to {tolerance:.0e}", work, COUNT)
        singles = _single_calls(tolerance)
        yield Comparison(
            workload=f"One American, to {tolerance:.0e}, per call",
            work=singles,
            count=COUNT,
            error=_error(singles()),
            peer=f"{_PEER} {scheme}",
            peer_work=_peer_work(scheme),
            peer_error=peer_error,
        )
    yield _implied(1e-4)
