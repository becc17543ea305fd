"""Chains on a future, which solvers see as an asset that yields the rate."""

from collections.abc import Mapping

import numpy as np

from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.numerics.arrays import Floats
from pricing_core.results import GreekName


class OnFutures(ChainSolver):
    """The yield moves with the rate, and has no Greek of its own."""

    def __init__(self, solver: ChainSolver) -> None:
        self._solver, self.is_formula = solver, solver.is_formula

    def prices(
        self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge
    ) -> Values | None:
        asked: tuple[GreekName, ...] = tuple(name for name in greeks if name != "dividend_rho")
        if "rho" in greeks:
            asked += ("dividend_rho",)
        values = self._solver.prices(rows, asked, charge)
        if values is None or {"rho", "dividend_rho"}.isdisjoint(greeks):
            return values

        def column(columns: Mapping[GreekName, Floats], name: GreekName) -> Floats:
            if name == "dividend_rho":
                return np.zeros(rows.size)
            return columns[name] + columns["dividend_rho"] if name == "rho" else columns[name]

        found, errors = (
            {name: column(columns, name) for name in greeks}
            for columns in (values.greeks, values.greek_errors)
        )
        return Values(values.price, values.error, found, errors)
