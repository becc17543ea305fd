"""As for a single price under `auto`, a Greek is of use or comes with a warning."""

from dataclasses import replace

import numpy as np

from pricing_core.engine.greeks.estimates import NEGLIGIBLE_SHARE, USEFUL_SHARE
from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.results import GreekName

_MOST_REFINEMENTS, _GAIN = 3, 6.0


def sharpen(solver: ChainSolver, rows: Vanillas, values: Values, charge: Charge) -> Bools:
    """Takes rough Greeks again from tighter prices, in place. The prices stay.

    Says which are still rough, with a line for each Greek and a column for each row.
    """
    names, errors = tuple(values.greeks), values.error.copy()
    values.greek_errors = dict(values.greek_errors)
    rough = _rough(rows, values)
    for _ in range(_MOST_REFINEMENTS):
        places = np.flatnonzero(rough.any(axis=0) & (errors > 0.0))
        if not len(places):
            break
        wanted = tuple(name for name, line in zip(names, rough, strict=True) if line.any())
        tighter = replace(rows.subset(places), tolerance=errors[places] / _GAIN)
        again = solver.prices(tighter, wanted, charge)
        if again is None:
            break
        for name in wanted:
            better = again.greek_errors[name] < values.greek_errors[name][places]
            better &= rough[names.index(name), places]
            values.greeks[name][places[better]] = again.greeks[name][better]
            values.greek_errors[name][places[better]] = again.greek_errors[name][better]
        errors[places] = np.where(again.error <= tighter.tolerance, again.error, 0.0)
        rough = _rough(rows, values)
    return rough


def _rough(rows: Vanillas, values: Values) -> Bools:
    errors = np.array([values.greek_errors[name] for name in values.greeks])
    excess = errors - USEFUL_SHARE * np.abs(list(values.greeks.values()))
    if not np.count_nonzero(excess > 0.0):
        return excess > 0.0
    moves = _natural_moves(rows)
    for line, name in zip(excess, values.greeks, strict=True):
        line *= moves[name]
    return excess > NEGLIGIBLE_SHARE * abs(rows.spot)


def _natural_moves(rows: Vanillas) -> dict[GreekName, Floats]:
    """The product of the moves of each Greek's inputs that matter: about a standard deviation."""
    years, volatility = rows.expiry, rows.volatility
    if rows.market.model is not None:
        volatility = np.sqrt(rows.market.variance(years) / years)
    deviation = np.minimum(volatility * np.sqrt(years), 1.0)
    spot, drift = abs(rows.spot) * deviation, np.minimum(deviation / np.maximum(years, 0.01), 0.2)
    return {
        "delta": spot,
        "gamma": spot**2,
        "theta": years,
        "vega": volatility,
        "rho": drift,
        "dividend_rho": drift,
        "vanna": spot * volatility,
        "volga": volatility**2,
    }
