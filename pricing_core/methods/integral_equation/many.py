"""Prices and implied volatilities of many Americans, in one workspace.

A row's numbers depend on that row alone. Neighbours that mirror the same put find its boundary
already solved.
"""

from pricing_core.methods.integral_equation.greek_errors import greek_errors
from pricing_core.methods.integral_equation.implied import implied_root
from pricing_core.methods.integral_equation.refinement import estimate_of, refined
from pricing_core.methods.integral_equation.region import forget, work_done
from pricing_core.methods.integral_equation.storage import Records
from pricing_core.methods.integral_equation.valuation import (
    AmericanValue,
    Trade,
    american_value,
    with_greeks,
)
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.jit import inlined, kernel

_ROW_COST = 300.0
# After an `AmericanValue`: the whole estimate, and then one for each Greek.
ESTIMATE = len(AmericanValue._fields)
PRICED_FIELDS = ESTIMATE + 9


@inlined
def _trade(row: Floats, volatility: float) -> Trade:
    return Trade(row[0], row[1], row[2], row[3], row[4], row[5], volatility)


@kernel
def price_rows(
    workspace: Records,
    rows: Floats,
    given_nodes: int,
    depth: int,
    out: Floats,
    start: int,
    allowance: float,
) -> tuple[int, float]:
    """Prices from row `start` until `allowance` is spent; gives the next row and the work done.

    A row is a `Trade` and the tolerance to refine to, unless `given_nodes` is above zero. It gets
    an `AmericanValue`, with the Greeks that `depth` asks for, and then the estimates.
    """
    work, index = workspace[0], start
    forget(work)
    while index < len(rows) and work_done(work) + _ROW_COST * (index - start) < allowance:
        trade, tolerance = _trade(rows[index], rows[index, 6]), rows[index, 7]
        if given_nodes:
            value, nodes = american_value(work, trade, given_nodes, False), given_nodes
        else:
            value, nodes = refined(work, trade, tolerance)
        full = with_greeks(work, trade, nodes, value, depth)
        errors = greek_errors(trade, full, estimate_of(value), nodes)
        for field, number in enumerate((*value[:3], *full[3:], estimate_of(value), *errors)):
            out[index, field] = number
        index += 1
    return index, work_done(work) + _ROW_COST * (index - start)


@kernel
def implied_rows(
    workspace: Records, rows: Floats, out: Floats, start: int, allowance: float
) -> tuple[int, float]:
    """As `price_rows`, with the quote in place of the volatility, and a guess after the tolerance.

    A row gets the volatility and its estimate, or NaN.
    """
    work, index = workspace[0], start
    forget(work)
    while index < len(rows) and work_done(work) + _ROW_COST * (index - start) < allowance:
        row = rows[index]
        out[index, 0], out[index, 1] = implied_root(work, _trade(row, row[8]), row[6], row[7])
        index += 1
    return index, work_done(work) + _ROW_COST * (index - start)
