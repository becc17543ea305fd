"""Compiles every kernel, or loads it from the disk cache, by pricing each row's examples."""

from collections.abc import Callable
from typing import Any

from pricing_core.engine.chain.implied import implied_volatility
from pricing_core.engine.chain.prices import price_chain
from pricing_core.engine.pricing import prepare
from pricing_core.engine.table import METHOD_TABLE
from pricing_core.methods.contract import Row
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.products.schedules import American, European

_LOOSE = 1e-2


def warm_up(on_step: Callable[[int, int, str], None] | None = None) -> None:
    """After this, no price waits for the compiler. `on_step(done, total, name)` shows progress."""
    for done, row in enumerate(METHOD_TABLE):
        if on_step is not None:
            on_step(done, len(METHOD_TABLE), f"{row.product.product} {row.method}")
        _warm_row(row)
    _warm_chains()


def _warm_row(row: Row) -> None:
    for instrument, market, settings in row.examples:
        job = prepare(instrument, market)
        job.greeks = frozenset(instrument.greek_names)
        job.boundary = instrument.has_boundary and row.solver.gives_boundary
        tolerance = _LOOSE * instrument.scale(market)
        first = row.solver.first(job, settings or row.settings(), tolerance)
        row.solver.cost(job, first)
        job.base = row.solver.solve(job, first)
        job.greeks, job.boundary = frozenset(), False
        row.solver.solve(job, first)


def _warm_chains() -> None:
    puts: dict[str, Any] = {"option_type": "put", "strike": [95, 105], "expiry": 1, "spot": 100}
    for exercise in (European(), American()):
        chain: dict[str, Any] = puts | {"rate": 0.05, "exercise": exercise, "tolerance": _LOOSE}
        prices = price_chain(**chain, volatility=0.2, greeks=ONE_ASSET_GREEKS).price
        implied_volatility(**chain, price=prices)
