"""Single prices and chains, which run the same kernel."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.methods.common.counted import run_counted
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.explicit_grid.boundary import BoundaryRun
from pricing_core.methods.explicit_grid.estimate import (
    DEFAULT_TOLERANCE,
    FEWEST_STEPS,
    MOST_STEPS,
    finer_steps,
)
from pricing_core.methods.explicit_grid.greeks import Bumps
from pricing_core.methods.explicit_grid.implied import implied_rows, value_without_volatility
from pricing_core.methods.explicit_grid.layout import (
    AMOUNT,
    FRACTION,
    LARGEST_VARIANCE,
    RATE,
    TIME,
    YIELD,
    Trade,
    work_at,
    work_of,
)
from pricing_core.methods.explicit_grid.many import BUMPED_RUNS, ON_EDGE, price_rows
from pricing_core.methods.explicit_grid.settings import ExplicitGrid
from pricing_core.methods.explicit_grid.timeline import timeline_of
from pricing_core.methods.formula.implied import implied_columns
from pricing_core.numerics.arrays import Bools, Floats
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import GreekName

VanillaJob = Job[Vanilla, Market]

# The coarser runs of a price, and each bump's runs, as shares of the finest run.
_WORK_OF_PRICE, _WORK_OF_BUMP = 1.6, 0.6
_BUMPS = {"rho": 1, "dividend_rho": 1, "vega": 1, "vanna": 4, "volga": 4}
# A dearer row of a chain is priced alone, where its work is paid for step by step.
_MOST_WORK_PER_ROW = 5e7
# Puts `auto` on to the next method.
_AFTER_QUADRATURE = 10.0


def _fields(option: Vanilla, market: Market) -> tuple[float, ...]:
    flat = market.rate or 0.0, market.dividend_yield, market.volatility or 0.0
    return option.sign, market.spot, option.strike, option.expiry, *flat


def american_without_volatility(option: Vanilla, market: Market) -> float:
    """The value at zero volatility, in a few microseconds."""
    return value_without_volatility(_fields(option, market), timeline_of(market, option.expiry))


def _suits_quadrature(rows: Floats, timeline: Floats) -> Bools:
    """Calls that are exercised only on ex-dates, at a tolerance that quadrature meets sooner."""
    sign, spot, _, years, rate, dividend_yield, _, tolerance = rows.T[:8]
    last = timeline[:, TIME].searchsorted(years) - 1
    waits = rate + np.minimum.accumulate(timeline[:, RATE])[last] >= 0.0
    waits &= dividend_yield + np.maximum.accumulate(timeline[:, YIELD])[last] <= 0.0
    return waits & (sign > 0.0) & (tolerance <= DEFAULT_TOLERANCE * spot)


def _outputs(size: int, bumps: Bumps) -> tuple[Floats, Floats]:
    changes = np.zeros((size, len(bumps.factors) - 1, BUMPED_RUNS, 2))
    return np.full((size, ON_EDGE + 1), np.nan), changes


@lru_cache(maxsize=64)
def _settings(steps: int) -> ExplicitGrid:
    return ExplicitGrid(steps=steps)


class AmericanGrid(Solver[Vanilla, Market, ExplicitGrid]):
    gives_boundary = True

    def objection(self, instrument: Vanilla, market: Market) -> str | None:
        if market.variance(instrument.expiry) > LARGEST_VARIANCE:
            return f"needs a variance of the log price of at most {LARGEST_VARIANCE:g}"
        timeline, fields = timeline_of(market, instrument.expiry), _fields(instrument, market)
        if not instrument.is_certain(market) and math.isnan(work_at(fields, timeline, 16, 0.0)):
            return "needs some volatility, and dividends that leave most of the spot"
        return None

    def auto_penalty(self, job: VanillaJob, tolerance: float) -> float:
        if job.instrument.sign < 0.0:
            return 0.0
        row = np.array([(*_fields(job.instrument, job.market), tolerance)])
        timeline = timeline_of(job.market, job.instrument.expiry)
        return _AFTER_QUADRATURE * _suits_quadrature(row, timeline).item()

    def first(self, job: VanillaJob, settings: ExplicitGrid, tolerance: float) -> ExplicitGrid:
        return settings if settings.steps else _settings(FEWEST_STEPS)

    def finer(self, job: VanillaJob, settings: ExplicitGrid, shortfall: float) -> Any:
        steps = settings.steps or FEWEST_STEPS
        return _settings(finer_steps(steps, shortfall)) if steps < MOST_STEPS else None

    def cost(self, job: VanillaJob, settings: ExplicitGrid) -> float:
        option, market = job.instrument, job.market
        fields, timeline = _fields(option, market), timeline_of(market, option.expiry)
        bumps = sum(_BUMPS.get(name, 0) for name in job.greeks)
        bumps += len(market.curve.times) if market.curve and "rho_by_pillar" in job.greeks else 0
        bumps += len(market.model.pillars) if market.model and "vega_by_pillar" in job.greeks else 0
        run = work_at(fields, timeline, settings.steps or FEWEST_STEPS, 0.0)
        cost = 3e4 + 1e3 * len(timeline) + run * (_WORK_OF_PRICE + _WORK_OF_BUMP * bumps)
        if job.boundary:
            cost += 3e5 + work_of(BoundaryRun.planned(Trade(*fields), market).pieces)
        return cost

    def solve(self, job: VanillaJob, settings: ExplicitGrid) -> Solution:
        option, market = job.instrument, job.market
        fields = _fields(option, market)
        bumps = Bumps(market, timeline_of(market, option.expiry), job.greeks)
        row, (out, changes) = np.array([(*fields, math.inf)]), _outputs(1, bumps)
        limits = float(settings.steps or FEWEST_STEPS), math.inf
        price_rows(row, bumps.timelines, bumps.factors, limits, out, changes, 0, math.inf)
        values, errors = (
            {name: x[0] if x.ndim > 1 else x.item() for name, x in columns.items()}
            for columns in bumps.figures(row, out, changes)
        )
        price, error = out[0, :2].tolist()
        plan = BoundaryRun.planned(Trade(*fields), market) if job.boundary else None
        boundary = plan.boundary() if plan and len(plan.pieces) else None
        return Solution(price, values, boundary, error=error, greek_errors=errors)


class AmericanGridChain(ChainSolver):
    def prices(self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge) -> Values:
        table, timeline = _table(rows, np.nan_to_num(rows.volatility))
        table[_suits_quadrature(table, timeline), 6] = np.nan
        bumps = Bumps(rows.market, timeline, greeks)
        out, changes = _outputs(rows.size, bumps)
        limits = (
            float(FEWEST_STEPS),
            min(rows.max_work, _MOST_WORK_PER_ROW * len(bumps.factors)) / len(bumps.factors),
        )
        run = partial(price_rows, table, bumps.timelines, bumps.factors, limits, out, changes)
        run_counted(run, rows.size, charge)
        values, errors = bumps.figures(table, out, changes)
        return Values(out[:, 0].copy(), out[:, 1].copy(), {n: values[n] for n in greeks}, errors)

    def volatilities(self, rows: Vanillas, quotes: Floats, charge: Charge) -> tuple[Floats, Floats]:
        guess, out = np.empty(rows.size), np.empty((rows.size, 2))
        table, timeline = _table(rows, quotes, guess)
        # The guess is that of a European on the spot less its dividends.
        last = timeline[:, TIME].searchsorted(rows.expiry, side="right") - 1
        kept, paid = np.cumprod(1.0 - timeline[:, FRACTION]), np.cumsum(timeline[:, AMOUNT])
        terms = (rows.sign, rows.spot * kept[last] - paid[last], *rows.terms[2:], quotes)
        implied_columns(terms, guess, np.empty(rows.size))
        table[:, -1] = guess
        most_work = min(rows.max_work, _MOST_WORK_PER_ROW)
        run_counted(partial(implied_rows, table, timeline, most_work, out), rows.size, charge)
        return out[:, 0].copy(), out[:, 1].copy()


def _table(rows: Vanillas, given: Floats, *more: Floats) -> tuple[Floats, Floats]:
    """The kernels' rows, with `given` in the volatility's place; and their timeline."""
    market, none = rows.market, np.zeros(1)
    rate = none if market.curve else rows.rate
    dividend_yield = none if market.dividend_curve else rows.dividend_yield
    table = rows.side_by_side(*rows.terms[:4], rate, dividend_yield, given, rows.tolerance, *more)
    return table, timeline_of(market, float(rows.expiry.max()))
