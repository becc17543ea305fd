"""Heston's model, against the fastest of QuantLib's engines and PyFENG at the same error."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyfeng
import QuantLib as ql
from scipy.interpolate import RectBivariateSpline

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison, best_seconds

# A peer's name, and the call that gives its prices.
Peer = tuple[str, Callable[[], Any]]


def _market(spot: float, rate: float, dividend_yield: float, *parameters: float) -> pc.Market:
    names = (
        "variance",
        "mean_reversion",
        "long_run_variance",
        "volatility_of_variance",
        "correlation",
    )
    numbers: dict[str, Any] = dict(zip(names, parameters, strict=True))
    return pc.Market(
        spot=spot, rate=rate, dividend_yield=dividend_yield, model=pc.Heston(**numbers)
    )


_INDEX = _market(100, 0.03, 0.01, 0.04, 1.5, 0.05, 0.6, -0.7)
# Clarke and Parrott's put, with its quarter of a year as 91 days.
_STANDARD = _market(10, 0.1, 0.0, 0.0625, 5.0, 0.16, 0.9, 0.1)
_AMERICAN = pc.Vanilla(option_type="put", strike=10, expiry=91 / 365, exercise=pc.American())
_WEEKS, _LEVEL = 52, 90.0
_BARRIER = pc.Barrier(
    option_type="call",
    strike=100,
    expiry=7 * _WEEKS / 365,
    knock="out",
    lower=_LEVEL,
    monitoring=pc.Discrete(count=_WEEKS),
)
_STRIKES = np.linspace(70.0, 130.0, 50)
_EXPIRIES = np.array([30, 60, 91, 122, 182, 273, 365, 547, 730, 1095]) / 365


def comparisons() -> Iterator[Comparison]:
    columns = {"strike": np.tile(_STRIKES, 10), "expiry": np.repeat(_EXPIRIES, 50)}
    chain = partial(pc.price_chain, option_type="call", market=_INDEX, **columns)
    reference = _engine_prices(ql.AnalyticHestonEngine(_model(_INDEX), 1e-13, 100_000))()
    yield _compared(
        "Heston chain, 50 strikes by 10 expiries", chain, reference, 1e-8, _chain_peers(), 5
    )

    american = partial(pc.price, _AMERICAN, _STANDARD)
    reference = american(tolerance=5e-6).price
    yield _compared("Heston American put", american, reference, 1e-4, _american_peers(), 25)

    barrier = partial(pc.price, _BARRIER, _INDEX)
    grids = (
        (2, 100, 20),
        (3, 150, 30),
        (4, 200, 40),
        (5, 250, 40),
        (6, 300, 40),
        (6, 300, 50),
        (8, 400, 70),
    )
    peers = [[(f"QuantLib Heston grid {grid}", _barrier_peer(*grid)) for grid in grids]]
    reference = barrier(tolerance=2e-4).price
    yield _compared("Heston barrier, 52 dates", barrier, reference, 1e-3, peers, 10)


def _compared(
    name: str,
    work: Callable[..., Any],
    reference: Any,
    tolerance: float,
    families: Sequence[Sequence[Peer]],
    target: float,
) -> Comparison:
    """Each family runs from cheap to dear. The fastest peer that reaches the tolerance counts."""

    def error_of(peer: Peer) -> float:
        return float(np.max(abs(peer[1]() - reference)))

    found = [quantlib.cheapest(family, error_of, tolerance) for family in families]
    (peer, peer_work), peer_error = min(
        found, key=lambda item: (not item[1] <= tolerance, best_seconds(item[0][1], 0.05))
    )
    return Comparison(
        workload=f"{name}, to {tolerance:.0e}",
        work=partial(work, tolerance=tolerance),
        error=float(np.max(abs(work(tolerance=tolerance).price - reference))),
        peer=peer,
        peer_work=peer_work,
        peer_error=peer_error,
        target=target,
    )


def _process(market: pc.Market) -> ql.HestonProcess:
    model: Any = market.model
    return ql.HestonProcess(
        quantlib.flat_curve(market.rate or 0.0),
        quantlib.flat_curve(market.dividend_yield),
        ql.QuoteHandle(ql.SimpleQuote(market.spot)),
        model.variance,
        model.mean_reversion,
        model.long_run_variance,
        model.volatility_of_variance,
        model.correlation,
    )


def _model(market: pc.Market) -> ql.HestonModel:
    return ql.HestonModel(_process(market))


def _repriced(options: list[ql.VanillaOption], engine: ql.PricingEngine) -> Callable[[], Any]:
    """The objects are built once, so that only the engine is timed."""
    for option in options:
        option.setPricingEngine(engine)

    def prices() -> Any:
        for option in options:
            option.recalculate()
        return np.array([option.NPV() for option in options])

    return prices


def _engine_prices(engine: ql.PricingEngine) -> Callable[[], Any]:
    options = [
        ql.VanillaOption(quantlib.payoff("call", strike), ql.EuropeanExercise(quantlib.date(years)))
        for years in _EXPIRIES
        for strike in _STRIKES
    ]
    return _repriced(options, engine)


def _pyfeng_cosines(terms: int, width: float) -> Callable[[], Any]:
    model: Any = _INDEX.model
    peer = pyfeng.HestonCos(
        model.variance,
        vov=model.volatility_of_variance,
        rho=model.correlation,
        mr=model.mean_reversion,
        theta=model.long_run_variance,
        intr=_INDEX.rate,
        divr=_INDEX.dividend_yield,
    )
    peer.n_cos, peer.L = terms, width
    return lambda: np.concatenate([peer.price(_STRIKES, _INDEX.spot, years) for years in _EXPIRIES])


def _chain_peers() -> list[list[Peer]]:
    model, analytic = _model(_INDEX), ql.AnalyticHestonEngine
    laguerre = ql.FourierIntegration.gaussLaguerre
    families = [
        [
            (
                f"QuantLib {contour}, {order} Laguerre nodes",
                _engine_prices(analytic(model, getattr(analytic, contour), laguerre(order))),
            )
            for order in (32, 48, 64, 80, 96, 128, 160)
        ]
        for contour in ("OptimalCV", "AngledContour", "Gatheral")
    ]
    terms = (192, 256, 384, 512, 768)
    return [
        *families,
        [
            (
                "QuantLib exponential fitting",
                _engine_prices(ql.ExponentialFittingHestonEngine(model)),
            )
        ],
        [
            (f"QuantLib COS, {n} terms", _engine_prices(ql.COSHestonEngine(model, 24, n)))
            for n in terms
        ],
        [(f"PyFENG COS, {n} terms", _pyfeng_cosines(n, 24.0)) for n in terms],
    ]


def _american_peers() -> list[list[Peer]]:
    """Its error is of first order in time, and twice as many steps as nodes suit it best."""

    def peer(*grid: int) -> Peer:
        exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(_AMERICAN.expiry))
        option = ql.VanillaOption(quantlib.payoff("put", _AMERICAN.strike), exercise)
        engine = ql.FdHestonVanillaEngine(_model(_STANDARD), *grid)
        return f"QuantLib FdHestonVanillaEngine {grid}", _repriced([option], engine)

    return [[peer(2 * n, n, n // 6) for n in (100, 200, 280, 400)]]


def _barrier_peer(steps_a_week: int, spots: int, variances: int) -> Callable[[], float]:
    """QuantLib has no engine for it, so its Heston operator is rolled back, all of it in C++.

    It values the short position, for which a knock-out is the exercise of a right to nothing.
    The barrier lies midway between two nodes, and the nodes are densest there.
    """
    model: Any = _INDEX.model
    process, years = _process(_INDEX), _BARRIER.expiry
    logs = math.log(_LEVEL) + 0.08 * np.sinh(
        (np.arange(spots) + 0.5 - 2 * spots // 5) * 6.5 / spots
    )
    axis = ql.FdmHestonVarianceMesher(variances, process, years)
    mesher = ql.FdmMesherComposite(ql.Predefined1dMesher(logs.tolist()), axis)
    # Each node has the payoff's mean over its cell.
    cells = logs[:, None] + np.gradient(logs)[:, None] * np.linspace(-0.5, 0.5, 41)[1::2]
    payoff = np.maximum(np.exp(cells) - _BARRIER.strike, 0.0).mean(axis=1)
    final = ql.Array(np.tile(-payoff, variances).tolist())
    right = ql.FdmLogInnerValue(ql.CashOrNothingPayoff(ql.Option.Call, _LEVEL, -1e9), mesher, 0)
    dates = [quantlib.date(7 * week / 365) for week in range(1, _WEEKS + 1)]
    knock = ql.FdmBermudanStepCondition(dates, quantlib.TODAY, quantlib.DAY_COUNT, mesher, right)
    conditions = ql.FdmStepConditionComposite(knock.exerciseTimes(), [knock])

    def price() -> float:
        values, scheme = ql.Array(final), ql.FdmSchemeDesc.ModifiedCraigSneyd()
        operator, ends = ql.FdmHestonOp(mesher, process), ql.FdmBoundaryConditionSet()
        solver = ql.FdmBackwardSolver(operator, ends, conditions, scheme)
        solver.rollback(values, years, 0.0, steps_a_week * _WEEKS, 0)
        table = np.array(list(values)).reshape(variances, spots)
        surface = RectBivariateSpline(list(axis.locations()), logs, table)
        return -surface(model.variance, math.log(_INDEX.spot)).item()

    return price
