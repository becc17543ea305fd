"""A European rainbow as a sum of performance options (Stulz 1982; Johnson 1987).

The leg of each asset is its own call or put, paid only if it finishes first, or last.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.multi_market import FlatMultiMarket
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.expectation.performance.greeks import tie_warnings
from pricing_core.methods.expectation.performance.ranking import PerformanceJob
from pricing_core.numerics.arrays import Ints
from pricing_core.products.base import NEGLIGIBLE_STRIKE
from pricing_core.products.performance import MOST_PERFORMANCE_ASSETS, Performance
from pricing_core.products.rainbow import Rainbow
from pricing_core.settings import ClosedForm, Method

RainbowJob = Job[Rainbow, FlatMultiMarket]

# Each asset is marked down by this share more than the last, so that only one of two twins pays.
_TIE_BREAK = 1e-14


class _Legs(NamedTuple):
    jobs: list[PerformanceJob]
    # For each leg, the market's assets in the leg's order. It is a swap, and so its own inverse.
    orders: list[Ints]


def _leg(
    option: Rainbow, market: FlatMultiMarket, index: int, tie_break: float = _TIE_BREAK
) -> tuple[Performance, FlatMultiMarket, Ints]:
    """On a market of the weighted prices, with asset `index` first."""
    count = len(market.assets)
    order = np.arange(count)
    order[[0, index]] = index, 0
    weighted = market.reordered(order.tolist(), option.holdings(market).tolist())
    pays = np.eye(count)[0 if option.on == "best" else -1]
    leg = Performance(
        option_type=option.option_type,
        strike=option.strike,
        expiry=option.expiry,
        rank_weights=pays.tolist(),
        reference_prices=(1.0 + tie_break * order).tolist(),
    )
    least = NEGLIGIBLE_STRIKE * weighted.assets[0].spot
    return leg if leg.strike >= least else replace(leg, strike=least), weighted, order


def _legs(job: RainbowJob) -> _Legs:
    if not isinstance(job.memo, _Legs):
        job.memo = _Legs([], [])
        for index in range(len(job.market.assets)):
            leg, market, order = _leg(job.instrument, job.market, index)
            base = job.base and job.base.frozen[index]
            job.memo.jobs.append(Job(leg, market, job.greeks, base=base))
            job.memo.orders.append(order)
    return job.memo


def _summed(job: RainbowJob, parts: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """What every leg has, by the market's own assets and spots. Leading axes are kept."""
    weights, orders = np.array(job.instrument.weights), _legs(job).orders
    sums = {}
    for name in set.intersection(*map(set, parts)):
        items = [(part[name], order) for part, order in zip(parts, orders, strict=True)]
        if name == "price":
            sums[name] = sum(item for item, _ in items)
        elif name == "gamma":
            total = sum(item[..., order[:, None], order] for item, order in items)
            sums[name] = total * np.outer(weights, weights)
        else:
            total = sum(item[..., order] for item, order in items)
            sums[name] = total * weights if name == "delta" else total
    return sums


class ByLegs(Solver[Rainbow, FlatMultiMarket, Any]):
    """`solver` prices performance options. All legs run at the same settings."""

    def __init__(self, solver: Solver[Performance, FlatMultiMarket, Any]) -> None:
        self._solver = solver
        for name in Solver.__annotations__:
            setattr(self, name, getattr(solver, name))

    def objection(self, instrument: Rainbow, market: FlatMultiMarket) -> str | None:
        if len(market.assets) > MOST_PERFORMANCE_ASSETS:
            return f"prices Europeans on at most {MOST_PERFORMANCE_ASSETS} assets"
        return self._solver.objection(*_leg(instrument, market, 0)[:2])

    def auto_penalty(self, job: RainbowJob, tolerance: float) -> float:
        return max(self._solver.auto_penalty(leg, tolerance) for leg in _legs(job).jobs)

    def first(self, job: RainbowJob, settings: Method, tolerance: float) -> Any:
        legs = _legs(job).jobs
        return self._solver.first(legs[0], settings, tolerance / len(legs))

    def finer(self, job: RainbowJob, settings: Method, shortfall: float) -> Any:
        return self._solver.finer(_legs(job).jobs[0], settings, shortfall)

    def resized(self, settings: Method, solution: Solution, factor: float) -> Any:
        roughest = max(solution.frozen, key=lambda leg: leg.error or 0.0)
        return self._solver.resized(settings, roughest, factor)

    def comparisons(self, job: RainbowJob, settings: Method) -> Sequence[Any]:
        return self._solver.comparisons(_legs(job).jobs[0], settings)

    def cost(self, job: RainbowJob, settings: Method) -> float:
        return sum(2e5 + self._solver.cost(leg, settings) for leg in _legs(job).jobs)

    def solve(self, job: RainbowJob, settings: Method) -> Solution:
        runs = [self._solver.solve(leg, settings) for leg in _legs(job).jobs]
        option, market = job.instrument, job.market
        kinds = {run.error_kind for run in runs}
        marked_down = _TIE_BREAK * len(runs) * sum(option.most_held(market))
        solution = Solution(
            sum(run.price for run in runs),
            _summed(job, [run.greeks for run in runs]),
            error=sum(run.error or 0.0 for run in runs),
            error_kind="statistical" if "statistical" in kinds else runs[0].error_kind,
            floor=sum(run.floor for run in runs) + marked_down,
            frozen=runs,
            rare_share=max(run.rare_share for run in runs),
            greek_errors=_summed(job, [run.greek_errors for run in runs]),
            batches=_summed(job, [run.batches for run in runs]),
        )
        if job.greeks:
            solution.warnings = tie_warnings(Job(*_leg(option, market, 0, 0.0)[:2], job.greeks))
        return solution


class RainbowFormula(ByLegs):
    """Runs `solver` at `settings`, under the name closed_form."""

    def __init__(self, solver: Solver[Performance, FlatMultiMarket, Any], settings: Method) -> None:
        super().__init__(solver)
        self._settings = settings

    def first(self, job: RainbowJob, settings: Method, tolerance: float) -> ClosedForm:
        return ClosedForm()

    def finer(self, job: RainbowJob, settings: Method, shortfall: float) -> None:
        return None

    def cost(self, job: RainbowJob, settings: Method) -> float:
        return super().cost(job, self._settings)

    def solve(self, job: RainbowJob, settings: Method) -> Solution:
        return super().solve(job, self._settings)
