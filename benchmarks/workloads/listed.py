"""A listed chain of Americans with cash dividends, and an American on curves."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import QuantLib as ql

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison, with_five_greeks

_DAYS = (7, 14, 30, 61, 91, 182, 273, 365, 547, 730)
_STRIKES = np.linspace(70, 130, 20)
COUNT = 2 * len(_DAYS) * len(_STRIKES)
_TOLERANCE = 1e-3
_DIVIDENDS = [pc.Dividend(time=(20 + 91 * k) / 365, amount=0.6) for k in range(8)]
_FLAT = pc.Market(spot=100, rate=0.045, volatility=0, dividends=_DIVIDENDS)
_PILLARS = [days / 365 for days in (36, 91, 182, 365, 730)]
_CURVE = pc.Curve(times=_PILLARS, zero_rates=[0.053, 0.051, 0.048, 0.045, 0.042])
_BORROW = pc.Curve(times=_PILLARS, zero_rates=[0.004, 0.005, 0.006, 0.006, 0.007])
_BY_EXPIRY = pc.TermStructure(times=_PILLARS, volatilities=[0.3, 0.27, 0.25, 0.24, 0.235])
_PEER = "QuantLib FdBlackScholesVanillaEngine"
# Time steps and points, by rising cost.
_GRIDS = sorted(
    product((500, 1000, 2000, 3000, 4000, 6000, 8000, 12000), (200, 400, 600, 800, 1200, 1600)),
    key=np.prod,
)


@cache
def _chain() -> dict[str, Any]:
    sign, days, strike = np.array(list(product((1.0, -1.0), _DAYS, _STRIKES))).T
    moneyness = np.log(strike / 100)
    volatility = 0.25 - 0.2 * moneyness + 0.5 * moneyness**2
    return {"option_type": sign, "strike": strike, "expiry": days / 365, "volatility": volatility}


def _priced(market: pc.Market = _FLAT, tolerance: float = _TOLERANCE, **options: Any) -> Any:
    return pc.price_chain(
        **_chain(), market=market, exercise=pc.American(), tolerance=tolerance, **options
    )


def _peer_option(
    kind: pc.OptionType, strike: float, expiry: float, engine: Any
) -> Callable[[], float]:
    """QuantLib's objects are built once, and not timed."""
    exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(expiry))
    option = ql.VanillaOption(quantlib.payoff(kind, strike), exercise)
    option.setPricingEngine(engine)

    def price() -> float:
        option.recalculate()
        return option.NPV()

    return price


def _peer_chain() -> Callable[[], Any]:
    prices = []
    for sign, strike, expiry, volatility in zip(*_chain().values(), strict=True):
        paid = [item for item in _DIVIDENDS if item.time < expiry]
        dividends = ql.DividendVector(
            [quantlib.date(item.time) for item in paid], [item.amount for item in paid]
        )
        process = quantlib.process(replace(_FLAT, volatility=volatility), 0.045)
        engine = ql.FdBlackScholesVanillaEngine(process, dividends, 50 + round(365 * expiry), 300)
        prices.append(_peer_option("call" if sign > 0 else "put", strike, expiry, engine))
    return lambda: np.array([price() for price in prices])


