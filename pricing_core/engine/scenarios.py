"""A trade under a moved market."""

from dataclasses import dataclass, replace
from typing import Any

from pricing_core import checks
from pricing_core.engine.ageing import aged_instrument, aged_market
from pricing_core.engine.pricing import AnyMarket, prepare
from pricing_core.markets.market import Market, MultiMarket
from pricing_core.markets.rates_moves import with_rate_shift, with_volatility_shift
from pricing_core.products.base import Instrument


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

    Running extrema and reference prices that default to the spot keep the unshifted one, which is
    also what any observation sees while time passes. A swap has no spot to shift.
    """
    instrument = prepare(instrument, market).instrument
    if shift.time:
        instrument = aged_instrument(instrument, market, shift.time)
        market = aged_market(market, shift.time)
    if isinstance(market, Market):
        return instrument, _moved(market, shift, rate=market.rate + shift.rate)
    if isinstance(market, MultiMarket):
        assets = [_moved(asset, shift) for asset in market.assets]
        return instrument, replace(market, assets=assets, rate=market.rate + shift.rate)
    return instrument, with_volatility_shift(with_rate_shift(market, shift.rate), shift.volatility)


def _moved(asset: Any, shift: Shift, **changes: float) -> Any:
    spot, volatility = asset.spot * (1.0 + shift.spot), asset.volatility + shift.volatility
    return replace(asset, spot=spot, volatility=volatility, **changes)
