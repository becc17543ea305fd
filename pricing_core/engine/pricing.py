"""The one trip from a trade to its result."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, get_args

import numpy as np

from pricing_core import checks
from pricing_core.engine import selection, table
from pricing_core.engine.boundary import with_limit_at_expiry
from pricing_core.engine.greeks.assets import ingredients
from pricing_core.engine.greeks.estimates import Greeks, check_finite, greeks_of
from pricing_core.engine.greeks.figures import Figure
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.engine.refinement import Outcome
from pricing_core.engine.work import DEFAULT_MAX_WORK, WorkMeter
from pricing_core.markets.market import Market
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.markets.rates_market import RatesMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.methods.formula.certain import CERTAIN_ROW
from pricing_core.products.base import Instrument
from pricing_core.products.events import Claim
from pricing_core.results import DetailName, Diagnostics, GreekName, Notice, Result
from pricing_core.settings import Auto, ClosedForm, Method

AnyMarket = Market | MultiMarket | RatesMarket
_AUTO = Auto()


def price(
    instrument: Instrument,
    market: AnyMarket,
    method: Method | str = _AUTO,
    *,
    tolerance: float | None = None,
    greeks: Iterable[GreekName] = (),
    boundary: bool = False,
    max_work: float = DEFAULT_MAX_WORK,
    on_work: Callable[[float], None] | None = None,
) -> Result:
    """Prices one trade to an absolute `tolerance`, by default the method's own.

    `method` is a name or a settings object. `max_work` limits the counted work, Greeks included.
    `on_work` is told the cost of each step before it runs, and may raise to stop the pricing.
    Raises `InvalidInput`, which names the field at fault.
    """
    tolerance = checked_tolerance(tolerance)
    meter = WorkMeter(max_work, on_work)
    if isinstance(market, Market) and market.model is not None:
        meter.charge(market.model.setup_work)
    job = prepare(instrument, market, on_work)
    job.boundary = boundary and instrument.has_boundary
    names = checked_greeks(type(instrument), greeks)
    future = isinstance(market, Market) and market.underlying == "future"
    if names:
        wanted = frozenset((*names, "dividend_rho") if future and "rho" in names else names)
        job.greeks = ingredients(wanted, job)
    settings = checked_method(instrument, method)

    bounds = job.instrument.bounds(job.market)
    outcome, tolerance = selection.solve(job, settings, tolerance, bounds, meter)
    known = outcome.estimate < math.inf
    values: dict[GreekName, Any] = {}
    errors: dict[GreekName, Any] = {}
    rough: list[GreekName] = []
    if names:
        reruns = Reruns(job, outcome, meter, estimating=known).with_own_greeks()
        outcome = reruns.outcome
        figures, rough = _greeks(reruns, names, future, sharpen=isinstance(settings, Auto))
        values = {name: figures[name].value for name in names}
        errors = {name: figures[name].error for name in names if known}
    details = _with_probabilities(job, outcome, meter)

    solution, estimate = outcome.solution, outcome.estimate
    warnings = market.warnings() + job.instrument.warnings(job.market) + solution.warnings
    if outcome.row is CERTAIN_ROW and settings.name not in (Auto.name, ClosedForm.name):
        message = f"no chance is left in this trade, so closed_form priced it, not {settings.name}"
        warnings += (Notice("outcome_certain", message),)
    kind = solution.error_kind or outcome.row.error_kind
    if kind == "statistical":
        warnings += _noise_notices(names, solution)
    if rough:
        message = f"{', '.join(rough)}: the estimate in greek_errors is above 2% of the value"
        warnings += (Notice("inaccurate_greeks", message),)
    converged = bool(estimate <= tolerance)
    if not converged:
        warnings += (_shortfall_notice(outcome, tolerance, settings.is_explicit),)
    diagnostics = Diagnostics(
        outcome.settings,
        tolerance,
        float(estimate) if known else None,
        kind if known else "unknown",
        converged,
        float(meter.spent),
        warnings,
        errors,
    )
    exercise = with_limit_at_expiry(job, solution.boundary or ()) if boundary else None
    return Result(bounds.nearest(float(solution.price)), values, exercise, details, diagnostics)


def methods_for(instrument: Instrument, market: AnyMarket) -> list[str]:
    """The names of the methods that can price this trade."""
    job = prepare(instrument, market)
    return table.suitable_methods(job.instrument, job.market)


def prepare(
    instrument: Instrument, market: AnyMarket, on_work: Callable[[float], None] | None = None
) -> Job[Any, Any]:
    """The trade checked as a whole, in the form that solvers get.

    `on_work` is told what it takes to build the market's model.
    """
    checks.instance(instrument, ("instrument",), Instrument)
    if not isinstance(market, instrument.market_type):
        kinds = get_args(instrument.market_type) or (instrument.market_type,)
        checks.instance(market, ("market",), *kinds)
    market.check_horizon(instrument.horizon)
    if isinstance(market, Market) and market.model is not None:
        # Before the product reads a spot that may make no sense to it.
        table.check_needs(instrument.product, market.needs)
        if on_work is not None:
            market.model.build(market, instrument.horizon, on_work)
    market = market.as_solvers_see_it(instrument.horizon)
    return Job(instrument.resolved(market), market)


def checked_tolerance(tolerance: float | None) -> float | None:
    return None if tolerance is None else checks.number(tolerance, ("tolerance",), 1e-300, 1e300)


def checked_greeks(product: type[Instrument], greeks: Iterable[GreekName]) -> tuple[GreekName, ...]:
    names = tuple(greeks)
    for index, name in enumerate(names):
        if name not in product.greek_names:
            checks.choice(name, ("greeks", index), product.greek_names + product.itemised_greeks)
    return names


def checked_method(instrument: Instrument, method: Method | str) -> Method:
    if isinstance(method, Method):
        return method
    methods = table.methods_of(instrument.product)
    checks.choice(method, ("method",), tuple(methods))
    return methods[method]()


def _with_probabilities(
    job: Job[Any, Any], outcome: Outcome, meter: WorkMeter
) -> Mapping[DetailName, Any]:
    """The solver's details, and the product's probabilities, each valued as a claim."""
    details, wanted = outcome.solution.details, job.instrument.probabilities(job.market)
    if not wanted:
        return details
    reruns = Reruns(job, outcome, meter)

    def chance(time: float, claim: Claim) -> float:
        return min(max(reruns.value(claim) / float(job.market.discount(time)), 0.0), 1.0)

    return dict(details) | {
        name: np.array([chance(*item) for item in asked])
        if isinstance(asked, list)
        else chance(*asked)
        for name, asked in wanted.items()
        if name not in details
    }


def _greeks(reruns: Reruns, names: tuple[GreekName, ...], future: bool, sharpen: bool) -> Greeks:
    job, meter = reruns.job, reruns.meter
    later = job.instrument.after_today(job.market) if "theta" in names else job.instrument
    if later is job.instrument:
        found = greeks_of(reruns, names, future, sharpen)
    else:
        # Today's fixing moves with the spot but not with time, so theta needs it set aside.
        found = greeks_of(reruns, [name for name in names if name != "theta"], future, sharpen)
        work: Any = {"max_work": meter.left, "on_work": meter.charge}
        result = price(later, job.market, reruns.outcome.settings, greeks=("theta",), **work)
        theta, diagnostics = result.greeks["theta"], result.diagnostics
        found.figures["theta"] = Figure(theta, diagnostics.greek_errors.get("theta", abs(theta)))
        if any(notice.code == "inaccurate_greeks" for notice in diagnostics.warnings):
            found.rough.append("theta")
    check_finite(names, found.figures)
    return found


def _noise_notices(names: tuple[GreekName, ...], solution: Solution) -> tuple[Notice, ...]:
    if "gamma" in solution.greeks:
        return ()
    noisy = [name for name in names if name in ("gamma", "theta", "vanna", "volga")]
    message = f"{', '.join(noisy)}: from differences of sampled values, so they may be far off"
    return (Notice("noisy_greeks", message),) if noisy else ()


def _shortfall_notice(outcome: Outcome, tolerance: float, explicit: bool) -> Notice:
    method = outcome.row.method
    if outcome.estimate == math.inf:
        return Notice("no_error_estimate", f"{method} has no bound on its error for this price")
    cause = "the given settings are too coarse" if explicit else f"{method} can refine no further"
    return Notice(
        "not_converged",
        f"the estimate {outcome.estimate:.2g} is above the tolerance {tolerance:.2g}: {cause}",
    )
