"""Americans with cash dividends, and trees and grids of equal size, against QuantLib's."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import QuantLib as ql

import pricing_core as pc
from benchmarks import quantlib
from benchmarks.harness import Comparison

Trade = tuple[pc.Vanilla, pc.Market]

_TOLERANCE = 1e-4
# Strike, rate, volatility, and each dividend's day and amount.
_PAYING = (
    (100.0, 0.05, 0.25, ((91, 1.5), (273, 1.5))),
    (110.0, 0.04, 0.30, ((60, 1.0), (182, 1.0), (304, 1.0))),
    (95.0, 0.06, 0.20, ((45, 0.8), (136, 0.8), (227, 0.8), (318, 0.8))),
)
# QuantLib's error on a put is of first order in time, so some grids have far more steps than nodes.
_PEER_GRIDS = sorted(
    ((nodes * ratio // 4, nodes) for nodes in (400, 800, 1600, 3200) for ratio in (1, 4, 16)),
    key=lambda grid: grid[0] * grid[1],
)[:-1]
_PUT = pc.Vanilla(option_type="put", strike=110, expiry=1, exercise=pc.American())
_MARKET = pc.Market(spot=100, rate=0.05, volatility=0.2)


def _paying(option_type: pc.OptionType) -> list[Trade]:
    return [
        (
            pc.Vanilla(option_type=option_type, strike=strike, expiry=1, exercise=pc.American()),
            pc.Market(
                spot=100,
                rate=rate,
                volatility=volatility,
                dividends=[pc.Dividend(time=day / 365, amount=amount) for day, amount in paid],
            ),
        )
        for strike, rate, volatility, paid in _PAYING
    ]


def _peer(trade: Trade, engine: ql.PricingEngine) -> Callable[[], float]:
    """The objects are built once, so that only the engine is timed."""
    option = trade[0]
    exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(option.expiry))
    peer = ql.VanillaOption(quantlib.payoff(option.option_type, option.strike), exercise)
    peer.setPricingEngine(engine)

    def price() -> float:
        peer.recalculate()
        return peer.NPV()

    return price


def _peer_grid(trade: Trade, grid: tuple[int, int]) -> Callable[[], float]:
    market = trade[1]
    dividends = ql.DividendVector(
        [quantlib.date(item.time) for item in market.dividends],
        [item.amount for item in market.dividends],
    )
    process = quantlib.process(market, market.rate)
    return _peer(trade, ql.FdBlackScholesVanillaEngine(process, dividends, *grid))


def _peer_error(trade: Trade, reference: float, grid: tuple[int, int]) -> float:
    return abs(_peer_grid(trade, grid)() - reference)


def _with_dividends(option_type: pc.OptionType, target: float) -> Comparison:
    """`auto` chooses the method; the reference is a tree."""
    trades = _paying(option_type)
    references = [pc.price(*trade, "tree", tolerance=_TOLERANCE / 10).price for trade in trades]
    chosen = [
        quantlib.cheapest(_PEER_GRIDS, partial(_peer_error, trade, reference), _TOLERANCE)
        for trade, reference in zip(trades, references, strict=True)
    ]
    peers = [_peer_grid(trade, grid) for trade, (grid, _) in zip(trades, chosen, strict=True)]

    def work() -> Sequence[float]:
        return [pc.price(*trade, tolerance=_TOLERANCE).price for trade in trades]

    return Comparison(
        workload=f"American {option_type}s, 2 to 4 cash dividends, to 1e-4",
        work=work,
        count=len(trades),
        error=max(abs(ours - exact) for ours, exact in zip(work(), references, strict=True)),
        peer="QuantLib finite differences",
        peer_work=lambda: [peer() for peer in peers],
        peer_error=max(error for _, error in chosen),
        target=target,
    )


def _of_equal_size(
    name: str, settings: pc.Method, peer: str, peer_work: Callable[[], float]
) -> Comparison:
    reference = pc.price(_PUT, _MARKET, "integral_equation").price
    work = partial(pc.price, _PUT, _MARKET, settings)
    return Comparison(
        workload=f"American put, {name}",
        work=work,
        error=abs(work().price - reference),
        peer=peer,
        peer_work=peer_work,
        peer_error=abs(peer_work() - reference),
        target=5,
    )


def comparisons() -> Iterator[Comparison]:
    yield _with_dividends("put", target=20)
    yield _with_dividends("call", target=10)
    trade, process = (_PUT, _MARKET), quantlib.process(_MARKET, _MARKET.rate)
    for scheme, name, steps in (
        ("crr", "crr", 1000),
        ("leisen_reimer", "lr", 1001),
        ("crr", "crr", 5000),
    ):
        peer = _peer(trade, ql.BinomialVanillaEngine(process, name, steps))
        settings = pc.Tree(scheme=scheme, steps=steps)
        yield _of_equal_size(f"{scheme} tree of {steps:,} steps", settings, "QuantLib tree", peer)
    for size in (400, 1600):
        grid, peer = pc.Pde(space_steps=size, time_steps=size), _peer_grid(trade, (size, size + 1))
        yield _of_equal_size(
            f"grid of {size:,} space steps by {size:,} time steps",
            grid,
            "QuantLib finite differences",
            peer,
        )
