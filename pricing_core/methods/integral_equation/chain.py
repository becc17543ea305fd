"""Chains of Americans on flat markets without discrete dividends."""

from functools import partial

import numpy as np

from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.methods.common.counted import run_counted
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.methods.integral_equation.many import (
    ESTIMATE,
    PRICED_FIELDS,
    implied_rows,
    price_rows,
)
from pricing_core.methods.integral_equation.refinement import work_of
from pricing_core.methods.integral_equation.rules import NODE_COUNTS
from pricing_core.methods.integral_equation.solvers import depth_for
from pricing_core.methods.integral_equation.storage import new_workspace
from pricing_core.methods.integral_equation.valuation import ALL_GREEKS
from pricing_core.numerics.arrays import Floats
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.results import GreekName

# The kernels know no limit per row, so they run only under one that no row could reach.
_MOST_WORK_PER_ROW = sum(work_of(nodes, True, ALL_GREEKS) for nodes in NODE_COUNTS.tolist())


class BoundaryEquationChain(ChainSolver):
    def prices(
        self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge
    ) -> Values | None:
        if rows.max_work < _MOST_WORK_PER_ROW:
            return None
        table = rows.side_by_side(*rows.terms, rows.volatility, rows.tolerance)
        # Rows that differ only in spot and strike become neighbours, and share a boundary.
        sign, _, _, years, rate, dividend_yield, volatility, _ = table.T
        order = np.lexsort((sign, dividend_yield, rate, years, volatility))
        out, depth = np.empty((rows.size, PRICED_FIELDS)), depth_for(frozenset(greeks))
        run = partial(price_rows, new_workspace(), table[order], 0, depth, out)
        run_counted(run, rows.size, charge)
        columns = out[order.argsort()].T
        places = {name: ONE_ASSET_GREEKS.index(name) - len(ONE_ASSET_GREEKS) for name in greeks}
        values = {name: columns[ESTIMATE + place].copy() for name, place in places.items()}
        errors = {name: columns[place] for name, place in places.items()}
        return Values(columns[0].copy(), columns[ESTIMATE].copy(), values, errors)

    def volatilities(
        self, rows: Vanillas, quotes: Floats, charge: Charge
    ) -> tuple[Floats, Floats] | None:
        if rows.max_work < _MOST_WORK_PER_ROW:
            return None
        # As early exercise only adds value, the European volatility is a guess from above.
        guess, out = np.empty(rows.size), np.empty((rows.size, 2))
        implied_columns((*rows.terms, quotes), guess, np.empty(rows.size))
        table = rows.side_by_side(*rows.terms, quotes, rows.tolerance, guess)
        run_counted(partial(implied_rows, new_workspace(), table, out), rows.size, charge)
        return out[:, 0].copy(), out[:, 1].copy()
