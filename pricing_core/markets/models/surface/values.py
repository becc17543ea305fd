"""European prices from a surface."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from pricing_core.markets.market import Market
from pricing_core.markets.models.surface.model import Surface
from pricing_core.numerics.arrays import Floats

# Of the legs. It covers the smile's own fit, which ends at a step of 1e-12.
ROUNDING = 1e-12


class SurfaceValues(NamedTuple):
    """Of vanillas, of digitals that pay 1, and a bound on the rounding in the first."""

    vanilla: Floats
    digital: Floats
    error: Floats


def surface_values(market: Market, signs: Any, strikes: Floats, expiries: Floats) -> SurfaceValues:
    """For expiries after today. A digital is the vanilla's slope in the strike, skew and all."""
    assert isinstance(market.model, Surface)
    built = market.model.built(market, float(expiries.max()))
    forwards, floors = built.pure_price.at(expiries)
    at_risk, above = forwards - floors, strikes - floors
    k = np.log(np.maximum(above / at_risk, 1e-300))
    w, skew = built.variance.at(expiries, k)
    deviation = np.sqrt(w)
    d2 = np.where(above > 0, -k / deviation - 0.5 * deviation, math.inf)
    discount, chance = market.discount(expiries), ndtr(signs * d2)
    asset, cash = at_risk * ndtr(signs * (d2 + deviation)), above * chance
    from_skew = np.exp(-0.5 * d2 * d2) * skew / (2.0 * math.sqrt(2.0 * math.pi) * deviation)
    return SurfaceValues(
        discount * np.maximum(signs * (asset - cash), 0.0),
        discount * (chance - signs * from_skew),
        discount * ROUNDING * (asset + np.abs(cash)) + 1e-250,
    )
