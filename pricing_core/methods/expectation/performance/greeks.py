"""Delta and gamma of a performance option, from derivatives by the means of its ranking."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.methods.expectation.performance.ranking import PerformanceJob, Ranking, size_of
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Greek, GreekName, Notice


class Derivatives(NamedTuple):
    """The value of a ranking, and its derivatives by the means."""

    value: Any
    gradient: Floats
    hessian: Floats


def by_conditioning(
    ranking: Ranking, value_of: Callable[[Ranking], Any], second: bool
) -> Derivatives:
    """A mean moves the price only where its variable is zero, which is a smaller ranking.

    So each derivative is a density times a price, with no differences taken.
    The Hessian is left at zero unless `second` asks for it. If `value_of` gives an array of
    samples, they become the last axis of each derivative.
    """
    count, value = len(ranking.means), value_of(ranking)
    gradient, hessian = (
        np.zeros((count, *np.shape(value))),
        np.zeros((count, count, *np.shape(value))),
    )

    def through(outer: Ranking, index: int) -> Any:
        density = outer.density(index)
        return density * value_of(outer.level_with(index)) if density else 0.0

    gradient[0] = value_of(ranking.payoff_slope())
    for j in range(1, count):
        gradient[j] = through(ranking, j)
    if not second:
        return Derivatives(value, gradient, hessian)
    kink = ranking.density(0)
    hessian[0, 0] = (kink * value_of(ranking.at_the_strike()) if kink else 0.0) - gradient[0]
    covariance = ranking.loadings @ ranking.loadings.T
    for j in range(1, count):
        density, level = ranking.density(j), ranking.level_with(j)
        hessian[0, j] = hessian[j, 0] = density * value_of(level.payoff_slope())
        for k in range(j + 1, count):
            hessian[j, k] = hessian[k, j] = density * through(level, k - 1)
        # Moving Yⱼ's mean moves its density, and the others' means given Yⱼ = 0.
        pull = ranking.means[j] * gradient[j] + covariance[j] @ hessian[j]
        hessian[j, j] = -pull / covariance[j, j]
    return Derivatives(value, gradient, hessian)


def has_hessian(names: frozenset[GreekName]) -> bool:
    return "gamma" in names or "vega" in names


def tie_warnings(job: PerformanceJob) -> tuple[Notice, ...]:
    """Where two assets are sure to tie, the price has a jump or a kink in their spots."""
    market = job.market
    starts = market.spots / np.array(job.instrument.reference_prices)
    terms = np.column_stack((starts, market.volatilities, market.dividend_yields))
    as_one = (np.array(market.correlation) == 1.0) | (market.volatilities == 0.0)
    pairs = np.argwhere(np.triu(as_one & (terms[:, None] == terms).all(axis=2), 1))
    if not len(pairs):
        return ()
    tie = f"assets {pairs[0, 0]} and {pairs[0, 1]} are sure to tie"
    if job.greeks & {"vanna", "volga"}:
        raise InvalidInput(("greeks",), f"{tie}, so vanna and volga do not exist; leave them out")
    return (Notice("tied_assets", f"{tie}; the Greeks leave out the effect of parting them"),)


def market_greeks(
    job: PerformanceJob, ranking: Ranking, derivatives: Derivatives
) -> dict[GreekName, Greek]:
    """The chain rule, through the log spots. A call's size is itself the first spot."""
    option, market = job.instrument, job.market
    spots, size = market.spots, size_of(option, market)
    jacobian = np.eye(len(spots))[ranking.assets]
    jacobian[:, 0] = -1.0
    jacobian[0, 0] = option.sign
    slopes = derivatives.gradient @ jacobian
    curvatures = jacobian.T @ derivatives.hessian @ jacobian
    if option.option_type == "call":
        curvatures[0] += slopes
        slopes[0] += derivatives.value
        curvatures[:, 0] += slopes
    greeks: dict[GreekName, Greek] = {"delta": size * slopes / spots}
    if has_hessian(job.greeks):
        cash_gammas = size * (curvatures - np.diag(slopes))
        greeks["gamma"] = cash_gammas / spots / spots[:, None]
        # Given here so that volga is a first difference, which a sample's kinks do not upset.
        greeks["vega"] = option.expiry * (cash_gammas * market.correlation) @ market.volatilities
    return greeks
