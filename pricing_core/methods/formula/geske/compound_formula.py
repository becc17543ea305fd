"""Geske's (1979) formula for an option on an option."""

import math

from pricing_core.numerics.bivariate_normal import bivariate_cdf_given_sine
from pricing_core.numerics.jit import kernel
from pricing_core.numerics.normal import cdf, exp_times_cdf, inverse_cdf, pdf

_ROUNDING = 2.3e-16
# Stands for an infinite limit, and keeps 0·∞ out of the sums.
_FAR = 1e30


@kernel
def critical_moneyness(sign: float, value: float, deviation: float) -> float:
    """x = ln(F/K) at which Black's formula, undiscounted and per unit of strike, gives `value`.

    It is infinite where the option is worth more than that, or less, at every spot.
    """
    if value == 0.0:
        return -sign * math.inf
    if sign < 0.0 and value >= 1.0:
        return -math.inf
    intrinsic = math.log1p(sign * value)
    if deviation == 0.0:
        return intrinsic
    # The option is worth at least its intrinsic value, and at most the leg that it receives.
    rich = intrinsic
    poor = math.log(value) if sign > 0.0 else deviation * (0.5 * deviation - inverse_cdf(value))
    x = rich
    for _ in range(200):
        d1 = x / deviation + 0.5 * deviation
        slope = sign * exp_times_cdf(x, sign * d1)
        worth = slope - sign * cdf(sign * (d1 - deviation))
        rich, poor = (x, poor) if worth > value else (rich, x)
        # The logarithm is concave, and nearly straight in the tail where the value is not.
        step = math.log(value / worth) * worth / slope
        if abs(step) <= 1e-9 * min(deviation, 1.0):
            return x + step
        inside = min(rich, poor) < x + step < max(rich, poor)
        x = x + step if inside else 0.5 * (rich + poor)
        if x in (rich, poor):
            break
    return x


@kernel
def _leg_error(size: float, h: float, k: float) -> float:
    """Rounding in size·Φ₂(h, k), which is relative to the smaller marginal probability."""
    lowest = min(h, k, 0.0)
    return _ROUNDING * size * cdf(min(h, k)) * (16.0 + min(4.0 * lowest * lowest, 6000.0))


@kernel
def geske_fields(
    outer: float, premium: float, first: float, inner: float, strike: float, second: float,
    spot: float, r: float, q: float, volatility: float, critical: float,
) -> tuple[float, ...]:  # fmt: skip
    """Price, its rounding error, delta, gamma, vega, rho and dividend rho.

    V = ω·S·e^(-qT₂)·Φ₂(ωa₁, φb₁; ηρ) - ω·K₂·e^(-rT₂)·Φ₂(ωa₂, φb₂; ηρ) - η·K₁·e^(-rT₁)·Φ(ωa₂),
    with η the `outer` sign, φ the `inner`, ω = ηφ and ρ = √(T₁/T₂). The a are Black's d for the
    `critical` moneyness at T₁, and the b for the strike at T₂. V is stationary in the critical
    spot, so first derivatives may hold it fixed. Needs σ√T₁ > 0.
    """
    side = outer * inner
    early, late = volatility * math.sqrt(first), volatility * math.sqrt(second)
    rho, sine = math.sqrt(first / second), math.sqrt((second - first) / second)
    moneyness = math.log(spot / strike) + (r - q) * second
    a1 = min(max((moneyness - critical) / early + 0.5 * early, -_FAR), _FAR)
    b1 = moneyness / late + 0.5 * late
    a2, b2 = a1 - early, b1 - late
    carry = math.exp(-q * second)
    paid_first, paid_second = premium * math.exp(-r * first), strike * math.exp(-r * second)

    delta = side * carry * bivariate_cdf_given_sine(side * a1, inner * b1, outer * rho, sine)
    both = bivariate_cdf_given_sine(side * a2, inner * b2, outer * rho, sine)
    strike_leg, premium_leg = side * paid_second * both, outer * paid_first * cdf(side * a2)
    error = (1.0 + 0.1 * (abs(r) + abs(q)) * second + 0.1 * abs(moneyness)) * (
        _leg_error(spot * carry, side * a1, inner * b1)
        + _leg_error(paid_second, side * a2, inner * b2)
        + _leg_error(paid_first, side * a2, _FAR)
    )

    # Gamma has one part from each date's kink. `d1` is the inner option's, at the critical spot.
    gap = sine * late
    d1 = critical / gap + 0.5 * gap if gap > 0.0 else inner * _FAR
    at_first = carry * pdf(a1) * cdf(inner * d1) / early
    exercised = cdf(side * (a1 if math.isinf(critical) else sine * a1 - rho * d1))
    at_second = outer * carry * pdf(b1) * exercised / late
    return (
        max(spot * delta - strike_leg - premium_leg, 0.0),
        error + 1e-250,
        delta,
        (at_first + at_second) / spot,
        spot * volatility * (first * at_first + second * at_second),
        second * strike_leg + first * premium_leg,
        -second * spot * delta,
    )