def _listed_chain() -> Iterator[Comparison]:
    name, exact = (
        "Listed chain of Americans with cash dividends, to 1e-3, per row",
        _priced(tolerance=2e-5),
    )
    peer_work = _peer_chain()
    peer: dict[str, Any] = {
        "peer": f"{_PEER}, 300 points, 50 steps and one more a day",
        "peer_work": peer_work,
    }
    yield Comparison(
        workload=name,
        work=_priced,
        count=COUNT,
        error=float(abs(_priced().price - exact.price).max()),
        peer_error=float(abs(peer_work() - exact.price).max()),
        target=60,
        **peer,
    )
    terms = {name: column for name, column in _chain().items() if name != "volatility"}
    terms |= {"market": _FLAT, "exercise": pc.American(), "tolerance": _TOLERANCE}
    implied = partial(pc.implied_volatility, **terms, price=exact.price)
    pinned = _priced(greeks=["vega"]).greeks["vega"] >= 1
    yield Comparison(
        workload="Implied volatilities of the listed chain, per row",
        work=implied,
        count=COUNT,
        error=float(abs(implied().volatility - _chain()["volatility"])[pinned].max()),
        target=20,
        **peer | {"peer": "QuantLib's prices alone for that chain"},
    )
    yield with_five_greeks("Listed chain", _priced, COUNT)
    yield Comparison(
        workload="Listed chain on rate and dividend curves, per row",
        work=partial(_priced, replace(_FLAT, rate=None, curve=_CURVE, dividend_curve=_BORROW)),
        count=COUNT,
        peer="our own chain on a flat market",
        repeats="peer's",
        peer_work=_priced,
        target=1 / 1.5,
    )
    put = pc.Vanilla(option_type="put", strike=100, expiry=1, exercise=pc.American())
    single = partial(pc.price, put, replace(_FLAT, volatility=0.25))
    process = quantlib.process(replace(_FLAT, volatility=0.25), 0.045)
    dividends = ql.DividendVector([quantlib.date(item.time) for item in _DIVIDENDS[:4]], [0.6] * 4)
    yield _single("American put with cash dividends", single, _TOLERANCE, process, dividends)


def _single(
    name: str, price: Callable[..., pc.Result], tolerance: float, process: Any, *dividends: Any
) -> Comparison:
    """An at-the-money put of a year, against the peer's cheapest grid for that error."""
    exact = price(tolerance=1e-2 * tolerance).price

    def on(grid: tuple[int, int]) -> Callable[[], float]:
        return _peer_option(
            "put", 100, 1, ql.FdBlackScholesVanillaEngine(process, *dividends, *grid)
        )

    # Its error is nearly a/steps + b/points², so three runs say which grids are worth trying.
    base, more_steps, more_points = (on(grid)() for grid in ((500, 200), (1000, 200), (500, 400)))
    per_step, per_point = 1000 * (base - more_steps), 200**2 * (base - more_points) / 0.75
    grids = [(100 * k, 100 * j) for k in range(2, 11) for j in range(1, 5)] + _GRIDS
    likely = [
        (steps, points)
        for steps, points in sorted(set(grids), key=np.prod)
        if abs(per_step / steps + per_point / points**2) < 1.2 * tolerance
    ]
    grid, error = quantlib.cheapest(
        likely[:6] or _GRIDS[-1:], lambda grid: abs(on(grid)() - exact), tolerance
    )
    return Comparison(
        workload=f"{name}, to {tolerance:.0e}, per call",
        work=partial(price, tolerance=tolerance),
        error=abs(price(tolerance=tolerance).price - exact),
        peer=f"{_PEER}, {grid[1]} points, {grid[0]} steps",
        peer_work=on(grid),
        peer_error=error,
    )


def _peer_curve(curve: pc.Curve) -> Any:
    dates = [quantlib.TODAY, *map(quantlib.date, curve.times)]
    factors = [1.0, *np.exp(-np.multiply(curve.times, curve.zero_rates))]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, factors, quantlib.DAY_COUNT))


def _on_curves() -> Iterator[Comparison]:
    put = pc.Vanilla(option_type="put", strike=100, expiry=1, exercise=pc.American())
    market = pc.Market(spot=100, curve=_CURVE, dividend_curve=_BORROW, model=_BY_EXPIRY)
    dates = list(map(quantlib.date, _PILLARS))
    volatilities = ql.BlackVarianceCurve(
        quantlib.TODAY, dates, _BY_EXPIRY.volatilities, quantlib.DAY_COUNT
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        _peer_curve(_BORROW),
        _peer_curve(_CURVE),
        ql.BlackVolTermStructureHandle(volatilities),
    )
    name = "American put on five-pillar curves"
    yield replace(_single(name, partial(pc.price, put, market), 1e-4, process), target=200)
    # Two years, so that every pillar counts.
    work = partial(pc.price, replace(put, expiry=2), market, tolerance=1e-4)
    yield Comparison(
        workload=f"{name}, with ten Greeks by pillar, per call",
        work=partial(work, greeks=["rho_by_pillar", "vega_by_pillar"]),
        peer="our own price without Greeks",
        repeats="peer's",
        peer_work=work,
        target=1 / 5,
    )


def comparisons() -> Iterator[Comparison]:
    yield from _listed_chain()
    yield from _on_curves()
