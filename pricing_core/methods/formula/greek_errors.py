"""Bounds on the rounding of Black-Scholes Greeks, for one option and for columns."""

import math
from collections.abc import Sequence

import numpy as np

from pricing_core.methods.formula.columns import BLOCK
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors

_RELATIVE_ROUNDING = 1e-12


def _absolute(error: float, spot: float, years: float, volatility: float) -> tuple[float, ...]:
    """The price's rounding over a standard deviation of each input, in the order of the Greeks."""
    per_spot, per_root, per_volatility = 1.0 / spot, 1.0 / math.sqrt(years), 1.0 / volatility
    vega = 8.0 * error * per_volatility
    per_drift = vega * per_root
    delta = per_drift * per_spot
    return (
        delta,
        delta * per_spot * per_volatility * per_root,
        per_drift * per_root * per_root,
        vega,
        per_drift * years,
        per_drift * years,
        delta * per_volatility,
        vega * per_volatility,
    )


_absolute_compiled = inlined(_absolute)


def european_greek_errors(
    error: float, spot: float, years: float, volatility: float, greeks: Sequence[float]
) -> list[float]:
    bounds = _absolute(error, spot, years, volatility)
    return [bound + _RELATIVE_ROUNDING * abs(x) for bound, x in zip(bounds, greeks, strict=True)]


@kernel
def greek_error_columns(
    error: Floats, sizes: np.ndarray, places: Ints, greeks: Floats, out: Floats
) -> None:
    """`sizes` has the spots, the years and the volatilities. Line k is of Greek `places[k]`."""
    prefer_wide_vectors()
    block = np.empty(8 * BLOCK)
    for start in range(0, len(error), BLOCK):
        errors = error[start : start + BLOCK]
        spots, years, volatilities = sizes[0, start:], sizes[1, start:], sizes[2, start:]
        for i in range(len(errors)):
            bounds = _absolute_compiled(
                errors[i], 1.0 * spots[i], 1.0 * years[i], 1.0 * volatilities[i]
            )
            for place in range(8):
                block[place * BLOCK + i] = bounds[place]
        for line in range(len(places)):
            absolute = block[places[line] * BLOCK :]
            values, target = greeks[line, start:], out[line, start:]
            for i in range(len(errors)):
                target[i] = absolute[i] + _RELATIVE_ROUNDING * abs(values[i])
