"""From the value of a ranking to a solution: its size, its bounds and its rounding."""

import math

import numpy as np
from scipy.special import ndtr

from pricing_core.methods.contract import Solution
from pricing_core.methods.expectation.performance.greeks import (
    Derivatives,
    market_greeks,
    tie_warnings,
)
from pricing_core.methods.expectation.performance.ranking import PerformanceJob, Ranking, size_of

_ROUNDING = 1e-15
# Keeps the estimate above what underflow loses.
_UNDERFLOW = 1e-290


def solution_of(
    job: PerformanceJob,
    ranking: Ranking,
    value: float,
    error: float,
    floor: float,
    derivatives: Derivatives | None,
) -> Solution:
    size, (low, high) = size_of(job.instrument, job.market), bounds(ranking)
    value = min(max(value, low), high)
    return Solution(
        size * value,
        market_greeks(job, ranking, derivatives) if derivatives else {},
        error=size * min(error, max(value - low, high - value)),
        floor=size * (floor + _rounding(job, ranking) + _UNDERFLOW),
        warnings=tie_warnings(job) if job.greeks else (),
    )


def bounds(ranking: Ranking) -> tuple[float, float]:
    """No-arbitrage bounds on the value. They close up as the rank becomes certain.

    If the surest rivals finish as expected, only some ranks are possible. The payoff is at most 1,
    so an upset adds at most its probability times the spread of the weights.
    """
    weights, unranked = ranking.weights, ranking.unranked_value
    scores = ranking.means[1:] / ranking.deviations[1:]
    low, high = weights.min() * unranked, weights.max() * unranked
    upset, spread = 0.0, np.ptp(weights)
    for score in sorted(scores.tolist(), key=abs, reverse=True):
        upset += spread * ndtr(-abs(score))
        if upset >= high - low:
            break
        weights = weights[1:] if score > 0.0 else weights[:-1]
        low = max(low, weights.min() * unranked - upset)
        high = min(high, weights.max() * unranked + upset)
    return float(low), float(high)


def _rounding(job: PerformanceJob, ranking: Ranking) -> float:
    """Rounding in a lead's mean or variance matters where its deviation is small against them."""
    option, market = job.instrument, job.market
    variance = float(market.volatilities.max()) ** 2 * option.expiry
    starts = market.spots / np.array(option.reference_prices)
    drift = float(abs(market.dividend_yields).max()) * option.expiry + variance
    in_means = drift + float((abs(np.log(starts)) + (starts != 1.0)).max())
    deviations = ranking.deviations[1:]
    scores = ranking.means[1:] / deviations
    shifts = (in_means + 4.0 * abs(scores) * variance / deviations) / deviations
    in_ranks = min(_ROUNDING * float(np.exp(-0.5 * scores**2) @ shifts), 1.0)
    moneyness = abs(math.log(market.assets[0].spot / option.strike))
    in_payoff = 4.0 + drift + moneyness + abs(market.rate) * option.expiry
    return in_ranks * ranking.unranked_value + _ROUNDING * in_payoff * ranking.chance_of_paying
