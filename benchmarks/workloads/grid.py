"""What the grid alone prices: Americans with a barrier, and on an extremum."""

from collections.abc import Callable, Iterator
from functools import partial

import QuantLib as ql

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison
from benchmarks.released import against_release

_RATE = 0.05
_PEER_STEPS = (250, 500, 1000, 2000, 4000)
_LOOKBACK = """
market = pc.Market(spot=100, rate=0.05, volatility=0.2)
option = pc.Lookback(
    option_type="put",
    strike_type="floating",
    expiry=1,
    exercise=pc.American(),
    monitoring=pc.Discrete(count=252),
)
"""


def _american_barrier() -> Comparison:
    """QuantLib's grids take no early exercise with a barrier, which leaves its trees.

    Only its CRR tree puts a layer on the barrier (Boyle and Lau); the others err ten times as much.
    """
    market, tolerance = pc.Market(spot=100, rate=_RATE, volatility=0.25), 1e-4
    option = pc.Barrier(
        option_type="put",
        strike=100,
        expiry=1,
        knock="out",
        upper=120,
        monitoring=pc.Continuous(),
        exercise=pc.American(),
    )
    limit, process = pc.price(option, market, tolerance=2e-6).price, quantlib.process(market, _RATE)

    def peer(steps: int) -> Callable[[], float]:
        exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(1))
        barrier = ql.BarrierOption(ql.Barrier.UpOut, 120, 0, quantlib.payoff("put", 100), exercise)
        barrier.setPricingEngine(ql.BinomialBarrierEngine(process, "crr", steps))

        def price() -> float:
            barrier.recalculate()
            return barrier.NPV()

        return price

    def error_near(steps: int) -> float:
        """The error oscillates, and nobody could know beforehand which steps are lucky."""
        return max(abs(peer(count)() - limit) for count in (steps, steps + steps // 8))

    steps, error = quantlib.cheapest(_PEER_STEPS, error_near, tolerance)
    work = partial(pc.price, option, market, tolerance=tolerance)
    return Comparison(
        workload="American up-and-out put, to 1e-4",
        work=work,
        error=abs(work().price - limit),
        peer=f"QuantLib barrier tree of {steps:,} steps",
        peer_work=peer(steps),
        peer_error=error,
        target=20,
    )


def comparisons() -> Iterator[Comparison]:
    yield _american_barrier()
    name = "American lookback, 252 fixings, default tolerance"
    yield against_release(name, _LOOKBACK, "pc.price(option, market)", target=10)
