"""Every Greek as the price's own integral, with one more factor in the integrand."""

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.mellin.characteristic.contour import Bend
from pricing_core.methods.mellin.characteristic.line import Line
from pricing_core.numerics.arrays import Complexes
from pricing_core.results import GreekName

# A value and a bound on its error.
Bounded = tuple[Any, Any]
# The payoff's transform over a vanilla's, as a function of the power.
Payoff = Callable[[Any], Any]

# One-sided, since a volatility may be zero. Each comes with a stencil of lower order.
_SLOPE = np.array([[-25, 48, -36, 16, -3], [-22, 36, -18, 4, 0]]) / 12
_BEND = np.array([[35, -104, 114, -56, 11], [24, -60, 48, -12, 0]]) / 12
_STEP, _ROUNDING = 1e-3, 2e-15


def vanilla_payoff(powers: Any) -> Any:
    return 1.0 + 0.0 * powers


def greeks_of(
    rule: Line | Bend,
    market: Market,
    expiry: Any,
    unit: Any,
    names: Collection[GreekName],
    payoff: Payoff = vanilla_payoff,
) -> dict[GreekName, Bounded]:
    """Those of `names` that are not itemised. `unit` turns an integral into a price."""
    model, spot, z = market.model, market.spot, rule.powers
    assert model is not None
    u, transform = -1j * z, payoff(z)

    @cache
    def by_spot(order: int) -> Bounded:
        """The derivative times that power of the spot."""
        factor = (1.0, z, z * (z - 1.0))[order]
        ends = payoff(0.0) * (order == 0), payoff(1.0) * (order < 2)
        return _sum((unit, rule.weighted(transform * factor, *ends)))

    def by_model(factor: Complexes, doubts: Any) -> Bounded:
        """No change of the model moves the moments at the poles."""
        return _sum((unit, rule.weighted(transform * factor, 0.0, 0.0, abs(transform) * doubts)))

    @cache
    def by_volatility() -> tuple[Bounded, Bounded]:
        step = _STEP * market.mean_volatility(float(np.max(expiry)))
        try:
            model.shifted(4 * step)
        except InvalidInput:  # at the top of its range
            step = -step
        logs = [model.shifted(n * step).log_characteristic(u, rule.years) for n in range(1, 5)]
        logs.insert(0, rule.logs)
        return _difference(logs, _SLOPE, step), _difference(logs, _BEND, step**2)

    def theta() -> Bounded:
        step, rate = _STEP * rule.years, market.short_rate(0.0)
        logs = [model.log_characteristic(u, rule.years - n * step) for n in range(1, 5)]
        ageing = by_model(*_difference([rule.logs, *logs], _SLOPE, step))
        return _sum((rate, by_spot(0)), (market.short_yield(0.0) - rate, by_spot(1)), (1.0, ageing))

    def vanna() -> Bounded:
        slope, doubts = by_volatility()[0]
        return _sum((1.0 / spot, by_model(z * slope, abs(z) * doubts)))

    def volga() -> Bounded:
        (slope, doubts), (bend, more_doubts) = by_volatility()
        return by_model(bend + slope**2, more_doubts + 2.0 * abs(slope) * doubts)

    formulas: dict[GreekName, Callable[[], Bounded]] = {
        "delta": lambda: _sum((1.0 / spot, by_spot(1))),
        "gamma": lambda: _sum((spot**-2, by_spot(2))),
        "theta": theta,
        "vega": lambda: by_model(*by_volatility()[0]),
        "rho": lambda: _sum((expiry, by_spot(1)), (-expiry, by_spot(0))),
        "dividend_rho": lambda: _sum((-expiry, by_spot(1))),
        "vanna": vanna,
        "volga": volga,
    }
    return {name: formula() for name, formula in formulas.items() if name in names}


def _sum(*terms: tuple[Any, Bounded]) -> Bounded:
    return (
        sum(weight * value for weight, (value, _) in terms),
        sum(abs(weight) * error for weight, (_, error) in terms),
    )


def _difference(logs: Sequence[Complexes], stencils: Any, divisor: Any) -> Bounded:
    fine, crude = stencils @ np.array(logs) / divisor
    rounding = _ROUNDING * abs(stencils[0]).sum() * abs(logs[0] / divisor)
    return fine, abs(fine - crude) + rounding
