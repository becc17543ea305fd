"""Europeans and digitals under the normal model, and the implied normal volatility."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from pricing_core.markets.market import Market
from pricing_core.markets.models.normal import Normal, variance_clock
from pricing_core.methods.chains import ChainSolver, Charge, Values, Vanillas
from pricing_core.methods.common.examples import NORMAL_MARKET
from pricing_core.methods.contract import Example, Formula, Job, Row, Solution
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats
from pricing_core.products.digital import Digital
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import GreekName
from pricing_core.settings import ClosedForm

_ROUNDING = 4e-15
_FURTHEST = 40.0  # deviations
_GROWTH_STEP, _GROWTH_STEP_ERROR = 1e-5, 1e-9
_NEWTON_STEPS = 6
_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)


class _Forward(NamedTuple):
    """For each option: the forward's growth, the discount, and the deviation per volatility."""

    growth: Floats
    discount: Floats
    root_time: Floats
    # How far the forward is in the money, and the rounding in that.
    gain: Floats
    rounding: Floats

    @classmethod
    def of(cls, market: Market, signs: Any, strikes: Any, expiries: Floats) -> "_Forward":
        log_growth = market.log_growth(expiries)
        growth = np.exp(log_growth)
        forward, root_time = (
            market.spot * growth,
            growth * np.sqrt(variance_clock(market, expiries)),
        )
        rounding = _ROUNDING * (abs(forward) * (1.0 + abs(log_growth)) + abs(strikes))
        discount = market.discount(expiries)
        return cls(growth, discount, root_time, signs * (forward - strikes), rounding)


def _density(d: Floats) -> Floats:
    return np.exp(-0.5 * d * d) / _ROOT_TWO_PI


def _time_value_per_density(distance: Floats) -> Floats:
    """At this many deviations from the money: 1 - distance·(Mills's ratio)."""
    return 1.0 - distance * math.sqrt(0.5 * math.pi) * erfcx(distance * math.sqrt(0.5))


def bachelier_values(
    market: Market,
    signs: Any,
    strikes: Any,
    expiries: Floats,
    volatilities: Any,
    names: Collection[GreekName],
) -> Values:
    """With those Greeks of `names` that are not itemised."""
    growth, discount, root_time, gain, rounding = _Forward.of(market, signs, strikes, expiries)
    deviation = volatilities * root_time
    d = np.clip(gain / deviation, -_FURTHEST, _FURTHEST)
    chance, density = ndtr(d), _density(d)
    time_value = deviation * density * _time_value_per_density(abs(d))
    price = discount * (np.maximum(gain, 0.0) + time_value)
    error = discount * (chance * rounding + 4.0 * _ROUNDING * deviation * density) + 1e-250
    values = Values(price, error + _ROUNDING * abs(np.log(discount)) * price)
    if not names:
        return values

    delta, vega = signs * discount * growth * chance, discount * density * root_time
    gamma = discount * growth**2 * density / deviation
    more, less = (variance_clock(market, expiries, step) for step in (_GROWTH_STEP, -_GROWTH_STEP))
    widening = expiries + np.log(more / less) / (4.0 * _GROWTH_STEP)
    by_growth = (expiries * market.spot * delta, volatilities * vega * widening)
    rate, drift = market.short_rate(0.0), market.short_rate(0.0) - market.short_yield(0.0)
    terms: dict[GreekName, tuple[Floats, ...]] = {
        "delta": (delta,),
        "gamma": (gamma,),
        "theta": (rate * price, -drift * market.spot * delta, -0.5 * volatilities**2 * gamma),
        "vega": (vega,),
        "rho": (*by_growth, -expiries * price),
        "dividend_rho": (-by_growth[0], -by_growth[1]),
        "vanna": (-signs * discount * growth * density * d / volatilities,),
        "volga": (vega * d * d / volatilities,),
    }
    # Rounding moves d, and with it each term by a share of itself, or of its size at the money.
    share = (4.0 + abs(d)) * (rounding / deviation + 16.0 * _ROUNDING)
    more_errors = {
        "vanna": share * discount * growth * density / volatilities,
        "volga": share * vega / volatilities,
    } | dict.fromkeys(
        ("rho", "dividend_rho"), _GROWTH_STEP_ERROR * volatilities * vega * (1.0 + expiries**3)
    )
    values.greeks = {name: np.sum(terms[name], axis=0) for name in names if name in terms}
    values.greek_errors = {
        name: share * np.abs(terms[name]).sum(axis=0) + more_errors.get(name, 0.0) + 1e-250
        for name in values.greeks
    }
    return values


