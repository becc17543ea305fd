"""European calls and puts."""

from collections.abc import Sequence
from typing import Any

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.methods.formula.black_scholes import european_fields
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.products.vanilla import Vanilla
from pricing_core.settings import ClosedForm

_RELATIVE_ROUNDING = 1e-12


def european_greek_errors(
    error: Any, spot: Any, years: Any, volatility: Any, greeks: Sequence[Any]
) -> list[Any]:
    """The price's rounding over a standard deviation of each input; for numbers or columns."""
    per_drift = 8.0 * error / (volatility * years**0.5)
    per_spot, per_volatility = per_drift / spot, 8.0 * error / volatility
    bounds = (
        per_spot,
        per_spot / (spot * volatility * years**0.5),
        per_drift / years,
        per_volatility,
        per_drift * years,
        per_drift * years,
        per_spot / volatility,
        per_volatility / volatility,
    )
    return [bound + _RELATIVE_ROUNDING * abs(x) for bound, x in zip(bounds, greeks, strict=True)]


class BlackScholes(Formula[Vanilla, FlatMarket, ClosedForm]):
    def solve(self, job: Job[Vanilla, FlatMarket], settings: ClosedForm) -> Solution:
        option, market = job.instrument, job.market
        price, error, *greeks = european_fields(
            option.sign,
            market.spot,
            option.strike,
            option.expiry,
            market.rate,
            market.dividend_yield,
            market.volatility,
        )
        if not job.greeks:
            return Solution(price, error=error)
        errors = european_greek_errors(error, market.spot, option.expiry, market.volatility, greeks)
        return Solution(
            price,
            dict(zip(ONE_ASSET_GREEKS, greeks, strict=True)),
            error=error,
            greek_errors=dict(zip(ONE_ASSET_GREEKS, errors, strict=True)),
        )
