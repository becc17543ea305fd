"""Fitting Heston's model to a chain."""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, fields
from functools import partial
from typing import Any

import numpy as np
import pyfeng
import QuantLib as ql
from scipy.optimize import least_squares

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison, best_seconds
from pricing_core.numerics.arrays import Floats

SPOT, RATE, YIELD = 100.0, 0.04, 0.01
TRUE = pc.Heston(
    variance=0.05,
    long_run_variance=0.04,
    mean_reversion=2.5,
    volatility_of_variance=0.7,
    correlation=-0.7,
)
# The peers get one start, as their users give them; this project tries several.
_START = (0.04, 0.04, 1.5, 0.5, -0.5)
# A peer's misfit in volatility may be this many times ours, plus this much.
_LOOSER, _SLACK = 1.25, 2e-5
_FEW_DAYS = (37, 91, 182, 365, 730)
_MANY_DAYS = (30, 61, 91, 137, 182, 274, 365, 548, 730, 1095)

Chain = dict[str, Any]


def _volatilities(chain: Chain, parameters: Any) -> Floats:
    model = pc.Heston(**{item.name: x for item, x in zip(fields(TRUE), parameters, strict=False)})
    found = pc.price_chain(
        **{name: chain[name] for name in ("option_type", "strike", "expiry")},
        market=pc.Market(spot=SPOT, rate=RATE, dividend_yield=YIELD, model=model),
        implied_volatility=True,
    )
    return np.asarray(found.implied_volatility)


def _chain(days: tuple[int, ...], strikes: int, noise: float) -> Chain:
    expiry = np.repeat(days, strikes) / 365
    k = np.tile(np.linspace(-2.5, 1.5, strikes), len(days)) * 0.2 * np.sqrt(expiry)
    strike = SPOT * np.exp(k + (RATE - YIELD) * expiry)
    chain: Chain = {"option_type": np.where(k > 0, 1, -1), "strike": strike, "expiry": expiry}
    chain |= {"spot": SPOT, "rate": RATE, "dividend_yield": YIELD}
    errors = np.random.default_rng(0).normal(0, noise, len(k))
    volatility = _volatilities(chain, astuple(TRUE)) + errors
    return chain | {"price": pc.price_chain(**chain, volatility=volatility).price}


def _misfit(chain: Chain, fit: Callable[[], Any]) -> float:
    """The root mean square of the errors in volatility."""
    try:
        errors = _volatilities(chain, fit()) - pc.implied_volatility(**chain).volatility
    except pc.InvalidInput:  # a peer went astray
        return math.inf
    return float(np.sqrt(np.mean(errors**2)))


def _ours(chain: Chain) -> Any:
    model: Any = pc.calibrate(**chain, fit="heston").market.model
    return astuple(model)[:5]


def _by_quantlib(chain: Chain, volatilities: Floats, engine_of: Callable[[Any], Any]) -> Any:
    curves = quantlib.flat_curve(RATE), quantlib.flat_curve(YIELD)
    variance, long_run, speed, xi, rho = _START
    spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
    model = ql.HestonModel(ql.HestonProcess(*curves, spot, variance, speed, long_run, xi, rho))
    engine, helpers = engine_of(model), []
    for strike, years, volatility in zip(
        chain["strike"], chain["expiry"], volatilities, strict=True
    ):
        period, quote = ql.Period(round(365 * years), ql.Days), ql.SimpleQuote(volatility)
        helper = ql.HestonModelHelper(
            period, ql.NullCalendar(), SPOT, strike, ql.QuoteHandle(quote), *curves
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    criteria = ql.EndCriteria(400, 40, 1e-6, 1e-6, 1e-6)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-5, 1e-5), criteria)
    return model.v0(), model.theta(), model.kappa(), model.sigma(), model.rho()


def _by_pyfeng(chain: Chain, kind: Any, settings: dict[str, int]) -> Any:
    """PyFENG has no fit of its own, so SciPy's runs on its prices."""
    groups = [chain["expiry"] == years for years in np.unique(chain["expiry"])]

    def misses(p: Floats) -> Floats:
        variance, long_run, speed, xi = np.exp(p[:4])
        model = kind(
            variance, vov=xi, rho=np.tanh(p[4]), mr=speed, theta=long_run, intr=RATE, divr=YIELD
        )
        for name, value in settings.items():
            setattr(model, name, value)
        prices = [
            model.price(
                chain["strike"][own], SPOT, chain["expiry"][own][0], chain["option_type"][own]
            )
            for own in groups
        ]
        return np.asarray(np.concatenate(prices) / chain["price"] - 1.0)

    start = [*np.log(_START[:4]), np.arctanh(_START[4])]
    found = least_squares(misses, start, method="lm", xtol=1e-5, ftol=1e-5, max_nfev=200).x
    return *np.exp(found[:4]), np.tanh(found[4])


def _peers(chain: Chain) -> Iterator[list[tuple[str, Callable[[], Any]]]]:
    """For each method, its settings from the cheapest up."""
    quantlib_fit = partial(_by_quantlib, chain, pc.implied_volatility(**chain).volatility)
    yield [
        (
            f"QuantLib, {n} Laguerre nodes",
            partial(quantlib_fit, lambda m, n=n: ql.AnalyticHestonEngine(m, n)),
        )
        for n in (16, 24, 32, 48, 64, 96, 144)
    ]
    yield [
        (
            f"QuantLib, COS of {n} terms",
            partial(quantlib_fit, lambda m, n=n: ql.COSHestonEngine(m, 12, n)),
        )
        for n in (64, 96, 128, 200)
    ]
    yield [
        (
            f"PyFENG, COS of {n} terms, and SciPy",
            partial(_by_pyfeng, chain, pyfeng.HestonCos, {"n_cos": n}),
        )
        for n in (64, 128, 256)
    ]


def _comparison(days: tuple[int, ...], strikes: int, noise: float) -> Comparison:
    chain, suited = _chain(days, strikes, noise), []
    ours = partial(_ours, chain)
    wanted = _LOOSER * _misfit(chain, ours) + _SLACK
    for settings in _peers(chain):
        (name, fit), misfit = quantlib.cheapest(settings, lambda x: _misfit(chain, x[1]), wanted)
        suited.append((not misfit <= wanted, best_seconds(fit, 0.2), name, misfit))
    _, seconds, name, misfit = min(suited)
    quotes = f"{'noisy' if noise else 'exact'} quotes, {strikes} strikes by {len(days)} expiries"
    return Comparison(
        workload=f"Heston fitted to {quotes}, per fit",
        work=ours,
        error=_misfit(chain, ours),
        peer=name,
        peer_seconds=seconds,
        peer_error=misfit,
        target=10,
    )


def comparisons() -> Iterator[Comparison]:
    yield _comparison(_FEW_DAYS, 9, 0.0)
    yield _comparison(_MANY_DAYS, 50, 0.0)
    yield _comparison(_MANY_DAYS, 50, 1e-3)
