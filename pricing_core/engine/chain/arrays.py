"""Hands the rows of a chain to the methods that take many at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricing_core.checks import SAME_TIME
from pricing_core.engine.chain.columns import Chain, is_normal
from pricing_core.engine.table import chain_row
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_RATE, LARGEST_PLAUSIBLE_VOLATILITY
from pricing_core.methods.chains import ChainSolver, Vanillas
from pricing_core.methods.formula.columns import clear_outside
from pricing_core.numerics.arrays import Bools, Floats, Ints
from pricing_core.products.schedules import Bermudan

# Inside these, a row is valid, draws no warning and has some chance left in it.
_ORDINARY = {
    "option_type": (-1.0, 1.0),
    "spot": (1e-12, 1e15),
    "strike": (1e-12, 1e15),
    "expiry": (1e-9, 200.0),
    "rate": (-LARGEST_PLAUSIBLE_RATE, LARGEST_PLAUSIBLE_RATE),
    "dividend_yield": (-LARGEST_PLAUSIBLE_RATE, LARGEST_PLAUSIBLE_RATE),
    "volatility": (1e-8, LARGEST_PLAUSIBLE_VOLATILITY),
}
_ORDINARY_IF_NORMAL = _ORDINARY | {"strike": (-1e15, 1e15), "volatility": (1e-8, 1e15)}
_UNKNOWN = np.array([np.nan])

# Which rows of the chain an offer holds: all of them, or those listed.
Places = slice | Ints


def offers(
    chain: Chain, tolerance: float | None, max_work: float
) -> Iterator[tuple[ChainSolver, Vanillas, Places]]:
    """Each solver with the rows that it may take. No row is offered twice."""
    ordinary = _ordinary_rows(chain)
    if not np.count_nonzero(ordinary):
        return
    whole = _vanillas(chain, ordinary, max_work)
    for market, group in _by_needs(whole, ordinary):
        row = chain_row(market.needs | {chain.exercise.need}, market)
        count = np.count_nonzero(group)
        if row is None or row.chain is None or not count:
            continue
        whole.market = market
        if tolerance is None:
            whole.tolerance = row.default_tolerance * _scales(chain, whole, ordinary)
        else:
            whole.tolerance = np.full(chain.size if chain.has_whole_market else 1, tolerance)
        if count == chain.size:
            yield row.chain, whole, slice(None)
        else:
            indices = np.flatnonzero(group)
            yield row.chain, whole.subset(indices), indices


def _ordinary_rows(chain: Chain) -> Bools:
    """The others are priced, or refused, one by one."""
    ranges = _ORDINARY_IF_NORMAL if is_normal(chain.shared) else _ORDINARY
    if chain.shared.underlying == "future":
        ranges = ranges | {"dividend_yield": (0.0, 0.0)}
    if isinstance(chain.exercise, Bermudan) and chain.exercise.times:
        ranges = ranges | {"expiry": (max(*chain.exercise.times, 1e-9), ranges["expiry"][1])}
    inside = np.ones(chain.size, dtype=np.bool_)
    for name, column in chain.columns.items():
        if name in ranges:
            low, high = ranges[name]
            clear_outside(column, low, high, inside)
    if chain.has_whole_market and inside.any():
        expiry = np.broadcast_to(chain.columns["expiry"], chain.size)
        for years in np.unique(expiry[inside])[::-1].tolist():
            try:
                chain.shared.check_horizon(years)
                break
            except InvalidInput:
                inside &= expiry < years
    return inside


def _vanillas(chain: Chain, ordinary: Bools, max_work: float) -> Vanillas:
    columns, market = chain.columns, chain.shared
    if chain.has_whole_market:
        expiry = np.where(ordinary, columns["expiry"], 1.0)
        market = market.as_solvers_see_it(float(expiry[ordinary].max()) + SAME_TIME)
        flat = market.model if market.model and is_normal(market) else market
        given = {"spot": market.spot, "volatility": getattr(flat, "volatility", None)} | columns
        given["rate"] = -market.log_discount(expiry) / expiry if market.curve else market.rate
        given["dividend_yield"] = (
            market.log_yield(expiry) / expiry if market.dividend_curve else market.dividend_yield
        )
        columns = {name: np.full(chain.size, item, np.float64) for name, item in given.items()}
        if "price" not in columns and market.model is None:
            clear_outside(columns["volatility"], 1e-8, np.inf, ordinary)
    elif market.underlying == "future":
        market = replace(market, underlying="spot")
        columns = columns | {"dividend_yield": columns["rate"]}
    elif market.dividends:
        market = market.as_solvers_see_it(_ORDINARY["expiry"][1] + 1.0)
    return Vanillas(
        chain.size,
        columns["option_type"],
        columns["spot"],
        columns["strike"],
        columns["expiry"],
        columns["rate"],
        columns["dividend_yield"],
        columns.get("volatility", _UNKNOWN),
        _UNKNOWN,
        market,
        chain.exercise,
        max_work,
    )


def _by_needs(rows: Vanillas, ordinary: Bools) -> list[tuple[Market, Bools]]:
    """An option that expires before the first ex-date has no dividend."""
    market = rows.market
    if not market.dividends:
        return [(market, ordinary)]
    paying = ordinary & (market.dividends[0].time <= rows.expiry + SAME_TIME)
    if paying.all() or (market.model is not None and market.model.depends_on_spot):
        return [(market, ordinary)]
    return [(replace(market, dividends=()), ordinary & ~paying), (market, paying)]


def _scales(chain: Chain, rows: Vanillas, ordinary: Bools) -> Floats:
    """What a default tolerance is relative to."""
    if not is_normal(chain.shared):
        return rows.spot
    size = np.fmax(abs(rows.spot), rows.volatility)
    return np.where(ordinary & (size > 0.0), size, 1.0)
