"""Black-Scholes implied volatility to machine precision, without branches.

In the normalised form of Jäckel ("By implication", 2006), with x = -|ln(F/K)| and s = σ√T, the
out-of-the-money option is worth b(s) = e^(x/2)·Φ(x/s + s/2) - e^(-x/2)·Φ(x/s - s/2). Halley's
iteration runs on ln b, or on ln(e^(x/2) - b) in the upper half of the range; both are concave.
"""

import math

import numpy as np

from pricing_core.methods.formula.black_scholes import ROUNDING
from pricing_core.methods.formula.columns import BLOCK, load_block
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.elementary import exp, log
from pricing_core.numerics.jit import inlined, kernel, prefer_wide_vectors
from pricing_core.numerics.normal import INV_SQRT_2PI, scaled_tail

_MOST_ITERATIONS = 30
_LAST_STEP = 1e-6  # relative; Halley's iteration cubes it
_SERIES_BELOW = 0.06
# Offsets into the block, after the seven inputs.
_X, _LOG_TARGET, _SIDE, _S, _STEP, _ERROR, _PER_LOG = (k * BLOCK for k in range(7, 14))


@inlined
def _tail_difference(a: float, t: float) -> float:
    """Y(a - t) - Y(a + t) for small t, where Y is `scaled_tail`: Y⁽ⁿ⁺¹⁾ = a·Y⁽ⁿ⁾ + n·Y⁽ⁿ⁻¹⁾."""
    y0 = scaled_tail(a)
    y1 = a * y0 - INV_SQRT_2PI
    y2 = a * y1 + y0
    y3 = a * y2 + 2.0 * y1
    y4 = a * y3 + 3.0 * y2
    y5 = a * y4 + 4.0 * y3
    y6 = a * y5 + 5.0 * y4
    y7 = a * y6 + 6.0 * y5
    y9 = a * (a * y7 + 7.0 * y6) + 8.0 * y7
    u = t * t
    odd_terms = y5 * (1 / 120) + u * (y7 * (1 / 5040) + u * y9 * (1 / 362880))
    return -2.0 * t * (y1 + u * (y3 * (1 / 6) + u * odd_terms))


@inlined
def _halley_step(x: float, log_target: float, side: float, s: float) -> tuple[float, float]:
    """The step in s, and the objective over its slope. `side` is -1 in the upper half."""
    per_s = 1.0 / s
    a, t = -x * per_s, 0.5 * s
    near, far = scaled_tail(abs(a - t)), scaled_tail(a + t)
    # The value, or its distance from the ceiling, over the Gaussian factor exp(-(a² + t²)/2).
    ceiling = exp(0.5 * (a - t) * (a - t))
    value = near - far if a > t else ceiling - near - far
    value = _tail_difference(a, t) if t < _SERIES_BELOW else value
    gap = near + far if a < t else ceiling - near + far
    scaled = value if side > 0.0 else gap
    inverse_slope = side * scaled * (1.0 / INV_SQRT_2PI)
    miss = log(scaled) - 0.5 * (a * a + t * t) - log_target
    bend = miss * (inverse_slope * (a * a - t * t) * per_s - 1.0)
    step = -miss * inverse_slope / max(1.0 - 0.5 * bend, 0.5)
    return max(step, -0.5 * s), abs(inverse_slope)


@inlined
def _normalise(block: Floats, i: int) -> None:
    sign, spot, strike, years = (
        block[i],
        block[BLOCK + i],
        block[2 * BLOCK + i],
        block[3 * BLOCK + i],
    )
    r, q, price = block[4 * BLOCK + i], block[5 * BLOCK + i], block[6 * BLOCK + i]
    asset, cash = spot * exp(-q * years), strike * exp(-r * years)
    x = -abs(log(spot / strike) + (r - q) * years)
    intrinsic = sign * (asset - cash)
    time_value = price - max(intrinsic, 0.0)
    headroom = (asset if sign > 0.0 else cash) - price
    lower_half = time_value < headroom
    distance = time_value if lower_half else headroom
    noise = ROUNDING * (price if lower_half and intrinsic < 0.0 else max(asset + cash, price))
    target = distance / math.sqrt(asset * cash)
    log_target = log(target)
    # The two solutions of exp(-(a² + t²)/2) = target bound s from below and from above.
    root = -2.0 * log_target + math.sqrt(max(4.0 * log_target * log_target - x * x, 0.0))
    below = max(-x * math.sqrt(2.0 / root), target * (1.0 / INV_SQRT_2PI))
    solvable = distance > max(4.0 * noise, 1e-290)
    block[_X + i] = x
    block[_LOG_TARGET + i] = log_target
    block[_SIDE + i] = 1.0 if lower_half else -1.0
    block[_S + i] = (below if lower_half else math.sqrt(2.0 * root)) if solvable else math.nan
    block[_STEP + i] = math.inf
    block[_ERROR + i] = noise / distance + ROUNDING * abs(log_target)


@kernel
def implied_columns(columns: tuple[Floats, ...], volatility: Floats, error: Floats) -> None:
    """`columns` are sign, spot, strike, expiry, rate, yield and price.

    A quote that is not clear of both no-arbitrage bounds gets NaN. `error` bounds what rounding of
    the inputs does to the volatility.
    """
    prefer_wide_vectors()
    block = np.ones(14 * BLOCK)
    for start in range(0, len(volatility), BLOCK):
        size = min(BLOCK, len(volatility) - start)
        load_block(columns, start, size, block)
        for i in range(BLOCK):
            _normalise(block, i)
        for _ in range(_MOST_ITERATIONS):
            moving = 0
            for i in range(BLOCK):
                s, last = block[_S + i], block[_STEP + i]
                step, per_log = _halley_step(
                    block[_X + i], block[_LOG_TARGET + i], block[_SIDE + i], s
                )
                # A finished row stays as it is, so its digits do not depend on its neighbours.
                active = abs(last) > _LAST_STEP * s
                block[_S + i] = s + step if active else s
                block[_STEP + i] = step if active else last
                block[_PER_LOG + i] = per_log if active else block[_PER_LOG + i]
                moving += active & (abs(step) > _LAST_STEP * (s + step))
            if moving == 0:
                break
        found, bound = volatility[start:], error[start:]
        for i in range(size):
            s, per_root_time = block[_S + i], 1.0 / math.sqrt(block[3 * BLOCK + i])
            found[i] = s * per_root_time if abs(block[_STEP + i]) <= _LAST_STEP * s else math.nan
            rounding = 4.0 * block[_ERROR + i] * block[_PER_LOG + i] + 16.0 * ROUNDING * (1 + s)
            bound[i] = rounding * per_root_time
