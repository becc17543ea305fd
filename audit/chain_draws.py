"""Seeded random chains, with rows where chains go wrong: by the boundary and by ex-dates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pricing_core as pc
from audit.draw import Draw
from audit.markets import desk_market
from pricing_core.engine.table import chain_row
from pricing_core.methods.contract import Row

_STREAM = 1000
_DAY = 1 / 365
_EXPIRIES, _STRIKES = 3, 3
_MOST_DRAWS = 1_000_000


@dataclass(frozen=True)
class RandomChain:
    """The arguments of `price_chain`, and the same rows as single trades."""

    number: int
    arguments: dict[str, Any]
    trades: list[tuple[pc.Vanilla, pc.Market]]


def chains_of(row: Row, seed: int = 0) -> Iterator[RandomChain]:
    """Those that `price_chain` hands to this row of the method table."""
    for number in range(_MOST_DRAWS):
        draw = Draw([seed, _STREAM, number])
        exercise = draw.pick([pc.European(), pc.American()])
        if exercise.need not in row.honours:
            continue
        market = _market(draw, exercise)
        try:
            seen = market.as_solvers_see_it(draw.expiry)
        except pc.InvalidInput:  # curves can leave arbitrage in a drawn surface
            continue
        if chain_row(seen.needs | {exercise.need}, seen) is row:
            sample = pc.Vanilla(**draw.struck(), exercise=exercise)
            if row.solver.objection(sample, seen) is None:
                yield _chain(draw, number, market, exercise)


def _market(draw: Draw, exercise: pc.Exercise) -> pc.Market:
    flat = draw.market(0.35)
    dividends = list(flat.dividends)
    if dividends and draw.chance(0.3):
        dividends[0] = replace(dividends[0], time=dividends[0].time * draw.log_uniform(1e-3, 0.1))
    if draw.expiry > 10 * _DAY and draw.chance(0.4):
        dividends = [replace(item, time=_whole_days(item.time)) for item in dividends]
    sample = pc.Vanilla(**draw.struck(), exercise=exercise)
    market: pc.Market = desk_market(draw, replace(flat, dividends=dividends), sample)
    if draw.chance(0.12) and not isinstance(market.model, pc.Surface):
        carry: dict[str, Any] = {"dividend_yield": 0.0, "dividend_curve": None, "dividends": ()}
        market = replace(market, underlying="future", **carry)
    return market


def _whole_days(time: float) -> float:
    """As a date gives it."""
    return math.ceil(time / _DAY) * _DAY


def _expiry(draw: Draw, market: pc.Market) -> float:
    """Often on an ex-date or a pillar, or just to one side of it."""
    events = [item.time for item in market.dividends] + list(market.pillars(draw.expiry))
    if events and draw.chance(0.4):
        time = draw.pick(events)
        gap = draw.pick([0.0, min(_DAY, time / 2), time * draw.log_uniform(1e-5, 0.1)])
        return float(time + draw.pick([-1, 1, 1]) * gap)
    expiry = draw.expiry * draw.pick([1.0, draw.uniform(0.1, 1), draw.log_uniform(0.005, 1)])
    return _whole_days(expiry) if expiry > _DAY and draw.chance(0.4) else expiry


def _strike_at_boundary(option: pc.Vanilla, market: pc.Market) -> float | None:
    """At which today's spot is on the exercise boundary. Cash dividends make this a search."""
    for _ in range(3 if market.dividends else 1):
        try:
            boundary: Any = pc.price(
                option, market, tolerance=None if market.is_flat and not market.dividends
                else 1e-4 * market.spot, boundary=True, max_work=1e8
            ).boundary  # fmt: skip
        except pc.InvalidInput:
            return None
        if not boundary or boundary[0].time > 0.0:
            return None
        edge = boundary[0].lower if option.option_type == "call" else boundary[0].upper
        if not edge or not 0.05 < edge / option.strike < 20.0:
            return None
        option = replace(option, strike=option.strike * market.spot / edge)
    return option.strike


def _options(draw: Draw, market: pc.Market, exercise: pc.Exercise) -> Iterator[pc.Vanilla]:
    """The strikes of one expiry."""
    expiry = _expiry(draw, market)
    share = math.sqrt(min(expiry / draw.expiry, 1.0))
    for _ in range(_STRIKES):
        strike = market.spot * draw.moneyness() ** draw.pick([1.0, share, share])
        terms = draw.option() | {"strike": strike, "expiry": expiry}
        yield pc.Vanilla(**terms, exercise=exercise)


def _near_boundary(draw: Draw, option: pc.Vanilla, market: pc.Market) -> pc.Vanilla:
    strike = _strike_at_boundary(option, market)
    if strike is None:
        return option
    deviation = min(math.sqrt(market.variance(option.expiry)), 1.0)
    gap = draw.pick([0, -1, -1, 1, 1]) * deviation * draw.log_uniform(1e-5, 0.3)
    return replace(option, strike=strike * math.exp(gap))


def _chain(draw: Draw, number: int, market: pc.Market, exercise: pc.Exercise) -> RandomChain:
    smile = market.model is None and draw.chance(0.5)
    trades = []
    for option in [item for _ in range(_EXPIRIES) for item in _options(draw, market, exercise)]:
        own = market
        if smile:
            own = replace(market, volatility=draw.volatility * draw.uniform(0.8, 1.0))
        near = exercise == pc.American() and draw.chance(0.35)
        trades.append((_near_boundary(draw, option, own) if near else option, own))
    arguments: dict[str, Any] = {"exercise": exercise} | {
        name: [getattr(option, name) for option, _ in trades]
        for name in ("option_type", "strike", "expiry")
    }
    if smile:
        arguments["volatility"] = [own.volatility for _, own in trades]
    if market.is_flat and draw.chance(0.5):
        fields = ("spot", "rate", "volatility", "dividend_yield", "dividends", "underlying")
        arguments = {name: getattr(market, name) for name in fields} | arguments
    else:
        arguments["market"] = replace(market, volatility=0.0) if smile else market
    return RandomChain(number, arguments, trades)
