"""Seeded random trades of every product, over wide ranges."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import pricing_core as pc
from audit.draw import Draw
from audit.markets import desk_market

Trade = tuple[pc.Instrument, Any]


def _vanilla(draw: Draw) -> Trade:
    return pc.Vanilla(**draw.struck(), exercise=draw.exercise()), draw.market(0.25)


def _digital(draw: Draw) -> Trade:
    cash = {"payoff": "cash_or_nothing", "cash": draw.spot * draw.uniform(0.01, 1)}
    payoff: dict[str, Any] = cash if draw.chance(0.5) else {"payoff": "asset_or_nothing"}
    return pc.Digital(**draw.struck(), **payoff), draw.market(0.25)


def _barrier(draw: Draw) -> Trade:
    lower, upper = {"lower": draw.spot / draw.distance()}, {"upper": draw.spot * draw.distance()}
    terms: dict[str, Any] = draw.struck() | draw.pick([lower, upper, lower | upper])
    terms |= {"knock": draw.pick(["in", "out"]), "rebate": draw.pick([0.0, 0.02 * draw.spot])}
    return pc.Barrier(**terms, monitoring=draw.monitoring()), draw.market(0.2)


def _watch(draw: Draw) -> pc.Monitoring:
    start, end = sorted(draw.uniform(0, draw.expiry) for _ in range(2))
    window = pc.Continuous(start=draw.pick([0.0, start]), end=draw.pick([None, end]))
    return window if draw.chance(0.15) else draw.monitoring()


def _touch(draw: Draw) -> Trade:
    lower, upper = {"lower": draw.spot / draw.distance()}, {"upper": draw.spot * draw.distance()}
    kind = draw.pick([{"knock": "in"}, {"knock": "in", "paid": "expiry"}, {"knock": "out"}])
    terms: dict[str, Any] = draw.pick([lower, upper, lower | upper]) | kind
    return pc.Touch(**terms, expiry=draw.expiry, cash=10.0, monitoring=_watch(draw)), draw.market(
        0.2
    )


def _autocallable(draw: Draw) -> Trade:
    count, memory = draw.pick([1, 4, 8, 12]), draw.chance(0.5)
    stepped = np.linspace(draw.moneyness(), 1 / draw.distance(), count).tolist()
    several = draw.chance(0.25)
    market: Any = draw.assets(draw.pick([2, 3])) if several else draw.market(0.2)
    note = pc.Autocallable(
        expiry=draw.expiry,
        observations=pc.Observations(count=count),
        call_level=draw.pick([1.0, stepped]),
        coupon=draw.uniform(0, 0.04),
        coupon_level=draw.pick([None, 1 / draw.distance()]),
        memory=memory,
        missed_coupons=draw.pick([0, 2]) * memory,
        knock_in_level=1 / draw.distance(),
        strike_level=draw.pick([1.0, 1 / draw.distance()]),
        monitoring=draw.pick([None, draw.monitoring()]),
        breached=draw.chance(0.1),
        reference_prices=[
            asset.spot * draw.pick([1.0, draw.moneyness()]) for asset in market.assets
        ],
    )
    return note, market


def _compound(draw: Draw) -> Trade:
    earlier = np.sort(draw.random.uniform(0, draw.expiry, draw.pick([1, 1, 2, 4]))).tolist()
    premium = draw.spot * min(draw.deviation, 1.0)
    stages = [
        pc.Stage(**draw.option() | {"expiry": time, "strike": premium * draw.log_uniform(0.01, 1)})
        for time in earlier
    ]
    return pc.Compound(stages=[*stages, pc.Stage(**draw.struck())]), draw.market()


def _strike_terms(draw: Draw) -> dict[str, Any]:
    fixed = draw.chance(0.5)
    terms = draw.struck() if fixed else draw.option()
    return terms | {
        "strike_type": "fixed" if fixed else "floating",
        "monitoring": draw.monitoring(),
    }


def _lookback(draw: Draw) -> Trade:
    terms = _strike_terms(draw)
    if "strike" not in terms and draw.chance(0.4):
        terms["multiplier"] = draw.moneyness()
    if draw.chance(0.5):
        side = 1 if pc.Lookback(**terms).tracks_maximum else -1
        terms["running_extremum"] = draw.spot * draw.distance() ** side
    return pc.Lookback(**terms, exercise=draw.pick([pc.European(), draw.exercise()])), draw.market()


def _asian(draw: Draw) -> Trade:
    terms = _strike_terms(draw) | {"average": draw.pick(["arithmetic", "arithmetic", "geometric"])}
    if isinstance(terms["monitoring"], pc.Discrete) and draw.chance(0.3):
        terms["past_fixings"] = [draw.spot * draw.moneyness() for _ in range(draw.pick([1, 6]))]
    return pc.Asian(**terms), draw.market()


def _basket(draw: Draw) -> Trade:
    exercise = draw.pick([pc.European(), draw.exercise(12), pc.American()])
    sizes = [2, 2, 3, 4, 5, 10] if exercise == pc.European() else [2, 2, 2, 2, 3, 3, 5]
    market = draw.assets(draw.pick(sizes))
    weights = draw.random.uniform(0.2, 1, len(market.assets))
    weights[-1] *= -1 if draw.chance(0.2) else 1
    strike = float(weights @ market.spots + (draw.moneyness() - 1) * abs(weights) @ market.spots)
    terms = draw.option() | {"strike": strike, "weights": weights.tolist()}
    return pc.Basket(**terms, exercise=exercise), market


def _rainbow(draw: Draw) -> Trade:
    exercise = draw.pick([pc.European(), draw.exercise(12)])
    market = draw.assets(draw.pick([2, 2, 3, 4, 6] if exercise == pc.European() else [2, 2, 3, 4]))
    weights = [draw.spot * draw.pick([1.0, draw.moneyness()]) / spot for spot in market.spots]
    on = draw.pick(["best", "worst"])
    return pc.Rainbow(**draw.struck(), on=on, weights=weights, exercise=exercise), market


def _performance(draw: Draw) -> Trade:
    count = draw.pick([2, 3, 3, 4, 4, 6, 8])
    weights = [1.0, *sorted((draw.pick([0.0, 0.25, 0.5]) for _ in range(count - 1)), reverse=True)]
    market = draw.assets(count)
    terms = draw.option() | {"strike": market.assets[0].spot * draw.moneyness()}
    if draw.chance(0.3):
        terms["reference_prices"] = [asset.spot * draw.moneyness() for asset in market.assets]
    return pc.Performance(**terms, rank_weights=weights), market


def _swaption(draw: Draw) -> Trade:
    models = [
        pc.Lognormal(volatility=min(draw.volatility, 0.8), shift=0.06),
        pc.Normal(volatility=draw.log_uniform(0.001, 0.03)),
        pc.HullWhite(
            volatility=draw.log_uniform(0.001, 0.03), mean_reversion=draw.uniform(-0.02, 0.3)
        ),
    ]
    market = pc.RatesMarket(**draw.curve(), model=draw.pick(models))
    length = draw.pick([1.0, 5.0, 10.0, draw.uniform(0.3, 20)])
    end: dict[str, Any] = draw.pick([{"swap_tenor": length}, {"swap_end": draw.expiry + length}])
    near = -float(market.log_discount(draw.expiry + length)) / (draw.expiry + length)
    terms = draw.swap_terms(near) | end
    return pc.Swaption(**terms, expiry=draw.expiry, exercise=draw.exercise(40)), market


def _swap(draw: Draw) -> Trade:
    start = draw.pick([0.0, draw.expiry, -draw.uniform(0.01, 3)])
    end, fixing = max(start, 0) + draw.uniform(0.3, 30), 0.03 if start < 0 else None
    swap = pc.Swap(**draw.swap_terms(0.04), start=start, end=end, current_fixing=fixing)
    return swap, pc.RatesMarket(**draw.curve())


_MAKERS: dict[str, Callable[[Draw], Trade]] = {
    "vanilla": _vanilla,
    "digital": _digital,
    "barrier": _barrier,
    "compound": _compound,
    "lookback": _lookback,
    "asian": _asian,
    "basket": _basket,
    "performance": _performance,
    "swaption": _swaption,
    "swap": _swap,
    "touch": _touch,
    "autocallable": _autocallable,
    "rainbow": _rainbow,
}
PRODUCTS = tuple(name for name in _MAKERS if len(pc.methods_of(name)) > 1)


def random_trade(product: str, number: int, seed: int = 0) -> Trade:
    """Plain terms on a flat market. The same arguments always give the same trade."""
    return _MAKERS[product](_draw(product, number, seed))


def _draw(product: str, number: int, seed: int) -> Draw:
    return Draw([seed, list(_MAKERS).index(product), number])


def _fuller_terms(draw: Draw, option: pc.Instrument) -> pc.Instrument:
    if not isinstance(option, pc.Barrier):
        return option
    payoff = draw.pick(["cash_or_nothing", "asset_or_nothing"])
    extras: list[dict[str, Any]] = [
        {"monitoring": _watch(draw)},
        draw.pick([{"payoff": payoff}, {"exercise": draw.exercise(24)}]),
        {"rebate_paid": "expiry"},
    ]
    return replace(
        option, **{k: v for extra in extras if draw.chance(0.3) for k, v in extra.items()}
    )


def desk_trade(product: str, number: int, seed: int = 0) -> Trade:
    """`random_trade`, now and then with fuller terms, dividends, curves or a model."""
    draw = _draw(product, number, seed)
    option, market = _MAKERS[product](draw)
    if product in ("compound", "lookback", "asian"):
        market = replace(market, dividends=draw.market(0.2).dividends)
    return _fuller_terms(draw, option), desk_market(draw, market, option)
