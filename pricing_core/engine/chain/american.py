"""Americans without discrete dividends, kept in arrays."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pricing_core.engine.chain.columns import Chain
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.methods.integral_equation.many import PRICED_FIELDS, implied_rows, price_rows
from pricing_core.methods.integral_equation.refinement import DEFAULT_TOLERANCE, work_of
from pricing_core.methods.integral_equation.rules import NODE_COUNTS
from pricing_core.methods.integral_equation.solvers import depth_for
from pricing_core.methods.integral_equation.storage import new_workspace
from pricing_core.methods.integral_equation.valuation import ALL_GREEKS, AmericanValue
from pricing_core.numerics.arrays import Bools, Floats, Ints
from pricing_core.products.schedules import American
from pricing_core.results import GreekName

Charge = Callable[[float], None]

_MOST_WORK_PER_ROW = sum(work_of(nodes, True, ALL_GREEKS) for nodes in NODE_COUNTS.tolist())
_LEAST_WORK_PER_ROW = 2e3
_MOST_WORK_PER_CALL = 2e7


def suits_kernels(chain: Chain, max_work: float) -> bool:
    """The kernels know no limit per row, so they run only under one that no row could reach."""
    plain_american = isinstance(chain.exercise, American) and not chain.dividends
    return plain_american and max_work >= _MOST_WORK_PER_ROW


def american_prices(
    chain: Chain,
    wanted: Bools,
    fields: dict[GreekName, int],
    tolerance: float | None,
    charge: Charge,
    table: Floats,
) -> None:
    """Fills `table` for the `wanted` rows: price, estimate, then each Greek in its row of `fields`.

    A row that misses its tolerance gets a price of NaN.
    """
    indices = np.flatnonzero(wanted)
    rows = _rows(chain, indices, tolerance)
    order = _by_boundary(rows)
    indices, rows = indices[order], rows[order]
    out = np.empty((len(rows), PRICED_FIELDS))
    run = partial(price_rows, new_workspace(), rows, 0, depth_for(frozenset(fields)), out)
    _run_counted(run, len(rows), charge)
    price, estimate = out[:, 0], out[:, -1]
    table[:2, indices] = np.where(estimate <= rows[:, -1], price, np.nan), estimate
    for name, field in fields.items():
        table[field, indices] = out[:, AmericanValue._fields.index(name)]


def american_volatilities(
    chain: Chain, tolerance: float | None, charge: Charge, volatility: Floats, estimate: Floats
) -> None:
    """Fills both columns for the ordinary rows; NaN where there is no clear solution."""
    # As early exercise only adds value, the European volatility is a guess from above.
    implied_columns(chain.kernel_columns(), volatility, estimate)
    indices = np.flatnonzero(chain.ordinary_rows())
    rows = _rows(chain, indices, tolerance, volatility)
    out = np.empty((len(rows), 2))
    _run_counted(partial(implied_rows, new_workspace(), rows, out), len(rows), charge)
    volatility[indices], estimate[indices] = out.T


def _rows(chain: Chain, indices: Ints, tolerance: float | None, *more: Floats) -> Floats:
    """The chain's columns, the tolerance and `more`, side by side."""
    tolerances = np.array([tolerance]) if tolerance else DEFAULT_TOLERANCE * chain.columns["spot"]
    columns = (*chain.kernel_columns(), tolerances, *more)
    rows = np.empty((len(indices), len(columns)))
    for field, column in enumerate(columns):
        rows[:, field] = column if len(column) == 1 else column[indices]
    return rows


def _by_boundary(rows: Floats) -> Ints:
    """An order in which rows that differ only in spot and strike are neighbours."""
    sign, _, _, years, rate, dividend_yield, volatility, _ = rows.T
    return np.lexsort((sign, dividend_yield, rate, years, volatility))


def _run_counted(run: Callable[[int, float], tuple[int, float]], size: int, charge: Charge) -> None:
    """Pays for each call before it runs. Its last row may overdraw; the next charge covers it."""
    start, credit, per_row = 0, 0.0, _LEAST_WORK_PER_ROW
    while start < size:
        allowance = min(per_row * (size - start), _MOST_WORK_PER_CALL)
        charge(allowance - credit)
        end, spent = run(start, allowance)
        start, credit, per_row = end, allowance - spent, 0.9 * spent / (end - start)
    if credit < 0.0:
        charge(-credit)
