"""As for a single price under `auto`, a Greek is of use or comes with a warning."""

from dataclasses import replace

import numpy as np

from pricing_core.engine.chain.columns import is_normal
from pricing_core.engine.greeks.estimates import NEGLIGIBLE_SHARE, USEFUL_SHARE
from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.results import GreekName

_MOST_REFINEMENTS, _GAIN = 3, 6.0
# An estimate that a refinement cuts by less than this is held up by something else, such as a spot
# on the exercise boundary.
_LEAST_PROGRESS = 1.5
# Each refinement may take this share of a row's work limit.
_REFINING_SHARE = 0.1


def sharpen(
    solver: ChainSolver,
    rows: Vanillas,
    names: tuple[GreekName, ...],
    values: Values,
    kept: Bools,
    charge: Charge,
) -> Bools:
    """Takes the rough Greeks of the `kept` rows again from tighter prices, in place.

    The prices stay. Says which Greeks are still rough, with a line for each of `names` and a column
    for each row.
    """
    rough = _rough(rows, names, values) & kept
    if not np.count_nonzero(rough):
        return rough
    values.greek_errors = dict(values.greek_errors)
    errors, hopeful = values.error.copy(), rough.copy()
    for _ in range(_MOST_REFINEMENTS):
        hopeful &= rough & (errors > 0.0)
        places = np.flatnonzero(hopeful.any(axis=0))
        if not len(places):
            break
        wanted = tuple(name for name, line in zip(names, hopeful, strict=True) if line.any())
        tighter = replace(
            rows.subset(places),
            tolerance=errors[places] / _GAIN,
            max_work=_REFINING_SHARE * rows.max_work,
        )
        again = solver.prices(tighter, wanted, charge)
        if again is None:
            break
        for name in wanted:
            line, before = names.index(name), values.greek_errors[name][places]
            hopeful[line, places] &= _LEAST_PROGRESS * again.greek_errors[name] < before
            better = (again.greek_errors[name] < before) & rough[line, places]
            values.greeks[name][places[better]] = again.greeks[name][better]
            values.greek_errors[name][places[better]] = again.greek_errors[name][better]
        errors[places] = np.where(again.error <= tighter.tolerance, again.error, 0.0)
        rough = _rough(rows, names, values) & kept
    return rough


def _rough(rows: Vanillas, names: tuple[GreekName, ...], values: Values) -> Bools:
    errors = np.array([values.greek_errors[name] for name in names])
    excess = errors - USEFUL_SHARE * np.abs([values.greeks[name] for name in names])
    if not np.count_nonzero(excess > 0.0):
        return excess > 0.0
    scale = np.maximum(abs(rows.spot), rows.volatility) if is_normal(rows.market) else rows.spot
    moves = _natural_moves(rows, scale)
    for line, name in zip(excess, names, strict=True):
        line *= moves[name]
    return excess > NEGLIGIBLE_SHARE * scale


def _natural_moves(rows: Vanillas, scale: Floats) -> dict[GreekName, Floats]:
    """The product of the moves of each Greek's inputs that matter: about a standard deviation."""
    years, volatility = rows.expiry, rows.volatility
    if is_normal(rows.market):  # its volatility is in the units of the price
        deviation = volatility / scale * np.sqrt(years)
    else:
        if rows.market.model is not None:
            volatility = np.sqrt(rows.market.variance(years) / years)
        deviation = np.minimum(volatility * np.sqrt(years), 1.0)
    spot, drift = scale * deviation, np.minimum(deviation / np.maximum(years, 0.01), 0.2)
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
