"""Cheap trades that the rows of several methods give as their examples."""

from dataclasses import replace

from pricing_core.markets.asset import Asset
from pricing_core.markets.market import Market
from pricing_core.markets.models.heston import Heston
from pricing_core.markets.models.normal import Normal
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.markets.rates_market import Lognormal, RatesMarket
from pricing_core.products.basket import Basket
from pricing_core.products.schedules import American, Bermudan
from pricing_core.products.swaps import Swaption

HESTON_MARKET = Market(
    spot=100,
    rate=0.05,
    model=Heston(
        variance=0.04,
        long_run_variance=0.05,
        mean_reversion=2.0,
        volatility_of_variance=0.4,
        correlation=-0.6,
    ),
)
NORMAL_MARKET = Market(spot=100, rate=0.05, underlying="future", model=Normal(volatility=20))

TWO_ASSETS = MultiMarket(
    rate=0.05,
    assets=[Asset(spot=50, volatility=0.2), Asset(spot=50, volatility=0.3)],
    correlation=[[1.0, 0.5], [0.5, 1.0]],
)
BASKET = Basket(option_type="put", strike=100, expiry=1)
AMERICAN_BASKET = replace(BASKET, exercise=American())
BERMUDAN_BASKET = replace(BASKET, exercise=Bermudan(count=2))

LOGNORMAL_RATES = RatesMarket(rate=0.03, model=Lognormal(volatility=0.2))
SWAPTION = Swaption(
    side="payer", fixed_rate=0.03, notional=100, expiry=2, swap_tenor=3, payments_per_year=2
)
BERMUDAN_SWAPTION = replace(SWAPTION, exercise=Bermudan(count=4))
