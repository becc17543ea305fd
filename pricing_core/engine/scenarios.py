"""A trade under a moved market."""

from dataclasses import dataclass, replace

from pricing_core import checks
from pricing_core.engine.pricing import AnyMarket, prepare
from pricing_core.markets.market import Market
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.markets.rates_moves import with_volatility_shift
from pricing_core.products.base import Instrument
from pricing_core.products.history import History


@dataclass(frozen=True, slots=True, kw_only=True)
class Shift:
    """`time` years pass; then every spot moves by the fraction `spot`, and the rest by addition."""

    spot: float = 0.0
    volatility: float = 0.0
    rate: float = 0.0
    time: float = 0.0

    def __post_init__(self) -> None:
        checks.number(self.spot, ("shift", "spot"), -0.999999, 1000.0)
        checks.rate(self.volatility, ("shift", "volatility"))
        checks.rate(self.rate, ("shift", "rate"))
        checks.time(self.time, ("shift", "time"))


def shifted(
    instrument: Instrument, market: AnyMarket, shift: Shift
) -> tuple[Instrument, AnyMarket]:
    """The trade and market to price under `shift`.

    Today's observations, and those made while time passes, see the unshifted spot, less the
    dividends paid so far. So do defaults that come from the spot. A swap has no spot to shift.
    """
    base = prepare(instrument, market).instrument
    instrument = base.aged(History(market, shift.time))
    if isinstance(market, Market):
        market = market.anchored(base.horizon)
    if shift.time:
        market = market.aged(shift.time, base.horizon)
    if shift.rate:
        market = market.with_rate_shift(shift.rate)
    if isinstance(market, RatesMarket):
        return instrument, with_volatility_shift(market, shift.volatility)
    assets = [
        replace(asset, spot=asset.spot * (1.0 + shift.spot)) if shift.spot else asset
        for asset in market.assets
    ]
    if shift.volatility:
        assets = [asset.with_volatility_shift(shift.volatility) for asset in assets]
    return instrument, market.with_assets(assets)
