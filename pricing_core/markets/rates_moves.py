"""A rates market, moved."""

from dataclasses import dataclass, replace

from pricing_core.markets.rates_market import RatesMarket


@dataclass(frozen=True, slots=True, kw_only=True)
class SpreadMarket(RatesMarket):
    """Every forward swap rate is `spread` higher, and discounting is not: the move behind delta."""

    spread: float = 0.0


def spread_of(market: RatesMarket) -> float:
    return market.spread if isinstance(market, SpreadMarket) else 0.0


def with_spread(market: RatesMarket, spread: float) -> RatesMarket:
    return SpreadMarket(rate=market.rate, curve=market.curve, model=market.model, spread=spread)


def with_volatility_shift(market: RatesMarket, shift: float) -> RatesMarket:
    if market.model is None:
        return market
    return replace(market, model=replace(market.model, volatility=market.model.volatility + shift))
