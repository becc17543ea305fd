"""Extreme but well-formed inputs get a finite price within no-arbitrage bounds, or a refusal."""

import math
import random
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

import pricing_core as pc
from audit.trades import PRODUCTS, random_trade

EDGES = (0.0, 1e-300, 1e-30, 1e-14, 1e-8, 1e-4, 3.0, 20.0, 99.0, 1000.0, 1e15, 1e30, 1e300)
SIGNED = ("rate", "dividend_yield", "fixed_rate", "mean_reversion", "drift", "weights")
MOST_WORK = 3e7


def paths_of_floats(value, path=()):
    if isinstance(value, float):
        yield path
    elif isinstance(value, tuple):
        for index, item in enumerate(value[:3]):
            yield from paths_of_floats(item, (*path, index))
    elif is_dataclass(value):
        for field in fields(value):
            if field.init and field.name != "correlation":
                yield from paths_of_floats(getattr(value, field.name), (*path, field.name))


def with_value(holder, path, number):
    if not path:
        return number
    key, *rest = path
    if isinstance(key, int):
        return (*holder[:key], with_value(holder[key], rest, number), *holder[key + 1 :])
    return replace(holder, **{key: with_value(getattr(holder, key), rest, number)})


def extreme_trade(product, number):
    """A random trade, with up to six numbers moved as far as the checks of their fields allow."""
    chance, trade = random.Random(f"{product} {number}"), random_trade(product, number, seed=9)
    for _ in range(chance.randint(1, 6)):
        path = chance.choice(list(paths_of_floats(trade)))
        reach = chance.choice([3, 12, 30, 300])
        value = chance.choice([chance.choice(EDGES), 10 ** chance.uniform(-reach, reach)])
        sign = chance.choice([1, -1]) if set(path) & set(SIGNED) else 1
        try:
            trade = with_value(trade, path, sign * value)
        except pc.InvalidInput:
            continue
    return trade


def bounds(option, market):
    """What static holdings of cash and assets cost that pay no more, and no less."""
    if isinstance(market, pc.RatesMarket):
        return (-math.inf if isinstance(option, pc.Swap) else 0.0), math.inf
    years, strike = option.horizon, abs(getattr(option, "strike", None) or 0.0)
    cash = max(1.0, math.exp(-market.rate * years))
    holdings = market.assets if isinstance(market, pc.MultiMarket) else [market]
    assets = [a.spot * max(1.0, math.exp(-a.dividend_yield * years)) for a in holdings]
    match option:
        case pc.Vanilla():
            forward = market.spot * math.exp(-market.dividend_yield * years)
            forward -= strike * math.exp(-market.rate * years)
            least = 0.0 if market.dividends else max(option.sign * forward, 0.0)
            return least, assets[0] if option.sign > 0 else strike * cash
        case pc.Digital():
            return 0.0, assets[0] if option.payoff == "asset_or_nothing" else option.cash * cash
        case pc.Barrier():
            return 0.0, (assets[0] if option.sign > 0 else strike * cash) + option.rebate * cash
        case pc.Compound():
            return 0.0, assets[0] + cash * sum(stage.strike for stage in option.stages)
        case pc.Asian():
            return 0.0, assets[0] + cash * (strike + max((market.spot, *option.past_fixings)))
        case pc.Basket():
            return 0.0, float(
                np.abs(option.weights or 1.0) * np.ones(len(assets)) @ assets
            ) + strike * cash
        case pc.Performance():
            size = max(map(abs, option.rank_weights)) * (assets[0] + strike * cash)
            return (0.0 if min(option.rank_weights) >= 0 else -size), size
    return 0.0, math.inf


def check(product, number):
    """The number of prices that came back."""
    trade, prices = extreme_trade(product, number), 0
    greeks = trade[0].greek_names if number % 3 == 0 else ()
    tolerance = (None, None, None, 1e-300, 1e300)[number % 5]
    for method in pc.methods_of(product):
        try:
            result = pc.price(
                *trade,
                method,
                tolerance=tolerance,
                greeks=greeks,
                boundary=number % 4 == 0,
                max_work=MOST_WORK,
            )
        except pc.InvalidInput:
            continue
        low, high = bounds(*trade)
        slack = 1e-12 * trade[0].scale(trade[1])
        high += 2e-18 * slack  # a strike of zero is priced as 1e-30 of the spot
        assert math.isfinite(result.price), (number, method)
        assert low * (1 - 1e-12) - slack <= result.price <= high * (1 + 1e-12), (number, method)
        assert result.price >= 0 or low < 0, (number, method)
        prices += 1
    return prices


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("product", PRODUCTS)
def test_a_finite_price_within_bounds_or_a_refusal(product):
    assert sum(check(product, number) for number in range(60)) > 30
