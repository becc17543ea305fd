"""The Black-Scholes-Merton formula, which is Black-76 when the yield equals the rate."""

import math
from typing import NamedTuple

from pricing_core.numerics.elementary import exp, log
from pricing_core.numerics.jit import inlined, kernel
from pricing_core.numerics.normal import INV_SQRT_2PI, cdf_given_gaussian

ROUNDING = 2.3e-16


class EuropeanValue(NamedTuple):
    price: float
    error: float
    delta: float
    gamma: float
    theta: float
    vega: float
    rho: float
    dividend_rho: float
    vanna: float
    volga: float


@inlined
def european_value(
    sign: float, spot: float, strike: float, years: float, r: float, q: float, volatility: float
) -> EuropeanValue:
    """V = sign·(S·e^(-qT)·Φ(sign·d₁) - K·e^(-rT)·Φ(sign·d₂)), with all Greeks (Merton 1973).

    Needs σ√T > 0. A caller pays only for the fields that it reads.
    """
    root_time = math.sqrt(years)
    deviation = volatility * root_time
    per_deviation = 1.0 / deviation
    d1 = (log(spot / strike) + (r - q) * years) * per_deviation + 0.5 * deviation
    d2 = d1 - deviation
    carry = exp(-q * years)
    gaussian = exp(-0.5 * d1 * d1)
    delta = sign * carry * cdf_given_gaussian(sign * d1, gaussian)
    asset_leg = spot * delta
    cash_leg = sign * strike * exp(-r * years) * cdf_given_gaussian(sign * d2, exp(-0.5 * d2 * d2))
    density = carry * INV_SQRT_2PI * gaussian
    vega = spot * density * root_time
    # Rounding in an exponent grows with that exponent; in d₁ itself it cancels between the legs.
    tail1, tail2 = min(sign * d1, 0.0), min(sign * d2, 0.0)
    exponents = 16.0 + (abs(r) + abs(q)) * years + min(tail1 * tail1 + tail2 * tail2, 3000.0)
    return EuropeanValue(
        price=max(asset_leg - cash_leg, 0.0),
        error=ROUNDING * exponents * abs(asset_leg + cash_leg) + 1e-250,
        delta=delta,
        gamma=density * per_deviation / spot,
        theta=q * asset_leg
        - r * cash_leg
        - 0.5 * spot * density * volatility * volatility * per_deviation,
        vega=vega,
        rho=years * cash_leg,
        dividend_rho=-years * asset_leg,
        vanna=-density * d2 * root_time * per_deviation,
        volga=vega * d1 * d2 * root_time * per_deviation,
    )


@kernel
def european_fields(
    sign: float, spot: float, strike: float, years: float, r: float, q: float, volatility: float
) -> tuple[float, ...]:
    """`european_value` as a plain tuple, which crosses into Python several times faster."""
    return european_value(sign, spot, strike, years, r, q, volatility)[:]