class BachelierChain(ChainSolver):
    def prices(self, rows: Vanillas, greeks: tuple[GreekName, ...], charge: Charge) -> Values:
        charge(2e5 + 300.0 * rows.size)
        with np.errstate(all="ignore"):  # a row without volatility is priced singly
            terms = rows.sign, rows.strike, rows.expiry, rows.volatility
            values = bachelier_values(rows.market, *terms, greeks)
        values.price[~(rows.volatility > 0.0)] = np.nan
        return values

    def volatilities(self, rows: Vanillas, quotes: Floats, charge: Charge) -> tuple[Floats, Floats]:
        """Newton's method on the logarithms of the time value and of the deviation."""
        charge(2e5 + 1e3 * rows.size)
        terms = _Forward.of(rows.market, rows.sign, rows.strike, rows.expiry)
        time_value = quotes / terms.discount - np.maximum(terms.gain, 0.0)
        noise = _ROUNDING * abs(quotes) / terms.discount + terms.rounding * (terms.gain > 0.0)
        time_value = np.where(time_value > 4.0 * noise + 1e-280, time_value, np.nan)
        distance = abs(terms.gain)
        with np.errstate(all="ignore"):
            wing = distance / np.sqrt(2.0 * np.log(2.0 + distance / time_value))
            deviation = _ROOT_TWO_PI * time_value + wing
            for _ in range(_NEWTON_STEPS):
                d = distance / deviation
                per_density = _time_value_per_density(d)
                miss = np.log(deviation * per_density / (_ROOT_TWO_PI * time_value)) - 0.5 * d * d
                step = -miss * per_density
                deviation *= np.exp(step)
            share = abs(step) + 16.0 * _ROUNDING + 2.0 * per_density * noise / time_value
            share += 2.0 * terms.rounding / deviation
        volatility = deviation / terms.root_time
        return volatility, volatility * share


class BachelierFormula(Formula[Vanilla | Digital, Market, ClosedForm]):
    def cost(self, job: Job[Vanilla | Digital, Market], settings: ClosedForm) -> float:
        return 2e5

    def solve(self, job: Job[Vanilla | Digital, Market], settings: ClosedForm) -> Solution:
        option, market = job.instrument, job.market
        assert isinstance(market.model, Normal)
        terms = option.sign, option.strike, np.array([option.expiry])
        volatility = market.model.volatility
        if isinstance(option, Digital):
            return _digital(option, volatility, _Forward.of(market, *terms), market.spot)
        values = bachelier_values(market, *terms, volatility, job.greeks)
        return Solution(
            values.price.item(),
            {name: column.item() for name, column in values.greeks.items()},
            error=values.error.item(),
            greek_errors={name: column.item() for name, column in values.greek_errors.items()},
        )


def _digital(option: Digital, volatility: float, terms: _Forward, spot: float) -> Solution:
    deviation = volatility * terms.root_time
    d = np.clip(terms.gain / deviation, -_FURTHEST, _FURTHEST)
    chance, density = ndtr(d), _density(d)
    paid, beyond, at_strike = option.cash * chance, 0.0 * chance, option.cash
    if option.payoff == "asset_or_nothing":
        paid, beyond = spot * terms.growth * chance, option.sign * deviation * density
        at_strike = abs(option.strike)
    error = at_strike * density * terms.rounding / deviation
    error += 4.0 * _ROUNDING * (1.0 + d * d * (d < 0.0)) * (abs(paid) + abs(beyond))
    price, error = terms.discount * (paid + beyond), terms.discount * error
    return Solution(price.item(), error=error.item() + 1e-250)


ROWS: tuple[Row, ...] = tuple(
    Row(
        product=type(example),
        settings=ClosedForm,
        solver=BachelierFormula(),
        honours=example.needs(NORMAL_MARKET) | {Need.CURVES, Need.NORMAL_PRICE, Need.SIGNED_PRICES},
        covers="European, by Bachelier's formula",
        error_kind="rounding",
        default_tolerance=1e-8,
        auto_rank=0,
        chain=BachelierChain() if isinstance(example, Vanilla) else None,
        examples=[Example(example, NORMAL_MARKET)],
    )
    for example in (
        Vanilla(option_type="put", strike=100, expiry=1),
        Digital(option_type="put", strike=100, expiry=1, payoff="cash_or_nothing"),
    )
)
