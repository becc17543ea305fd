"""Fitting a surface to a chain, and pricing under its local volatility."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql
from scipy.optimize import least_squares

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison
from pricing_core.markets.models.surface.built import built_surface
from pricing_core.numerics.arrays import Floats

SPOT, RATE, YIELD = 100.0, 0.04, 0.01
_DAYS = (7, 14, 30, 61, 91, 137, 182, 274, 365, 548)
_PUT = pc.Vanilla(option_type="put", strike=100, expiry=1, exercise=pc.American())
_TOLERANCE = 5e-4


def smile(strikes: Floats, years: Any) -> Floats:
    """SSVI (Gatheral and Jacquier, 2014), with a skew like that of an index."""
    theta, rho = 0.04 * years, -0.6
    x = (np.log(strikes / SPOT) - (RATE - YIELD) * years) * 0.9 / (theta**0.4 * (1 + theta) ** 0.6)
    return np.sqrt(0.5 * theta * (1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2)) / years)


def _strikes(years: float, count: int) -> Floats:
    return SPOT * np.exp(np.linspace(-4.6, 3.2, count) * 0.2 * years**0.5)


def _market(nodes: list[tuple[float, list[float], list[float]]]) -> pc.Market:
    slices = [pc.Slice(expiry=t, strikes=strikes, volatilities=row) for t, strikes, row in nodes]
    return pc.Market(spot=SPOT, rate=RATE, dividend_yield=YIELD, model=pc.Surface(slices=slices))


def _nodes() -> list[tuple[float, list[float], list[float]]]:
    rows = [(days / 365, _strikes(days / 365, 25)) for days in _DAYS]
    return [(years, own.tolist(), smile(own, years).tolist()) for years, own in rows]


def _quantlib_table(market: pc.Market) -> Any:
    """With our local volatility as a ready table, which is far faster than its own Dupire."""
    assert market.model is not None
    times = np.add.outer([0, *_DAYS], [-1e-3, 1e-3]).ravel()[1:] / 365
    times = np.unique([*times, *np.linspace(0.01, 1, 50)])
    spots = SPOT * np.exp(0.1 * np.sinh(np.linspace(-4, 3.6, 300)))
    table = ql.Matrix(np.sqrt(market.model.local_variances(market, times, spots)).T.tolist())
    local = ql.FixedLocalVolSurface(
        quantlib.TODAY, times.tolist(), spots.tolist(), table, quantlib.DAY_COUNT
    )
    local.enableExtrapolation()
    for_mesh = ql.BlackConstantVol(quantlib.TODAY, ql.NullCalendar(), 0.2, quantlib.DAY_COUNT)
    handles = ql.BlackVolTermStructureHandle(for_mesh), ql.LocalVolTermStructureHandle(local)
    return ql.GeneralizedBlackScholesProcess(*_quantlib_forward(), *handles)


def _quantlib_forward() -> tuple[Any, ...]:
    return ql.QuoteHandle(ql.SimpleQuote(SPOT)), *map(quantlib.flat_curve, (YIELD, RATE))


def _quantlib_dupire() -> Any:
    """From implied volatilities, as its users price. It needs the same strikes at all expiries."""
    strikes = SPOT * np.exp(0.08 * np.sinh(np.linspace(-3.8, 3.4, 25)))
    table = ql.Matrix(smile(strikes[:, None], np.array(_DAYS) / 365).tolist())
    dates = [quantlib.TODAY + days for days in _DAYS]
    surface = ql.BlackVarianceSurface(
        quantlib.TODAY, ql.NullCalendar(), dates, strikes.tolist(), table, quantlib.DAY_COUNT
    )
    surface.setInterpolation("bicubic")
    surface.enableExtrapolation()
    handle = ql.BlackVolTermStructureHandle(surface)
    return ql.BlackScholesMertonProcess(*_quantlib_forward(), handle)


def _quantlib_put(process: Any, steps: tuple[int, int]) -> float:
    exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(_PUT.expiry))
    option = ql.VanillaOption(quantlib.payoff("put", _PUT.strike), exercise)
    scheme = ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, *steps, 0, scheme, True, 0.2))
    return float(option.NPV())


def _americans() -> Iterator[Comparison]:
    nodes = _nodes()

    def work(tolerance: float = _TOLERANCE) -> float:
        built_surface.cache_clear()
        return pc.price(_PUT, _market(nodes), tolerance=tolerance).price

    exact, peer = work(1e-5), partial(_quantlib_put, _quantlib_table(_market(nodes)))
    grids = [(t, x) for t in (200, 400, 600, 800, 1200, 1600, 2400) for x in (100, 150, 200, 300)]
    # A coarse grid in space may cancel the error in time, which nobody could know beforehand.
    steps, error = quantlib.cheapest(
        sorted(grids, key=np.prod),
        lambda steps: max(abs(peer((steps[0], n * steps[1])) - exact) for n in (1, 2)),
        _TOLERANCE,
    )
    comparison = partial(
        Comparison,
        workload="American put under local volatility, to 5e-4, with the surface built each time",
        work=work,
        error=abs(work() - exact),
        target=20,
    )
    grid, by_dupire = "QuantLib, grid of {} by {}".format(*steps), _quantlib_dupire()
    yield comparison(
        peer=f"{grid}, from implied volatilities",
        peer_work=partial(_quantlib_put, by_dupire, steps),
        peer_error=abs(_quantlib_put(by_dupire, steps) - exact),
    )
    yield comparison(
        peer=f"{grid}, handed our local volatility as a table",
        peer_work=partial(peer, steps),
        peer_error=error,
    )


def _chain() -> dict[str, Any]:
    """Calls and puts at 150 strikes and 40 expiries, quoted in cents."""
    expiries = np.round(np.geomspace(5, 1000, 40) + np.arange(40)) / 365
    strike = np.concatenate([_strikes(years, 150) for years in expiries]).repeat(2)
    terms = {"option_type": np.resize([1, -1], len(strike)), "strike": strike}
    terms |= {"expiry": expiries.repeat(300), "spot": SPOT, "rate": RATE}
    volatility = smile(strike, terms["expiry"])
    prices = pc.price_chain(**terms, dividend_yield=YIELD, volatility=volatility).price
    below, above = np.random.default_rng(0).uniform(0.3, 1, (2, len(prices))) * (1 + 0.5 * prices)
    bid, ask = np.floor(100 * prices - below) / 100, np.ceil(100 * prices + above) / 100
    return terms | {"bid": np.maximum(bid, 0), "ask": ask}


def svi_fits(chain: dict[str, Any], forwards: Floats) -> None:
    """Raw SVI to each expiry's mids out of the money, by Levenberg-Marquardt with derivatives."""
    wanted = (chain["option_type"] * (chain["strike"] - forwards) > 0) & (chain["bid"] > 0)
    terms = {name: chain[name][wanted] for name in ("option_type", "strike", "expiry")}
    mids = 0.5 * (chain["bid"] + chain["ask"])[wanted]
    found = pc.implied_volatility(
        **terms, spot=forwards[wanted], rate=chain["rate"], price=mids, underlying="future"
    )
    k, w = np.log(terms["strike"] / forwards[wanted]), found.volatility**2 * terms["expiry"]

    def misses(p: Floats, k: Floats, w: Floats) -> Floats:
        return (p[0] + p[1] * (p[2] * (k - p[3]) + np.hypot(k - p[3], p[4]))) / w - 1.0

    def slopes(p: Floats, k: Floats, w: Floats) -> Floats:
        x, root = k - p[3], np.hypot(k - p[3], p[4])
        columns = [
            1 + 0 * x,
            p[2] * x + root,
            p[1] * x,
            -p[1] * (p[2] + x / root),
            p[1] * p[4] / root,
        ]
        return np.transpose(columns / w)

    for years in np.unique(terms["expiry"]):
        own = (terms["expiry"] == years) & np.isfinite(w)
        deviation = w[own].min() ** 0.5
        start = [0.5 * deviation**2, 0.5 * deviation, -0.6, 0.0, deviation]
        least_squares(misses, start, slopes, method="lm", ftol=1e-6, args=(k[own], w[own]))


def comparisons() -> Iterator[Comparison]:
    yield from _americans()
    chain = _chain()

    def fit() -> pc.Calibration:
        built_surface.cache_clear()
        return pc.calibrate(**chain)

    yield Comparison(
        workload="Surface without arbitrage from 12,000 quotes, per fit",
        work=fit,
        peer="SciPy, SVI to each expiry, given the forwards",
        peer_work=partial(svi_fits, chain, fit().market.forward(chain["expiry"])),
        target=0.5,
    )
    terms = {name: chain[name] for name in ("option_type", "strike", "expiry")}
    yield Comparison(
        workload="Europeans from a surface, per row",
        work=partial(pc.price_chain, **terms, market=_market(_nodes())),
        count=len(chain["strike"]),
    )
