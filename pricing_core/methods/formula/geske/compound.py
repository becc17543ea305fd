"""Compound options of two stages, in closed form."""

import math

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.methods.formula.black_scholes import ROUNDING, european_fields
from pricing_core.methods.formula.geske.compound_formula import critical_moneyness, geske_fields
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.products.compound import Compound
from pricing_core.results import ExerciseInterval, GreekName
from pricing_core.settings import ClosedForm

_GREEKS: tuple[GreekName, ...] = ("delta", "gamma", "vega", "rho", "dividend_rho")
_LARGEST_EXPONENT = 709.0


class Geske(Formula[Compound, FlatMarket, ClosedForm]):
    gives_boundary = True
    # Only exact Greeks are differenced, so a small step loses nothing to rounding.
    bump = 1e-4

    def objection(self, instrument: Compound, market: FlatMarket) -> str | None:
        if len(instrument.stages) > 2:
            return "has a formula for two stages only"
        return None

    def solve(self, job: Job[Compound, FlatMarket], settings: ClosedForm) -> Solution:
        (outer, inner), market = job.instrument.stages, job.market
        gap = inner.expiry - outer.expiry
        critical = critical_moneyness(
            inner.sign,
            outer.strike / inner.strike * math.exp(market.rate * gap),
            market.volatility * math.sqrt(gap),
        )
        if outer.expiry == 0.0:
            solution = _decided_today(job.instrument, market)
        else:
            price, error, *greeks = geske_fields(
                outer.sign, outer.strike, outer.expiry, inner.sign, inner.strike, inner.expiry,
                market.spot, market.rate, market.dividend_yield, market.volatility, critical,
            )  # fmt: skip
            solution = Solution(price, dict(zip(_GREEKS, greeks, strict=True)), error=error)
        if job.boundary:
            exponent = (
                math.log(inner.strike) + critical - (market.rate - market.dividend_yield) * gap
            )
            spot = math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf
            solution.boundary = [
                *_exercised(outer.expiry, outer.sign * inner.sign, spot),
                *_exercised(inner.expiry, inner.sign, inner.strike),
            ]
        return solution


def _decided_today(option: Compound, market: FlatMarket) -> Solution:
    outer, inner = option.stages
    value, error, *greeks = european_fields(
        inner.sign, market.spot, inner.strike, inner.expiry,
        market.rate, market.dividend_yield, market.volatility,
    )  # fmt: skip
    gain = outer.sign * (value - outer.strike)
    error += ROUNDING * min(value, outer.strike)
    if gain < 0.0:
        return Solution(0.0, error=max(gain + error, 0.0), settled=True)
    signed = {name: outer.sign * size for name, size in zip(ONE_ASSET_GREEKS, greeks, strict=True)}
    # As for a first stage a moment away, whose strike is still discounted.
    signed["theta"] -= market.rate * outer.sign * outer.strike
    return Solution(gain, signed, error=error)


def _exercised(time: float, side: float, critical: float) -> list[ExerciseInterval]:
    """The spots above `critical` for a `side` of +1, or below it; nothing if there are none."""
    if side > 0.0:
        return [ExerciseInterval(time, critical, None)] if critical < math.inf else []
    upper = critical if critical < math.inf else None
    return [ExerciseInterval(time, 0.0, upper)] if critical > 0.0 else []
