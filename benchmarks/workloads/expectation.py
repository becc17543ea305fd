"""European baskets against QuantLib's engine for Choi's method, and products priced by paths."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import QuantLib as ql

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison, best_seconds

# Assets, the error wanted, the target ratio, and the peer's fineness for the reference price.
_WORKLOADS = ((2, 1e-6, 1, 60), (5, 1e-6, 2.0, 30), (10, 1e-4, 10.0, 12))
_MOST_PEER_NODES = 10**7
_STRIKE, _RATE, _CORRELATION = 100.0, 0.05, 0.5

_CALL_LEVELS = (1.05, 1.0, 1.0, 0.97, 0.95, 0.95, 0.9, 0.9)
_COUPON_LEVEL, _KNOCK_IN_LEVEL = 0.75, 0.65
_NOTE = pc.Autocallable(
    expiry=2,
    observations=pc.Observations(count=8),
    call_level=_CALL_LEVELS,
    coupon=0.02,
    coupon_level=_COUPON_LEVEL,
    memory=True,
    knock_in_level=_KNOCK_IN_LEVEL,
)
_THREE = pc.MultiMarket(
    rate=0.03,
    assets=[pc.Asset(spot=100, volatility=v, dividend_yield=0.02) for v in (0.3, 0.25, 0.22)],
    correlation=(0.6 + 0.4 * np.eye(3)).tolist(),
)
_BLOCK, _INTERVAL = 4096, 3.29


def _comparison(count: int, wanted: float, target: float, finest: int) -> Comparison:
    assets = [pc.Asset(spot=100, volatility=sigma) for sigma in np.linspace(0.2, 0.4, count)]
    correlation = (_CORRELATION + (1.0 - _CORRELATION) * np.eye(count)).tolist()
    weights = [1.0 / count] * count
    market = pc.MultiMarket(rate=_RATE, assets=assets, correlation=correlation)
    basket = pc.Basket(option_type="call", strike=_STRIKE, expiry=1.0, weights=weights)

    processes, matrix = [quantlib.process(asset, _RATE) for asset in assets], ql.Matrix(correlation)
    payoff = ql.AverageBasketPayoff(quantlib.payoff("call", _STRIKE), weights)
    option = ql.BasketOption(payoff, ql.EuropeanExercise(quantlib.date(1.0)))

    def peer(fineness: int, controlled: bool) -> float:
        option.setPricingEngine(
            ql.ChoiBasketEngine(processes, matrix, fineness, _MOST_PEER_NODES, False, controlled)
        )
        return option.NPV()

    def work() -> float:
        return pc.price(basket, market, tolerance=wanted).price

    def cheapest(controlled: bool) -> tuple[int, float, bool]:
        def error(fineness: int) -> float:
            return abs(peer(fineness, controlled) - reference)

        return (*quantlib.cheapest(range(2, finest), error, wanted), controlled)

    reference = peer(finest, True)
    # The control variate saves nodes, but costs more than that where there are few.
    fineness, peer_error, controlled = min(
        (found for found in map(cheapest, (True, False)[: 1 + (count < 10)]) if found[1] <= wanted),
        key=lambda found: best_seconds(partial(peer, found[0], found[2]), budget=0.05),
    )
    return Comparison(
        workload=f"European basket, {count} assets, to {wanted:.0e}",
        work=work,
        error=abs(work() - reference),
        peer=f"QuantLib ChoiBasketEngine, lambda {fineness}",
        peer_work=partial(peer, fineness, controlled),
        peer_error=peer_error,
        target=target,
    )


def _plain_note(count: int) -> np.ndarray:
    """The discounted payments of `_NOTE` on so many pseudo-random paths, in blocks."""
    market, step = _THREE, _NOTE.expiry / len(_CALL_LEVELS)
    root = np.linalg.cholesky(market.covariance * step)
    drifts = (market.rate - market.dividend_yields - market.volatilities**2 / 2)[:, None] * step
    random, blocks = np.random.Generator(np.random.SFC64(0)), []
    for _ in range(count // _BLOCK):
        logs, live = np.zeros((3, _BLOCK)), np.ones(_BLOCK, bool)
        value, owed = np.zeros((2, _BLOCK))
        for date, call_level in enumerate(_CALL_LEVELS, 1):
            logs += drifts + root @ random.standard_normal((3, _BLOCK))
            worst, discount = logs.min(axis=0), np.exp(-market.rate * step * date)
            paid, called = worst >= np.log(_COUPON_LEVEL), worst >= np.log(call_level)
            owed += _NOTE.coupon
            value += discount * live * (paid * owed + called)
            owed *= ~paid
            live &= ~called
        repaid = np.where(worst <= np.log(_KNOCK_IN_LEVEL), np.exp(worst), 1.0)
        blocks.append(_NOTE.notional * (value + discount * live * repaid))
    return np.concatenate(blocks)


def _worst_of_three(wanted: float = 1e-2) -> Comparison:
    """Both errors are 99.9% intervals. The peer's time is scaled up from a shorter run."""
    work, count = partial(pc.price, _NOTE, _THREE, tolerance=wanted), 64 * _BLOCK
    needed = (_INTERVAL * _plain_note(count).std() / wanted) ** 2
    return Comparison(
        workload=f"Autocallable on the worst of three, to {wanted:.0e}",
        work=work,
        error=work().diagnostics.error_estimate,
        peer=f"NumPy Monte Carlo, {needed / 1e6:.0f} million paths",
        peer_seconds=best_seconds(partial(_plain_note, count)) * needed / count,
        peer_error=wanted,
        target=20.0,
    )


def comparisons() -> Iterator[Comparison]:
    for workload in _WORKLOADS:
        yield _comparison(*workload)
    yield _worst_of_three()
