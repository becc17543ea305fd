"""Exercise boundaries without volatility, where every later payoff is linear in today's spot."""

import math

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.numerics.arrays import Floats
from pricing_core.products.compound import Compound
from pricing_core.products.schedules import American, exercise_dates
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import ExerciseInterval

_AMERICAN_TIMES = 17


def _intervals(found: list[tuple[float, float, float]]) -> list[ExerciseInterval]:
    return [
        ExerciseInterval(
            float(time), *(float(x) if math.isfinite(x) else None for x in (low, high))
        )
        for time, low, high in found
        if low < high
    ]


def _drops(market: Market, start: float, later: Floats) -> tuple[Floats, Floats]:
    """(kept, paid) with S(t) = e^((r - q)(t - start))·kept·S(start) - paid, for each later t."""
    kept, paid = np.ones(len(later)), np.zeros(len(later))
    for time, fraction, amount in zip(*market.dividend_arrays(), strict=True):
        after = (start < time) & (time <= later)
        growth = np.exp(market.log_growth(later[after]) - market.log_growth(time))
        kept[after] *= 1.0 - fraction
        paid[after] = paid[after] * (1.0 - fraction) + amount * growth
    return kept, paid


def vanilla_boundary(option: Vanilla, market: Market) -> list[ExerciseInterval]:
    """Exercise where the gain now is positive, and at least every later gain."""
    ex_dates = market.dividend_arrays()[0]
    american = isinstance(option.exercise, American)
    if american:
        times = np.union1d(np.linspace(0.0, option.expiry, _AMERICAN_TIMES), ex_dates)
    else:
        times = exercise_dates(option.exercise, option.expiry)
    # On an ex-date a call is exercised just before the drop, and a put after it.
    early = np.isin(times, ex_dates) & (option.sign > 0)
    moments = np.where(early, np.nextafter(times, 0.0), times)
    chances = np.union1d(times, moments)
    found, lowest = [], -math.inf if market.has_signed_prices else 0.0
    for time, moment in zip(times, moments, strict=True):
        later = chances[chances > moment]
        if american and time < option.expiry:
            later = np.append(later, time + 1e-9 * (option.expiry - time))
        kept, paid = _drops(market, moment, later)
        interest = -np.expm1(market.log_discount(later) - market.log_discount(moment))
        slope = 1.0 - kept - kept * np.expm1(market.log_yield(moment) - market.log_yield(later))
        level = option.strike * interest - paid * (1.0 - interest)
        if option.sign < 0:  # a spot too small to pay the dividend just drops to zero
            small = (paid > 0) & (level < 0) & (interest > 0)
            slope[small], level[small] = 1.0, option.strike * interest[small]
        # Each entry demands slope·S ≥ level.
        slope = option.sign * np.append(slope, 1.0)
        level = option.sign * np.append(level, option.strike)
        if not (level[slope == 0] > 0).any():
            with np.errstate(over="ignore"):  # an end beyond the largest float is no end
                low = (level[slope > 0] / slope[slope > 0]).max(initial=lowest)
                high = (level[slope < 0] / slope[slope < 0]).min(initial=math.inf)
            found.append((time, low, high))
    return _intervals(found)


def compound_boundary(option: Compound, market: Market) -> list[ExerciseInterval]:
    """Each stage's strike is carried through the later stages to a final spot, and back."""
    found = []
    for index, stage in enumerate(option.stages):
        target, time, direction = stage.strike, stage.expiry, stage.sign
        for later in option.stages[index + 1 :]:
            # A value below zero is never reached: the stage is then always or never exercised.
            target = (
                target * math.exp(market.log_discount(time) - market.log_discount(later.expiry))
                if target >= 0
                else -math.inf
            )
            target, time = later.strike + later.sign * target, later.expiry
            direction *= later.sign
        kept, paid = _drops(market, stage.expiry, np.array([time]))
        growth = math.exp(market.log_growth(time) - market.log_growth(stage.expiry))
        critical = (target + paid[0]) / (kept[0] * growth) if target >= 0 else 0.0
        low, high = (critical, math.inf) if direction > 0 else (0.0, critical)
        found.append((stage.expiry, low, high))
    return _intervals(found)
