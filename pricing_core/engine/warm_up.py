"""Compiles every kernel, or loads it from the disk cache, in steps: the common trades first."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pricing_core.engine.calibration.run import calibrate
from pricing_core.engine.chain.implied import implied_volatility
from pricing_core.engine.chain.prices import price_chain
from pricing_core.engine.pricing import prepare, price
from pricing_core.engine.table import METHOD_TABLE
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.methods.common.examples import HESTON_MARKET
from pricing_core.methods.contract import Row
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.products.schedules import American, European, Exercise
from pricing_core.products.vanilla import Vanilla

_LOOSE = 1e-2


class WarmUpStep(NamedTuple):
    """Steps of one `family` share kernels: side by side, both would compile them."""

    name: str
    family: str
    run: Callable[[], None]


def warm_up(on_step: Callable[[int, int, str], None] | None = None) -> None:
    """After this, no price waits for the compiler. `on_step(done, total, name)` shows progress."""
    steps = warm_up_steps()
    for done, step in enumerate(steps):
        if on_step is not None:
            on_step(done, len(steps), step.name)
        step.run()


def warm_up_steps() -> tuple[WarmUpStep, ...]:
    """The steps of `warm_up`. Each can run alone, in any process."""
    return (*_COMMONEST, *map(_row_step, _by_use(METHOD_TABLE)), *_OUTSIDE_THE_TABLE)


def _by_use(rows: tuple[Row, ...]) -> Iterator[Row]:
    """What `auto` tries first for each product, then second, and so on; last what it never does."""

    def turn(row: Row) -> float:
        if (rank := row.auto_rank) is None:
            return math.inf
        ranks = {other.auto_rank for other in rows if other.product is row.product}
        return sum(other is not None and other < rank for other in ranks)

    return iter(sorted(rows, key=turn))


def _row_step(row: Row) -> WarmUpStep:
    # A method's settings lie in its package, where its solver may be a wrapper from elsewhere.
    package = row.settings.__module__.partition(".methods.")[2].split(".")[0] or "formula"
    return WarmUpStep(f"{row.product.product} {row.method}", package, partial(_warm_row, row))


def _warm_row(row: Row) -> None:
    for instrument, market, settings in row.examples:
        job = prepare(instrument, market)
        job.greeks = frozenset(instrument.greek_names)
        job.boundary = instrument.has_boundary and row.solver.gives_boundary
        tolerance = _LOOSE * instrument.scale(market)
        first = row.solver.first(job, settings or row.settings(), tolerance)
        row.solver.cost(job, first)
        row.solver.finer(job, first, 2.0)
        job.base = row.solver.solve(job, first)
        job.greeks, job.boundary = frozenset(), False
        row.solver.solve(job, first)


def _warm_put(exercise: Exercise) -> None:
    put = Vanilla(option_type="put", strike=100, expiry=1, exercise=exercise)
    for greeks in ((), ONE_ASSET_GREEKS):
        price(put, Market(spot=100, rate=0.05, volatility=0.2), greeks=greeks)


def _warm_chain(exercise: Exercise, *dividends: Dividend) -> None:
    puts: dict[str, Any] = {"option_type": "put", "strike": [95, 105], "expiry": 1, "spot": 100}
    chain: dict[str, Any] = puts | {"rate": 0.05, "exercise": exercise, "tolerance": _LOOSE}
    chain["dividends"] = dividends
    priced = price_chain(**chain, volatility=0.2, greeks=ONE_ASSET_GREEKS)
    dict(priced.greek_errors)  # a formula works them out only when they are read
    implied_volatility(**chain, price=priced.price)


def _warm_calibration() -> None:
    """The middle quote is too dear for a convex curve, which brings in the penalties."""
    puts: dict[str, Any] = {"option_type": "put", "strike": [90, 95, 100], "expiry": 1, "spot": 100}
    market = calibrate(**puts, price=[4.0, 6.1, 8.0], rate=0.0, dividend_yield=0.0).market
    assert market.model is not None
    market.model.local_variance(market, 0.5, np.array([market.spot]))


def _warm_model_chain() -> None:
    puts: dict[str, Any] = {"option_type": "put", "strike": [95, 105], "expiry": 1}
    price_chain(**puts, market=HESTON_MARKET, greeks=("delta",))


# These go before the table, so they are ready as early however long it grows.
_COMMONEST = (
    WarmUpStep("European", "formula", partial(_warm_put, European())),
    WarmUpStep("American", "integral_equation", partial(_warm_put, American())),
    WarmUpStep("European chain", "formula", partial(_warm_chain, European())),
    WarmUpStep("American chain", "integral_equation", partial(_warm_chain, American())),
)
# Any other entry point with kernels that no row calls adds its step here.
_OUTSIDE_THE_TABLE: tuple[WarmUpStep, ...] = (
    WarmUpStep("chain under a model", "mellin", _warm_model_chain),
    WarmUpStep("calibration", "formula", _warm_calibration),
    WarmUpStep(
        "listed chain",
        "explicit_grid",
        partial(_warm_chain, American(), Dividend(time=0.4, amount=2)),
    ),
)
