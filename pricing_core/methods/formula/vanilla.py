"""European calls and puts."""

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.contract import Formula, Job, Solution
from pricing_core.methods.formula.black_scholes import european_fields
from pricing_core.methods.formula.greek_errors import european_greek_errors
from pricing_core.products.base import ONE_ASSET_GREEKS
from pricing_core.products.vanilla import Vanilla
from pricing_core.settings import ClosedForm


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
