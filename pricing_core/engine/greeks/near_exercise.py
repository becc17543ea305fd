"""What the exercise boundary adds to the errors of an American's Greeks.

Beside the boundary the time value grows like a parabola, so an error in the price is one in the
boundary's place. Two resolutions may share it, and may both put the spot on the wrong side.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing_core.engine.greeks.assets import AssetGreeks
from pricing_core.engine.greeks.axes import LEAST_PARAMETER
from pricing_core.engine.greeks.figures import Figure, each
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.methods.contract import Job
from pricing_core.products.events import Exercise, Window
from pricing_core.results import GreekName

Figures = dict[GreekName, Figure]

# With a time value under this many estimates, a Greek may be off by all of itself.
_ESTIMATES_TO_BE_CLEAR = 8.0
# Doubling the volatility moves a boundary by at most about this many standard deviations.
_MOST_SHIFT = 6.0
_SAFETY, _SAFETY_OF_SEVERAL = 1.5, 4.0
_SURE, _ROUNDING, _TINY = 1e-13, 1e-11, 1e-6
_BY_RATES = frozenset({"rho", "dividend_rho", "rho_by_pillar"})


class _Exercise(NamedTuple):
    """What exercise pays today, in cash and in assets, and what it earns a year over waiting."""

    cash: float
    assets: float
    carry: float


def widened(figures: Figures, reruns: Reruns, source: AssetGreeks) -> Figures:
    job = reruns.job
    exercise = None if job.instrument.is_certain(job.market) else _exercise(job)
    if exercise is None or exercise.carry <= 0.0:
        return figures
    outcome = reruns.outcome
    time_value = max(outcome.solution.price - exercise.cash - exercise.assets, 0.0)
    doubt = _ESTIMATES_TO_BE_CLEAR * outcome.estimate
    if outcome.solution.batches and time_value > doubt:
        return figures  # paths place no boundary between nodes
    share = doubt / max(time_value, doubt, 1e-300)

    def wider(name: GreekName, figure: Figure) -> Figure:
        # Once exercised, every Greek but delta is zero.
        own = share * (name != "delta")
        side = 0.0 if time_value > doubt else _on_the_other_side(name, exercise, reruns, source)
        return Figure(figure.value, each(lambda x, error: error + own * abs(x) + side, *figure))

    return {name: wider(name, figure) for name, figure in figures.items()}


def _exercise(job: Job[Any, Any]) -> _Exercise | None:
    option, market = job.instrument, job.market
    spots = np.array([asset.spot for asset in market.assets])
    yields = np.array([asset.short_yield(0.0) for asset in market.assets])
    level = float(option.level(spots))
    income = (float(option.level(spots * (1.0 + _TINY * yields))) - level) / _TINY
    # Under a strong drift the boundary hugs the strike, and is felt from just out of the money.
    reach = 0.1 * math.sqrt(market.largest_variance(option.horizon))
    for _, claim in job.events.opening(level).claims:
        for event in claim.events:
            if isinstance(event, Exercise) and isinstance(event.when, Window):
                paid, extremum = event.payment, claim.statistic.start if claim.statistic else 0.0
                cash = paid.cash + paid.statistic * extremum
                if cash + paid.asset * level > -abs(paid.asset * level) * reach:
                    carry = market.short_rate(0.0) * cash + paid.asset * income
                    return _Exercise(cash, paid.asset * level, carry)
    return None


def _on_the_other_side(
    name: GreekName, exercise: _Exercise, reruns: Reruns, source: AssetGreeks
) -> Any:
    """The size of a Greek as far outside the boundary as the price's estimate allows."""
    option, market, outcome = reruns.job.instrument, reruns.job.market, reruns.outcome
    volatility = max(asset.mean_volatility(option.horizon) for asset in market.assets)
    years = min(option.horizon, 1.0 / volatility**2)
    safety = _SAFETY_OF_SEVERAL if len(market.assets) > 1 else _SAFETY
    # By the Black-Scholes equation, the jump of gamma and the slope there, per standard deviation.
    jump = 2.0 * safety * exercise.carry * years
    gain, gross = exercise.cash + exercise.assets, abs(exercise.cash) + abs(exercise.assets)
    # If every resolution has the spot well inside, only rounding is left of the estimate.
    sure = outcome.solution.settled and outcome.estimate - outcome.solution.floor <= _SURE * jump
    doubt = min(outcome.estimate, _ROUNDING * gross) if sure else outcome.estimate
    slope = math.sqrt(2.0 * jump * (max(outcome.solution.price - gain, 0.0) + doubt))
    if name in _BY_RATES:
        return gross * min(option.horizon, slope / exercise.carry)
    jump *= not sure
    shift = min(1.0 + 2.0 * abs(gain) / (gross * volatility * math.sqrt(years)), _MOST_SHIFT)
    sizes = {
        "delta": slope,
        "gamma": jump,
        "vanna": jump * shift,
        "volga": jump * shift**2,
        "model_sensitivities": slope * shift / LEAST_PARAMETER,
    }
    return sizes.get(name, slope * shift) / source.move(name)
