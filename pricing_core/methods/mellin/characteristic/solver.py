"""Europeans and digitals, singly and as chains."""

import math
from dataclasses import replace

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.methods.contract import Job, Solution, Solver
from pricing_core.methods.mellin.characteristic.contour import Bend, Contour, contour_for
from pricing_core.methods.mellin.characteristic.greeks import Payoff, greeks_of, vanilla_payoff
from pricing_core.methods.mellin.characteristic.line import MOST_NODES, NODE_COST, Line, plan_for
from pricing_core.methods.mellin.settings import Mellin
from pricing_core.products.digital import Digital
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import GreekName

Trade = Job[Vanilla | Digital, Market]

_E_FOLDS_PER_NODE = 0.5 * math.pi
# Full precision costs little more than finding the contour does.
_FIRST_NODES, _LAST_NODES = 20, 160
_SETUP_COST, _TRIALS_COST = 3e5, 8e3
# Greeks take this many more values of the characteristic function, and sums of them.
_WITH_GREEKS = 10.0
_LEAST_TOLERANCE, _GREEK_TOLERANCE = 1e-15, 1e-14


def _has_cash_dividends(market: Market) -> bool:
    return any(item.amount for item in market.dividends)


class ModelContour(Solver[Vanilla | Digital, Market, Mellin]):
    bump = 5e-4

    def objection(self, instrument: Vanilla | Digital, market: Market) -> str | None:
        return "cannot honour cash dividends" if _has_cash_dividends(market) else None

    def first(self, job: Trade, settings: Mellin, tolerance: float) -> Mellin:
        if settings.rule != "trapezoid":
            raise InvalidInput(("method", "rule"), "must be trapezoid under a model")
        settings.refuse_laguerre()
        return replace(settings, nodes=settings.nodes or _FIRST_NODES)

    def finer(self, job: Trade, settings: Mellin, shortfall: float) -> Mellin | None:
        assert settings.nodes is not None
        nodes = min(2 * settings.nodes, _LAST_NODES)
        return replace(settings, nodes=nodes) if nodes > settings.nodes else None

    def cost(self, job: Trade, settings: Mellin) -> float:
        passes = _WITH_GREEKS if job.greeks else 1.0
        return _SETUP_COST + passes * (1e5 + NODE_COST * _contour(job, settings).size)

    def solve(self, job: Trade, settings: Mellin) -> Solution:
        option, market, contour = job.instrument, job.market, _contour(job, settings)
        assert market.model is not None
        forward = float(market.forward(option.expiry))
        payoff, size = _payoff(option)
        unit = size * forward * float(market.discount(option.expiry))
        with np.errstate(all="ignore"):
            rule = Bend(market.model, contour, _log_strike(job), option.expiry, option.sign)
            value, error = rule.weighted(payoff(rule.powers), payoff(0.0), payoff(1.0))
            greeks = greeks_of(rule, market, option.expiry, unit, job.greeks, payoff)
        return Solution(
            float(unit * value),
            {name: float(greek) for name, (greek, _) in greeks.items()},
            error=float(abs(unit) * error) + 1e-250,
            frozen=contour,
            greek_errors={name: float(bound) for name, (_, bound) in greeks.items()},
        )


def _payoff(option: Vanilla | Digital) -> tuple[Payoff, float]:
    """A digital is a vanilla's slope in the forward or in the strike. Also gives a factor."""
    if isinstance(option, Vanilla):
        return vanilla_payoff, 1.0
    if option.payoff == "asset_or_nothing":
        return lambda powers: powers, option.sign
    return lambda powers: powers - 1.0, option.sign * option.cash / option.strike


def _log_strike(job: Trade) -> float:
    forward = float(job.market.forward(job.instrument.expiry))
    return math.log(job.instrument.strike / max(forward, 1e-200))


def _contour(job: Trade, settings: Mellin) -> Contour:
    assert settings.nodes is not None
    if job.base is not None:
        return job.base.frozen
    crossing = None if settings.contour is None else -settings.contour
    depth = _E_FOLDS_PER_NODE * settings.nodes
    return contour_for(job.market.model, _log_strike(job), job.instrument.expiry, depth, crossing)


class ModelChain(ChainSolver):
    def prices(
        self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge
    ) -> Values | None:
        market, model = rows.market, rows.market.model
        if model is None or _has_cash_dividends(market) or not market.variance(1.0) > 0.0:
            return None
        if market.dividends:
            forwards = np.maximum(market.forward(rows.expiry), 1e-200)
        else:
            forwards = rows.spot * np.exp((rows.rate - rows.dividend_yield) * rows.expiry)
        units = forwards * np.exp(-rows.rate * rows.expiry)
        log_strikes = np.log(rows.strike / forwards)
        tolerance = min(max(float((rows.tolerance / units).min()), _LEAST_TOLERANCE), 1e-4)
        charge(_SETUP_COST + _TRIALS_COST * np.count_nonzero(rows.expiry[1:] != rows.expiry[:-1]))
        plan = plan_for(model, log_strikes, rows.expiry, tolerance)
        charge(plan.cost)
        prices, errors = Line(model, plan, log_strikes, rows.sign).prices()
        intrinsic = np.maximum(rows.sign * (1.0 - rows.strike / forwards), 0.0)
        values = Values(units * np.maximum(prices, intrinsic), units * errors)
        if not greeks:
            return values
        plan = plan_for(model, log_strikes, rows.expiry, _GREEK_TOLERANCE)
        cut_short = np.isin(rows.expiry, plan.expiries[plan.counts == MOST_NODES])
        plan = plan.with_spare_nodes()
        charge(_WITH_GREEKS * plan.cost)
        line = Line(model, plan, log_strikes, rows.sign)
        found = greeks_of(line, market, rows.expiry, units, greeks)
        values.greeks = {name: greek for name, (greek, _) in found.items()}
        values.greek_errors = {name: bound for name, (_, bound) in found.items()}
        values.price[cut_short] = np.nan
        return values
