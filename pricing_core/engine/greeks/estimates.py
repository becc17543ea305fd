"""The Greeks that were asked for, each with a bound on its error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricing_core.engine.greeks.assets import AssetGreeks, holds_the_wrong_quotes
from pricing_core.engine.greeks.figures import Figure, each, numbers
from pricing_core.engine.greeks.near_exercise import widened
from pricing_core.engine.greeks.rates import RatesGreeks
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.needs import Need
from pricing_core.results import GreekName

# A Greek is of use if its error is within this share of itself, or is too small to matter: over a
# natural move of its input, within the second share of the trade's scale.
USEFUL_SHARE, NEGLIGIBLE_SHARE = 0.02, 2e-5
_MOST_REFINEMENTS, _GAIN = 3, 4.0
# `auto` sharpens Greeks only while a step costs less than this share of the work that is left.
_REFINING_SHARE = 0.1


class Greeks(NamedTuple):
    figures: dict[GreekName, Figure]
    # Those whose estimate is too wide to be of use.
    rough: list[GreekName]


def greeks_of(reruns: Reruns, names: Sequence[GreekName], future: bool, sharpen: bool) -> Greeks:
    """With `sharpen`, rough Greeks are taken again at finer resolutions. The price stays."""
    spent = reruns.meter.spent
    found = _at_one_resolution(reruns, names, future)
    for _ in range(_MOST_REFINEMENTS if sharpen and found.rough else 0):
        outcome, job = reruns.outcome, reruns.job
        solver, last = outcome.row.solver, reruns.meter.spent - spent
        finer = solver.resized(outcome.settings, outcome.solution, _GAIN)
        finer = finer or solver.finer(job, outcome.settings, _GAIN)
        if finer is None:
            break
        growth = solver.cost(job, finer) / solver.cost(job, outcome.settings)
        if last * growth > _REFINING_SHARE * reruns.meter.left:
            break
        spent = reruns.meter.spent
        try:
            reruns = reruns.at(finer, outcome.estimate / _GAIN)
            reruns.outcome = reruns.outcome._replace(earlier=(outcome.settings, outcome.solution))
            sharper = _at_one_resolution(reruns, found.rough, future)
        except InvalidInput:
            break
        found = Greeks(found.figures | sharper.figures, sharper.rough)
        if not found.rough:
            break
    return found


def _at_one_resolution(reruns: Reruns, names: Sequence[GreekName], future: bool) -> Greeks:
    outcome = reruns.outcome
    values, errors = outcome.solution.greeks, outcome.solution.greek_errors
    given = not future and values.keys() >= errors.keys() >= set(names)
    given &= not outcome.row.solver.greeks_apart
    if given and not outcome.judge and not holds_the_wrong_quotes(reruns):
        figures = {name: Figure(values[name], errors[name]) for name in names}
        source = None
    elif outcome.judge and reruns.estimating:
        # The error of these settings may oscillate, so a better-behaved scheme vouches for them.
        source = _source(replace(reruns, estimating=False), future)
        figures = {name: source.get(name) for name in names}
        apart = replace(reruns, meter=reruns.meter.annex())
        try:
            judge = _source(apart.at(*outcome.judge), future)
            judged = {name: judge.get(name) for name in names}
        except InvalidInput:
            judged = {
                name: Figure(each(lambda x: 0.0 * x, f.value), f.error)
                for name, f in figures.items()
            }
        for name, (value, _) in figures.items():
            figures[name] = Figure(
                value, each(lambda x, y, error: abs(x - y) + error, value, *judged[name])
            )
    else:
        source = _source(reruns, future)
        figures = {name: source.get(name) for name in names}
    if isinstance(source, AssetGreeks) and reruns.estimating and Need.AMERICAN in reruns.job.needs:
        figures = widened(figures, reruns, source)
    rough = [name for name in names if _excess(figures[name]) > 0.0]
    if rough:
        source = source or _source(reruns, future)
        negligible = NEGLIGIBLE_SHARE * reruns.job.instrument.scale(reruns.job.market)
        rough = [
            name
            for name in rough
            if _excess(figures[name]) * np.max(source.move(name)) > negligible
        ]
    return Greeks(figures, rough)


def _source(reruns: Reruns, future: bool) -> AssetGreeks | RatesGreeks:
    rates = isinstance(reruns.job.market, RatesMarket)
    return RatesGreeks(reruns) if rates else AssetGreeks(reruns, future)


def _excess(figure: Figure) -> float:
    """How far the largest error is beyond a useful share of the largest entry."""
    value, error = figure
    if isinstance(value, float):
        return error - USEFUL_SHARE * abs(value)
    largest = max(map(abs, numbers(value)), default=0.0)  # a surface has no parameters
    return max(numbers(error), default=0.0) - USEFUL_SHARE * largest


def check_finite(names: Sequence[GreekName], figures: Mapping[GreekName, Figure]) -> None:
    for index, name in enumerate(names):
        value, error = figures[name]
        if isinstance(value, float) and math.isfinite(value + error):
            continue
        if not all(map(math.isfinite, numbers([value, error]))):
            raise InvalidInput(("greeks", index), f"{name} is not finite here; leave it out")
