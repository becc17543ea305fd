"""Vanillas on a tree.

A smoothed tree's error is c/steps and smaller terms, so five trees give four extrapolated prices
whose differences bound the error. Any other tree's error oscillates, so such a sequence judges it.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.formula.black_scholes import european_fields
from pricing_core.methods.lattice.boundary import exercise_intervals, move_past_drops
from pricing_core.methods.lattice.terms import DRIFT, RATE, TIME
from pricing_core.methods.lattice.timetable import deviation_of, drift_in_deviations, span_objection
from pricing_core.methods.tree.bands import SIZE
from pricing_core.methods.tree.joins import AFTER_DROP, EXERCISE
from pricing_core.methods.tree.plan import Plan, Reading, for_boundary, plan_for, tables_for
from pricing_core.methods.tree.settings import MOST_STEPS, Tree
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.base import Instrument
from pricing_core.results import ExerciseInterval

VanillaJob = Job[Instrument, Market]

_STEP_RATIOS = (1, 2, 4, 8, 16)
_LEAST_STEPS = 24  # of a sequence's coarsest tree
_LEAST_DEVIATION = 1e-8
_SHARE_NOT_EXTRAPOLATED = 0.3
_BEYOND_REACH = 1e-12
# Nodes move with the volatility, which makes second differences over a small bump noisy.
_ROUGH_BUMP = 4e-2
_BOUNDARY_STEPS = 4000
_BOUNDARY_NODES = 1e8


class VanillaTree(Solver[Instrument, Market, Tree]):
    gives_boundary = True
    bump = 2e-3

    def objection(self, instrument: Instrument, market: Market) -> str | None:
        return span_objection(market, instrument.horizon)

    def first(self, job: VanillaJob, settings: Tree, tolerance: float) -> Tree:
        market = job.market
        given, settings = settings.is_explicit, _with_choices(job, settings)
        plan = plan_for(job, settings)
        if plan.model.volatility * math.sqrt(plan.lengths.min()) < _LEAST_DEVIATION:
            detail = "tree cannot resolve so small a move between two dates; use pde"
            raise InvalidInput(("method",), detail)
        if not given:
            digits = min(market.spot * min(_deviation(job), 1.0) / tolerance, 1e7)
            steps = 10.0 * digits**0.63 if plan.terms.american else 7.0 * digits**0.5
            settings = _with_steps(settings, max(steps, _least_to_extrapolate(job, settings)))
        elif settings.extrapolate and _steps(settings) % 2:
            raise InvalidInput(("method", "steps"), "must be even to extrapolate")
        enough = _enough_steps(job, plan, settings)
        if given and enough != settings:
            raise InvalidInput(
                ("method", "steps"),
                f"gives {settings.scheme} a probability outside [0, 1] or a move too large to "
                f"hold; {enough.steps:,} steps would work",
            )
        return enough

    def finer(self, job: VanillaJob, settings: Tree, shortfall: float) -> Tree | None:
        if _steps(settings) >= MOST_STEPS:
            return None
        order = 1.4 if _extrapolates(job, settings) else 1.0
        factor = min(max(1.25 * shortfall ** (1.0 / order), 1.5), 8.0)
        return _with_steps(settings, factor * _steps(settings))

    def cost(self, job: VanillaJob, settings: Tree) -> float:
        plan = plan_for(job, settings)
        steps = _nested_runs(job, plan, settings)[-1]
        trees = (1.6 if settings.extrapolate else 1.0) * (1 + settings.control_variate)
        work = 1e5 + trees * plan.work(steps, plan.bands(steps))
        if job.boundary:
            work += 3.0 * plan.work(*_boundary_tree(job, plan, settings))
        if not (job.base or _extrapolates(job, settings)):
            work += self.cost(_bare(job), _judge(job, settings))
        return work

    def solve(self, job: VanillaJob, settings: Tree) -> Solution:
        option, market = job.instrument, job.market
        plan = plan_for(job, settings)
        if job.base and len(job.base.frozen.lengths) == len(plan.lengths):
            # The same steps; and where a bump would switch exercise on, the side without it.
            base: Plan = job.base.frozen
            terms = plan.terms._replace(american=plan.terms.american and base.terms.american)
            plan = plan._replace(terms=terms, lengths=base.lengths)
        runs = _nested_runs(job, plan, settings)
        if job.base and not all(map(plan.is_valid, runs)):
            detail = "take a probability of this tree outside [0, 1]; use more steps"
            raise InvalidInput(("greeks",), detail)
        readings = [_read(job, plan, settings, steps) for steps in runs]
        weight = _richardson_weight(job, plan, settings)
        fine, coarse = readings[-1], readings[-2:][0]
        price, delta, gamma = (fine[k] + weight * (fine[k] - coarse[k]) for k in range(3))

        terms = plan.terms
        payoff = terms.slope + terms.intercept
        settled = fine.exercised or (plan.today and payoff > max(price, 0.0))
        if settled:
            price, delta, gamma = payoff, terms.slope, 0.0
        price = min(price, option.bounds(market).high / market.spot)
        price = max(price, payoff if terms.american else 0.0, 0.0)

        solution = Solution(
            market.spot * price, {"delta": delta, "gamma": gamma / market.spot}, settled=settled
        )
        solution.frozen, solution.second_bump = plan, _ROUGH_BUMP
        if settings.smoothing and not terms.american:
            solution.second_bump = 0.25 * _ROUGH_BUMP
        if job.boundary:
            solution.boundary = _boundary(job, plan, settings)
        if job.base:
            return solution
        if _extrapolates(job, settings):
            solution.error = market.spot * _sequence_error(job, plan, runs[-1], readings, weight)
            rounding = _BEYOND_REACH + 1e-15 * int(runs[-1].sum())
            solution.floor = rounding * (market.spot + solution.price)
        else:
            judge = self.solve(_bare(job), _judge(job, settings))
            solution.error = abs(solution.price - judge.price) + (judge.error or 0.0)
            solution.floor = judge.floor
        return solution


def _bare(job: VanillaJob) -> VanillaJob:
    """The job for its price alone."""
    bare = Job(job.instrument, job.market, claim=job.events)
    bare.memo = job.memo
    return bare


def _steps(settings: Tree) -> int:
    return settings.steps or 0


def _with_steps(settings: Tree, steps: float) -> Tree:
    return replace(
        settings, steps=_STEP_RATIOS[-1] * math.ceil(min(steps, MOST_STEPS) / _STEP_RATIOS[-1])
    )


def _deviation(job: VanillaJob) -> float:
    return deviation_of(job.market, job.instrument.horizon)


def _richardson_weight(job: VanillaJob, plan: Plan, settings: Tree) -> float:
    """1 for an error of first order in the steps, and ⅓ for second order."""
    if settings.smoothing:
        second = settings.scheme == "trinomial" and not plan.terms.american
        second &= not len(plan.chances)
    else:
        second = settings.scheme == "leisen_reimer" and settings.inversion != "camp_paulson"
        second &= not (job.instrument.has_boundary or len(plan.dates) > 1 or job.market.dividends)
    return 1.0 / 3.0 if second else 1.0


def _with_choices(job: VanillaJob, settings: Tree) -> Tree:
    given, bermudan = settings.is_explicit, Need.BERMUDAN in job.needs
    scheme = settings.scheme or ("crr" if given else "equal_probability")
    if settings.inversion and scheme != "leisen_reimer":
        raise InvalidInput(("method", "inversion"), "applies to leisen_reimer only; leave it out")
    if settings.bermudan_dates and not bermudan:
        detail = "applies to Bermudan exercise only; leave it out"
        raise InvalidInput(("method", "bermudan_dates"), detail)
    if settings.control_variate and (job.market.dividends or not job.instrument.has_boundary):
        detail = "applies to early exercise without discrete dividends only; leave it out"
        raise InvalidInput(("method", "control_variate"), detail)
    return replace(
        settings,
        scheme=scheme,
        inversion=settings.inversion or ("peizer_pratt_2" if scheme == "leisen_reimer" else None),
        smoothing=not given if settings.smoothing is None else settings.smoothing,
        extrapolate=not given if settings.extrapolate is None else settings.extrapolate,
        bermudan_dates=settings.bermudan_dates or ("aligned" if bermudan else None),
    )


def _enough_steps(job: VanillaJob, plan: Plan, settings: Tree) -> Tree:
    """`settings`, with more steps if a probability would be outside [0, 1]."""
    while not all(map(plan.is_valid, _nested_runs(job, plan, settings))):
        if _steps(settings) >= MOST_STEPS:
            detail = "has a probability outside [0, 1] at any steps; use equal_probability"
            raise InvalidInput(("method", "scheme"), detail)
        settings = _with_steps(settings, 1.25 * _steps(settings))
    return settings


def _least_to_extrapolate(job: VanillaJob, settings: Tree) -> float:
    """The steps with which even the coarsest tree of a sequence follows the drift and the dates."""
    option, market, deviation = job.instrument, job.market, _deviation(job)
    drift = 0.0
    if settings.scheme != "equal_probability":
        drift = drift_in_deviations(market, option.horizon)
    periods = len(tables_for(job)[0].dates)
    least = max(_LEAST_STEPS, 4.0 * (drift + deviation) ** 2, 3.0 * periods)
    return _STEP_RATIOS[-1] * least


def _extrapolates(job: VanillaJob, settings: Tree) -> bool:
    if settings.scheme == "leisen_reimer" or settings.bermudan_dates == "next_layer":
        return False
    steps = _steps(settings)
    fits = steps % _STEP_RATIOS[-1] == 0 and steps >= min(
        _least_to_extrapolate(job, settings), MOST_STEPS
    )
    return fits and bool(settings.smoothing and settings.extrapolate)


def _judge(job: VanillaJob, settings: Tree) -> Tree:
    judge = Tree(scheme="equal_probability", smoothing=True, extrapolate=True)
    return _with_steps(judge, max(_steps(settings), _least_to_extrapolate(job, judge)))


def _nested_runs(job: VanillaJob, plan: Plan, settings: Tree) -> list[Ints]:
    """Each tree's steps per period, coarse to fine. A bumped run needs no error estimate."""
    if not settings.extrapolate:
        return [plan.shared(_steps(settings))]
    if _extrapolates(job, settings):
        steps = plan.shared(_steps(settings) // _STEP_RATIOS[-1], favour_early=True)
        return [steps * multiple for multiple in _STEP_RATIOS[-2 if job.base else 0 :]]
    steps = plan.shared(_steps(settings) // 2)
    return [steps, 2 * steps]


def _read(job: VanillaJob, plan: Plan, settings: Tree, steps: Ints) -> Reading:
    """With the control variate, less the tree's error on the European (Hull and White 1988)."""
    bands = plan.bands(steps)
    reading = plan.roll_back(steps, bands)
    if not settings.control_variate:
        return reading
    european = plan.european().roll_back(steps, bands)
    market = job.market.flattened(plan.model.expiry)
    price, _, delta, gamma, *_ = european_fields(
        plan.terms.slope,
        1.0,
        math.exp(plan.model.log_strike),
        plan.model.expiry,
        market.rate,
        market.dividend_yield,
        market.volatility,
    )
    return reading._replace(
        price=reading.price + price - european.price,
        delta=reading.delta + delta - european.delta,
        gamma=reading.gamma + gamma - european.gamma,
    )


def _sequence_error(
    job: VanillaJob, plan: Plan, steps: Ints, readings: list[Reading], weight: float
) -> float:
    """Earlier differences, shrunk as the error should shrink, guard against a lucky last one."""
    extrapolated = [b.price + weight * (b.price - a.price) for a, b in pairwise(readings)]
    first, second, last = (abs(b - a) for a, b in pairwise(extrapolated))
    # Nodes fall differently about each date and boundary, which leaves errors that are no series.
    uneven = plan.terms.american or len(steps) > 1
    error = uneven * _SHARE_NOT_EXTRAPOLATED * abs(readings[-1].price - readings[-2].price)
    if not plan.terms.american:
        return error + 3.0 * max(last, 0.4 * second, 0.16 * first)
    error += 3.0 * max(last, 0.5 * second, 0.25 * first)
    outrun = (
        steps.sum() < _STEP_RATIOS[-1] * drift_in_deviations(job.market, plan.model.expiry) ** 2
    )
    if outrun or readings[-1].near_boundary or readings[-2].near_boundary:
        # Every tree can then miss what exercise between its layers would earn.
        terms, (rate, drift) = plan.terms, plan.dates[0, (RATE, DRIFT)]
        carry = abs(rate * terms.intercept + (rate - drift) * terms.slope)
        error += 0.5 * carry * plan.dates[0, TIME] / steps[0]
    return error


def _boundary_tree(job: VanillaJob, plan: Plan, settings: Tree) -> tuple[Ints, Floats]:
    """A wider band of its own, since the boundary can lie far from where the price is made."""
    _, *span = for_boundary(plan)
    steps = plan.shared(_steps(settings))
    bands = plan.bands(steps, *span)
    while steps.sum() > _BOUNDARY_STEPS or bands[:, SIZE] @ steps > _BOUNDARY_NODES:
        fewer = (steps + 1) // 2
        if steps.max() == 1 or not plan.is_valid(fewer):
            break
        steps, bands = fewer, plan.bands(fewer, *span)
    return steps, bands


def _boundary(job: VanillaJob, plan: Plan, settings: Tree) -> list[ExerciseInterval]:
    steps, bands = _boundary_tree(job, plan, settings)
    layers = steps.sum() if plan.terms.american else len(plan.chances)
    rows = np.full((len(steps) + layers + 1, 3), math.nan)
    for_boundary(plan)[0].roll_back(steps, bands, rows)
    rows = rows if plan.today else rows[:-1]
    lowest = np.where(plan.dates[:, EXERCISE] == AFTER_DROP, 0.0, np.nan)
    move_past_drops(rows, plan.dates, lowest, plan.terms.american)
    return exercise_intervals(rows, plan.dates, job.market.spot, plan.terms.american)
