"""A million European options: prices with five Greeks, and implied volatility."""

from collections.abc import Callable, Iterator
from functools import partial

import fast_vollib
import numba
import numpy as np
import pyfeng
import QuantLib as ql
from fast_vollib.jackel.jackel_iv import jackel_iv_black

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import FIVE_GREEKS, Comparison, best_seconds
from pricing_core.numerics.arrays import Floats

ROWS = 1_000_000
# The slowest candidates take seconds on a million rows, so the fastest is chosen on fewer.
_TRIAL_ROWS = 50_000
Columns = dict[str, Floats]
Peers = dict[str, Callable[[], object]]


def random_columns(rows: int) -> Columns:
    uniform = partial(np.random.default_rng(0).uniform, size=rows)
    return {
        "option_type": np.sign(uniform(-1, 1)),
        "spot": uniform(90, 110),
        "strike": uniform(80, 120),
        "expiry": uniform(0.25, 3),
        "rate": uniform(0, 0.06),
        "dividend_yield": uniform(0, 0.04),
        "volatility": uniform(0.15, 0.6),
    }


def _price_peers(columns: Columns) -> Peers:
    sign, spot, strike, expiry, rate, dividend_yield, volatility = columns.values()
    flags = np.where(sign > 0, "c", "p")

    def vollib(backend: str) -> object:
        inputs = (flags, spot, strike, expiry, rate, volatility, dividend_yield)
        price = fast_vollib.fast_black_scholes_merton(*inputs, return_as="numpy", backend=backend)
        model = "black_scholes_merton"
        return price, fast_vollib.get_all_greeks(
            *inputs, model=model, return_as="dict", backend=backend
        )

    def feng() -> object:
        model = pyfeng.Bsm(volatility, intr=rate, divr=dividend_yield)
        formulas = (model.price, model.delta, model.gamma, model.theta, model.vega)  # it has no rho
        return [formula(strike, spot, expiry, cp=sign) for formula in formulas]

    return {f"fast-vollib, {name}": partial(vollib, name) for name in ("numba", "numpy")} | {
        "PyFENG": feng
    }


def _implied_peers(columns: Columns) -> Peers:
    sign, spot, strike, expiry, rate, dividend_yield, _ = columns.values()
    quotes, flags = pc.price_chain(**columns).price, np.where(sign > 0, "c", "p")
    inputs = (quotes, spot, strike, expiry, rate, flags, dividend_yield)

    def rational() -> object:
        forward = spot * np.exp((rate - dividend_yield) * expiry)
        return jackel_iv_black(quotes * np.exp(rate * expiry), forward, strike, expiry, sign > 0)

    model = pyfeng.Bsm(0.2, intr=rate, divr=dividend_yield)
    return {
        "fast-vollib, numba": partial(
            fast_vollib.fast_implied_volatility,
            *inputs,
            model="black_scholes_merton",
            return_as="numpy",
            backend="numba",
        ),
        "fast-vollib, Jäckel": rational,
        "PyFENG": partial(model.impvol, quotes, strike, spot, expiry, cp=sign),
    }


def _fastest(peers_for: Callable[[Columns], Peers]) -> str:
    peers = peers_for(random_columns(_TRIAL_ROWS))
    for work in peers.values():
        work()
    return min(peers, key=lambda name: best_seconds(peers[name], 0.1))


def _single_call() -> Comparison:
    """Both sides build their objects once, outside the timing."""
    market = pc.Market(spot=100, rate=0.05, volatility=0.2)
    put = pc.Vanilla(option_type="put", strike=100, expiry=1)
    option = ql.VanillaOption(quantlib.payoff("put", 100), ql.EuropeanExercise(quantlib.date(1)))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(quantlib.process(market, 0.05)))

    def peer_work() -> object:
        option.recalculate()
        greeks = option.delta, option.gamma, option.theta, option.vega, option.rho
        return option.NPV(), [greek() for greek in greeks]

    return Comparison(
        workload="European with five Greeks, per call",
        work=partial(pc.price, put, market, greeks=FIVE_GREEKS),
        peer="QuantLib AnalyticEuropeanEngine",
        peer_work=peer_work,
    )


def comparisons() -> Iterator[Comparison]:
    numba.set_num_threads(1)
    columns = random_columns(ROWS)
    work = partial(pc.price_chain, **columns, greeks=FIVE_GREEKS)
    peer, result = _fastest(_price_peers), work()
    yield Comparison(
        workload="European with five Greeks, per row of a million",
        work=work,
        count=ROWS,
        error=float(result.error_estimate.max()),
        peer=peer,
        peer_work=_price_peers(columns)[peer],
        target=4,
    )
    yield _single_call()
    quotes = {name: column for name, column in columns.items() if name != "volatility"}
    implied = partial(pc.implied_volatility, **quotes, price=result.price)
    peer = _fastest(_implied_peers)
    yield Comparison(
        workload="European implied volatility, per row of a million",
        work=implied,
        count=ROWS,
        error=float(abs(implied().volatility - columns["volatility"]).max()),
        peer=peer,
        peer_work=_implied_peers(columns)[peer],
        target=2,
    )
