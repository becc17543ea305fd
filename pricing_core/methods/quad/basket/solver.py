"""European baskets and spreads of two assets. It works in plain floats, as NumPy would be most
of its time."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.quad.basket.integral import pair_sums
from pricing_core.methods.quad.basket.settings import MOST_NODES, BasketQuad
from pricing_core.products.basket import Basket
from pricing_core.results import GreekName

PairJob = Job[Basket, FlatMultiMarket]

_REACH = 8.3  # the tails beyond hold 1e-16
_LEAST_DEVIATION, _LARGEST_DEVIATION = 1e-6, 12.0
_CLOSEST_HEDGE = 0.9999
_ROUNDING = 5e-14
# The rule with half the nodes is at least this good, so that the whole one is far inside the gap.
_FEWEST_E_FOLDS = 9.0


class _Pair(NamedTuple):
    """The arguments of `pair_sums`. x is the direction halfway between the two terms' own."""

    sign: float
    cash: float
    a1: float
    a2: float
    l1: float
    l2: float
    m1: float
    m2: float

    @property
    def gross(self) -> float:
        return abs(self.cash) + abs(self.a1) + abs(self.a2)

    @property
    def reach(self) -> float:
        return _REACH + max(abs(self.m1), abs(self.m2))

    def nodes_for(self, e_folds: float) -> int:
        """Enough that every other one reaches e^-e_folds."""
        steepest = (abs(self.m1) + abs(self.m2)) / (abs(self.l1) + abs(self.l2))
        gaussian = math.sqrt(0.5 * e_folds * (1.0 + steepest**2)) / math.pi
        # The root has branch points where the logarithm of the terms' ratio is ±iπ.
        turning = abs(self.m1 - self.m2) + abs(self.l1 - self.l2) * steepest
        per_deviation = max(gaussian, e_folds * turning / 15.0)
        return min(math.ceil(2.0 * self.reach * per_deviation), MOST_NODES)


@lru_cache(maxsize=256)
def _with_nodes(nodes: int) -> BasketQuad:
    """Kept, as checking new settings would take a tenth of a price's time."""
    return BasketQuad(nodes=nodes)


def _pair(job: PairJob) -> _Pair:
    if isinstance(job.memo, _Pair):
        return job.memo
    option, market = job.instrument, job.market
    (one, other), (w1, w2), years = market.assets, option.weights or (), option.expiry
    root = math.sqrt(years)
    first = math.copysign(one.volatility * root, w1)
    second = math.copysign(other.volatility * root, w2)
    correlation = market.correlation[0][1] * math.copysign(1.0, w1 * w2)
    along, across = math.sqrt(0.5 + 0.5 * correlation), math.sqrt(0.5 - 0.5 * correlation)
    job.memo = pair = _Pair(
        option.sign,
        -option.strike * math.exp(-market.rate * years),
        w1 * one.spot * math.exp(-one.dividend_yield * years),
        w2 * other.spot * math.exp(-other.dividend_yield * years),
        first * along,
        second * along,
        first * across,
        -second * across,
    )
    return pair


class PairIntegral(Solver[Basket, FlatMultiMarket, BasketQuad]):
    greek_margin = 1.0  # delta and gamma have bounds of their own, which their slopes inherit

    def objection(self, instrument: Basket, market: FlatMultiMarket) -> str | None:
        weights = instrument.weights or ()
        if len(weights) != 2 or min(abs(weights[0]), abs(weights[1])) < 1e-100:
            return "prices exactly two assets, with weights that are not zero"
        root, (one, other) = math.sqrt(instrument.expiry), market.assets
        if not (
            _LEAST_DEVIATION <= one.volatility * root <= _LARGEST_DEVIATION
            and _LEAST_DEVIATION <= other.volatility * root <= _LARGEST_DEVIATION
        ) and not instrument.is_certain(market):
            limits = f"{_LEAST_DEVIATION:g} and {_LARGEST_DEVIATION:g}"
            return f"needs each volatility times √expiry to lie between {limits}"
        if market.correlation[0][1] * math.copysign(1.0, weights[0] * weights[1]) < -_CLOSEST_HEDGE:
            return "cannot price two holdings that hedge each other perfectly"
        return None

    def first(self, job: PairJob, settings: BasketQuad, tolerance: float) -> BasketQuad:
        if settings.nodes is not None:
            return settings
        pair = _pair(job)
        e_folds = math.log(pair.gross) - math.log(tolerance)
        return _with_nodes(pair.nodes_for(min(max(e_folds, _FEWEST_E_FOLDS), 33.0)))

    def finer(self, job: PairJob, settings: BasketQuad, shortfall: float) -> BasketQuad | None:
        nodes = 2 * (settings.nodes or 0)
        return BasketQuad(nodes=nodes) if nodes <= MOST_NODES else None

    def comparisons(self, job: PairJob, settings: BasketQuad) -> Sequence[BasketQuad]:
        return (BasketQuad(nodes=max(settings.nodes or 0, _pair(job).nodes_for(_FEWEST_E_FOLDS))),)

    def cost(self, job: PairJob, settings: BasketQuad) -> float:
        return 2e4 + 300.0 * (settings.nodes or 0)

    def solve(self, job: PairJob, settings: BasketQuad) -> Solution:
        assert settings.nodes is not None
        pair = _pair(job)
        sums = pair_sums(*pair, pair.reach / settings.nodes, settings.nodes)
        rounding = _ROUNDING * pair.gross
        solution = Solution(sums.item(0, 0), error=abs(sums.item(1, 0)), floor=rounding)
        if job.greeks:
            spots = job.market.spots
            deltas = sums[:, 1:3] / spots
            gammas = sums[:, [[3, 4], [4, 5]]] / np.outer(spots, spots)
            # Rounding moves the root by itself over the deviation.
            doubt = 1e2 * _ROUNDING / (abs(pair.l1) + abs(pair.l2))
            amounts = np.abs([pair.a1, pair.a2]) / spots
            parts: dict[GreekName, tuple[np.ndarray, np.ndarray]] = {
                "delta": (deltas, amounts),
                "gamma": (gammas, abs(gammas[0]) + np.outer(amounts, amounts) / pair.gross),
            }
            solution.greeks = {name: rows[0] for name, (rows, _) in parts.items()}
            solution.greek_errors = {
                name: abs(rows[1]) + doubt * size for name, (rows, size) in parts.items()
            }
        return solution
