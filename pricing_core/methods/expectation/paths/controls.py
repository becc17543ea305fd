"""Sizes and control variates of a simulation."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from pricing_core.methods.expectation.paths.one_asset import Draw, OneAsset
from pricing_core.methods.expectation.paths.survival import CASH, GROWTH, HIGH, KEPT, LOW, TILT
from pricing_core.products.events import Claim, Fix, Knock, Payment, Window

# A barrier's value lies in fewer paths than a vanilla's.
_SWING_WITH_LEVELS = 4.0


def payment_sizes(claim: Claim, market: Any, level: float, deviation: float) -> tuple[float, float]:
    """About the most that the claim pays, and how far a rare path may lie from the others.

    `deviation` is that of the level, in its own units.
    """
    horizon, (income, final) = float(claim.dates()[-1]), np.zeros((2, 2))
    discount = float(market.discount(horizon))
    forward = max(abs(level) * math.exp(-a.log_yield(horizon)) for a in market.assets)
    knocked = any(isinstance(event, Knock) for event in claim.all_events())
    for event in claim.events:
        if isinstance(event, Fix):
            continue
        paid, dates = event.payment, 1 if isinstance(event, Knock) else len(event.when)
        cash, asset = paid.cash * discount, paid.asset * forward
        size = swing = abs(paid.cash) * market.most_cash(horizon)
        if paid.statistic and claim.statistic:
            known = claim.statistic.start if claim.statistic.kind != "geometric" else 0.0
            size = max(abs(cash), abs(asset), forward, discount * max(abs(level), abs(known)))
            swing = size * min(deviation / max(abs(level), 1e-300), 1.0) or deviation
        elif paid.asset and _is_signed(market):
            size = swing = abs(cash) + abs(asset) + deviation * abs(paid.asset)
        elif paid.asset:
            moved = deviation * max(abs(asset), abs(cash)) / level
            size = max(cash, asset)
            jumps = knocked or not cash
            drops = sum((d.amount or 0.0) + (d.fraction or 0.0) * forward for d in _drops(market))
            swing = moved * _SWING_WITH_LEVELS + max(cash + asset, 0.0) + drops if jumps else moved
        for weight, child in paid.claims:
            inner = payment_sizes(child, market, level, deviation) if child.events else (0.0, 0.0)
            size, swing = size + abs(weight) * inner[0], swing + abs(weight) * inner[1]
        if dates > 1 and not isinstance(event.when, Window):
            income = income + dates * np.array([size, min(swing, size)])
        else:  # a claim ends only once
            final = np.maximum(final, [size, min(swing, size)])
    most, rare = (income + final).tolist()
    return most, rare


def _drops(market: Any) -> Any:
    return getattr(market, "dividends", ())


def _is_signed(market: Any) -> bool:
    return any(model.signed_prices for model in market.models)


class VanillaControl:
    """A last payment on a lognormal path with no levels, and dividends turned into fractions."""

    def __init__(self, motion: OneAsset, paid: Payment, smoothing: bool) -> None:
        self._motion, self._paid, self._plan = motion, paid, motion.plan.copy()
        plan, variance = self._plan, float(motion.variances.sum())
        forwards = np.exp(plan[GROWTH].cumsum())
        plan[KEPT] = np.maximum(plan[KEPT] - plan[CASH] / forwards, 0.01 * plan[KEPT])
        plan[CASH], plan[TILT] = 0.0, paid.asset > 0.0
        side, strike = math.copysign(1.0, paid.asset), -paid.cash / paid.asset
        if smoothing:
            edge = math.log(strike / motion.level) - math.log(plan[KEPT, -1])
            plan[LOW if side > 0.0 else HIGH, -1] = edge
        forward = max(motion.level * float(forwards[-1] * plan[KEPT].prod()), 1e-200)
        deviation = math.sqrt(max(variance, 1e-300))
        score = math.log(forward / strike) / deviation + 0.5 * deviation
        self._mean = paid.asset * forward * ndtr(side * score)
        self._mean += paid.cash * ndtr(side * (score - deviation))

    def __call__(self, draw: Draw) -> Any:
        """Less its mean, which Black's formula gives."""
        motion, paid = self._motion, self._paid
        walk = motion.walk(Draw(draw.motions, *motion.lognormal_steps), self._plan)
        amounts = paid.asset * motion.levels(walk.afters[-1] + walk.log_ratio)
        amounts += paid.cash * np.exp(walk.log_ratio)
        return motion.discounts[-1] * (np.maximum(amounts, 0.0) * walk.alive[-1] - self._mean)
