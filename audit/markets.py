"""Curves and models, drawn around a flat market."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import pricing_core as pc
from audit.draw import Draw

_CURVE_CHANCE, _MODEL_CHANCE = 0.35, 0.3


def _pillars(draw: Draw) -> list[float]:
    return np.sort(draw.random.uniform(0.02, 1.3, draw.pick([1, 2, 5])) * draw.expiry).tolist()


def _curve(draw: Draw, level: float) -> pc.Curve:
    """Forward rates scatter about `level`, so they may change sign."""
    times = np.array(_pillars(draw))
    forwards = level + draw.pick([0.005, 0.03]) * draw.random.uniform(-1, 1, len(times))
    rates = np.cumsum(forwards * np.diff(times, prepend=0.0)) / times
    return pc.Curve(times=times.tolist(), zero_rates=rates.tolist())


def _term_structure(draw: Draw, volatility: float) -> pc.Model:
    times = np.array(_pillars(draw))
    forwards = volatility * draw.random.uniform(0.5, 1.5, len(times))
    variances = np.cumsum(forwards**2 * np.diff(times, prepend=0.0)) / times
    return pc.TermStructure(times=times.tolist(), volatilities=np.sqrt(variances).tolist())


def _surface(draw: Draw, market: pc.Market) -> pc.Model:
    """Gatheral and Jacquier's SSVI, within their bounds against arbitrage."""
    skew, curvature = draw.uniform(-0.7, 0.2), draw.uniform(0.2, 0.9)
    slices = []
    for expiry in (share * draw.expiry for share in draw.pick([[1.0], [0.25, 0.6, 1.2]])):
        total = draw.volatility**2 * expiry
        k = np.linspace(-2.5, 2.0, 11) * math.sqrt(total)
        x = k * curvature / math.sqrt(total * (1.0 + total))
        variances = 0.5 * total * (1 + skew * x + np.sqrt((x + skew) ** 2 + 1 - skew**2))
        strikes = market.forward(expiry) * np.exp(k)
        volatilities = np.sqrt(variances / expiry)
        slices.append(
            pc.Slice(expiry=expiry, strikes=strikes.tolist(), volatilities=volatilities.tolist())
        )
    return pc.Surface(slices=slices)


def _jumps(draw: Draw) -> pc.Jumps:
    intensity = min(draw.log_uniform(0.05, 5.0), 10.0 / draw.expiry)
    mean, deviation = draw.uniform(-0.25, 0.1), draw.log_uniform(0.02, 0.3)
    return pc.Jumps(intensity=intensity, mean=mean, deviation=deviation)


def _heston(draw: Draw, market: pc.Market) -> pc.Model:
    """Feller's condition is broken about half of the time."""
    variance = draw.volatility**2
    return pc.Heston(
        variance=variance,
        long_run_variance=variance * draw.log_uniform(0.5, 2.5),
        mean_reversion=draw.log_uniform(0.3, 6.0),
        volatility_of_variance=0.0
        if draw.chance(0.05)
        else draw.volatility * draw.uniform(0.3, 4.0),
        correlation=draw.pick([-1.0, 1.0]) if draw.chance(0.05) else draw.uniform(-0.9, 0.4),
        jumps=_jumps(draw) if draw.chance(0.3) else None,
    )


def _merton(draw: Draw, market: pc.Market) -> pc.Model:
    return pc.Merton(volatility=draw.volatility, jumps=_jumps(draw))


def _variance_gamma(draw: Draw, market: pc.Market) -> pc.Model:
    volatility = min(draw.volatility, 1.0)
    drift, rate = volatility * draw.uniform(-1.0, 0.3), draw.log_uniform(0.02, 0.6)
    return pc.VarianceGamma(volatility=volatility, variance_rate=rate, drift=drift)


def _normal(draw: Draw, market: pc.Market) -> pc.Model:
    return pc.Normal(volatility=draw.volatility * market.spot)


_MODELS: list[Callable[[Draw, pc.Market], pc.Model]] = [_surface, _heston, _heston, _merton]
# Smiles and jumps are drawn where desks use them.
_LARGEST_DEVIATION, _SHORTEST_EXPIRY = 1.0, 0.005


def _with_curves(draw: Draw, asset: Any) -> Any:
    if draw.chance(0.6):
        asset = replace(
            asset, dividend_yield=0.0, dividend_curve=_curve(draw, asset.dividend_yield)
        )
    if draw.chance(0.7):
        asset = replace(asset, volatility=None, model=_term_structure(draw, asset.volatility))
    return asset


def desk_market(draw: Draw, flat: Any, option: pc.Instrument) -> Any:
    """`flat` itself, or a market like it with curves, a model or both."""
    if isinstance(flat, pc.RatesMarket):
        return flat
    market = flat
    if draw.chance(_CURVE_CHANCE):
        market = replace(market, rate=None, curve=_curve(draw, flat.rate))
        market = market.with_assets([_with_curves(draw, asset) for asset in market.assets])
    usual = draw.deviation < _LARGEST_DEVIATION and draw.expiry > _SHORTEST_EXPIRY
    if isinstance(market, pc.Market) and usual and draw.chance(_MODEL_CHANCE):
        # These two models price only some trades.
        others = [_normal] * option.signed_prices
        others += [_variance_gamma] * option.depends_on_final_spots_only(market)
        model = draw.pick(_MODELS + others)(draw, market)
        dividends = () if model.signed_prices else market.dividends
        market = replace(market, volatility=None, model=model, dividends=dividends)
    return market
