"""Spreads, rainbows and American baskets, each against QuantLib's cheapest engine and settings."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np
import QuantLib as ql

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison, best_seconds, with_five_greeks

TOLERANCE, _EUROPEAN_TOLERANCE = 1e-3, 1e-6
PUT = pc.Basket(option_type="put", strike=100, expiry=1, exercise=pc.American())
# The references share nothing with the integral equation.
_FINE_GRID = pc.BasketPde(steps=80, smoothing=True, extrapolation=True)
_FINE_TREE = pc.BasketTree(steps=400, smoothing=True, extrapolation=True)


def market(
    volatilities: Sequence[float], correlation: float, dividend_yield: float
) -> pc.MultiMarket:
    count = len(volatilities)
    return pc.MultiMarket(
        rate=0.05,
        assets=[
            pc.Asset(spot=100 / count, volatility=volatility, dividend_yield=dividend_yield)
            for volatility in volatilities
        ],
        correlation=np.where(np.eye(count), 1.0, correlation).tolist(),
    )


_PAIR = market((0.2, 0.4), 0.5, 0.0)


def _finite_differences(assets: pc.MultiMarket, engine: str, points: int, steps: int) -> float:
    payoff = quantlib.payoff(PUT.option_type, PUT.strike)
    option = ql.BasketOption(
        ql.AverageBasketPayoff(payoff, [1.0] * len(assets.assets)),
        ql.AmericanExercise(quantlib.TODAY, quantlib.date(PUT.expiry)),
    )
    processes, matrix = _processes(assets)
    option.setPricingEngine(
        ql.Fd2dBlackScholesVanillaEngine(*processes, matrix[0][1], points, points, steps)
        if engine == "Fd2d"
        else ql.FdndimBlackScholesVanillaEngine(processes, matrix, points, steps)
    )
    return option.NPV()


def _processes(assets: pc.MultiMarket) -> tuple[list[ql.BlackScholesMertonProcess], ql.Matrix]:
    curve = quantlib.flat_curve(assets.rate)  # one engine insists that it is shared
    processes = [
        ql.BlackScholesMertonProcess(
            own.stateVariable(), own.dividendYield(), curve, own.blackVolatility()
        )
        for own in (quantlib.process(asset, assets.rate) for asset in assets.assets)
    ]
    return processes, ql.Matrix([list(row) for row in assets.correlation])


def _comparison(
    name: str, assets: pc.MultiMarket, grids: Sequence[tuple[int, int]], target: float
) -> Comparison:
    """From the first of `grids` that reaches the error, two assets try cheaper neighbours too."""
    pair = len(assets.assets) == 2
    exact = pc.price(PUT, assets, _FINE_GRID if pair else _FINE_TREE).price
    work = partial(pc.price, PUT, assets, tolerance=TOLERANCE)
    seconds = {}

    @cache
    def error_on(grid: tuple[str, int, int]) -> float:
        started = time.process_time()
        price = _finite_differences(assets, *grid)
        seconds[grid] = time.process_time() - started
        return abs(price - exact)

    grid, _ = quantlib.cheapest([("Fdndim", *sizes) for sizes in grids], error_on, TOLERANCE)
    while pair:
        engine, points, steps = grid
        near = [(engine, points * 4 // 5, steps), (engine, points, steps * 4 // 5)]
        near += [("Fd2d", points, steps)] * (len(seconds) <= len(grids))
        passing = [other for other in near if error_on(other) <= TOLERANCE]
        if (best := min([grid, *passing], key=seconds.__getitem__)) == grid:
            break
        grid = best
    return Comparison(
        workload=f"American put on {name}, to 1e-3",
        work=work,
        error=abs(work().price - exact),
        peer=f"QuantLib {grid[0]} finite differences, {grid[1]} points an axis, {grid[2]} steps",
        peer_seconds=seconds[grid],
        peer_error=error_on(grid),
        target=target,
    )


def _european(
    name: str,
    option: pc.Basket | pc.Rainbow,
    payoff: Callable[[ql.Payoff], ql.BasketPayoff],
    engines: dict[str, ql.PricingEngine],
) -> Comparison:
    """One call each. The peer's objects are built beforehand, and only recalculated."""
    work = partial(pc.price, option, _PAIR, tolerance=_EUROPEAN_TOLERANCE)
    exact = pc.price(option, _PAIR, "sparse_grid", tolerance=1e-9).price
    paid = payoff(quantlib.payoff(option.option_type, option.strike))
    peer = ql.BasketOption(paid, ql.EuropeanExercise(quantlib.date(option.expiry)))

    def by(engine: str) -> float:
        peer.setPricingEngine(engines[engine])
        return peer.NPV()

    passing = [engine for engine in engines if abs(by(engine) - exact) <= _EUROPEAN_TOLERANCE]
    best = min(passing, key=lambda engine: best_seconds(partial(by, engine), 0.1))
    return Comparison(
        workload=f"European {name}, to 1e-6",
        work=work,
        error=abs(work().price - exact),
        peer=f"QuantLib {best}",
        peer_work=partial(by, best),
        peer_error=abs(by(best) - exact),
    )


def _europeans() -> Iterator[Comparison]:
    processes, matrix = _processes(_PAIR)
    two = (*processes, matrix[0][1])
    engines = {
        "KirkEngine": ql.KirkEngine(*two),
        "BjerksundStenslandSpreadEngine": ql.BjerksundStenslandSpreadEngine(*two),
        "OperatorSplittingSpreadEngine": ql.OperatorSplittingSpreadEngine(*two),
        "PearsonSpreadEngine": ql.PearsonSpreadEngine(*two),
        "DengLiZhouBasketEngine": ql.DengLiZhouBasketEngine(processes, matrix),
    } | {
        f"ChoiBasketEngine, lambda {fineness}": ql.ChoiBasketEngine(processes, matrix, fineness)
        for fineness in (1, 2, 3, 4, 6, 8, 12, 16, 24)
    }
    engines |= {
        f"GaussianCopulaSpreadEngine, {points} points": ql.GaussianCopulaSpreadEngine(*two, points)
        for points in (16, 64)
    }
    spread = pc.Basket(option_type="call", strike=5, expiry=1, weights=[1, -1])
    yield _european("spread call", spread, ql.SpreadBasketPayoff, engines)
    rainbow = pc.Rainbow(option_type="put", on="worst", strike=50, expiry=1)
    stulz = {"StulzEngine": ql.StulzEngine(*two)}
    yield _european("put on the worst of two", rainbow, ql.MinBasketPayoff, stulz)


def comparisons() -> Iterator[Comparison]:
    """Where the yields equal the rate, early exercise is worth little and a grid has it easy."""
    yield from _europeans()
    unlike = market((0.15, 0.38), 0.3, 0.01)
    three = market((0.2, 0.2, 0.2), 0.5, 0.05)
    yield _comparison(
        "two assets of different volatility", unlike, [(100, 600), (130, 900), (160, 1200)], 100
    )
    yield _comparison(
        "two equal assets whose yield is the rate",
        market((0.2, 0.2), 0.5, 0.05),
        [(80, 100), (100, 100), (110, 100), (120, 120), (150, 200)],
        100,
    )
    yield _comparison("three equal assets whose yield is the rate", three, [(50, 60), (85, 80)], 5)
    for name, assets in (("two", unlike), ("three", three)):
        work = partial(pc.price, PUT, assets, "integral_equation", tolerance=TOLERANCE)
        yield with_five_greeks(f"American put on {name} assets", work)
