"""A surface on its market: smiles of the pure price, and what mending did to the nodes."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.markets.curve import Curve, Integral
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.markets.models.base import MODEL
from pricing_core.markets.models.surface.pure_price import PurePrice, log_time_value, same_value
from pricing_core.markets.models.surface.smiles import Mended, Nodes, smiles_through, values_at
from pricing_core.markets.models.surface.variance import TotalVariance
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

# Arbitrage is gross if mending moves a volatility, and its price over the forward, by more.
GROSS_VOLATILITY, GROSS_PRICE = 0.01, 1e-5
# A smaller move is rounding.
_NOTICEABLE = 1e-10
_SLICES_NAMED = 5
_SURFACES_KEPT = 64
_MOST_WORK = 2e10

# Who is told of the work. It cannot be an argument, since the arguments are the cache's key.
ON_WORK: ContextVar[Callable[[float], None] | None] = ContextVar("on_work", default=None)


class Inputs(NamedTuple):
    """All that a surface is built from, and the key under which it is kept."""

    # Rows of expiry, strike and volatility.
    nodes: bytes
    spot: float
    rate: float | None
    curve: Curve | None
    dividend_yield: float
    dividend_curve: Curve | None
    dividends: tuple[Dividend, ...]
    # Of the market from which this one was moved; see `smiles_through`.
    softness: tuple[int, ...] | None
    # See `TotalVariance.of`.
    beyond: float


class Move(NamedTuple):
    """The largest that mending made in one slice."""

    slice_index: int
    node: int
    expiry: float
    strike: float
    change: float
    is_gross: bool

    def __str__(self) -> str:
        return (
            f"slices[{self.slice_index}] (expiry {self.expiry:.6g}) by {self.change:+.2g} "
            f"at the strike {self.strike:g}"
        )


class BuiltSurface:
    def __init__(self, inputs: Inputs) -> None:
        self.pure_price = PurePrice(
            Market(
                spot=inputs.spot,
                rate=inputs.rate,
                curve=inputs.curve,
                dividend_yield=inputs.dividend_yield,
                dividend_curve=inputs.dividend_curve,
                dividends=inputs.dividends,
                volatility=0.0,
            )
        )
        self._years, self._strikes, self._given = np.frombuffer(inputs.nodes).reshape(3, -1)
        self._starts = np.flatnonzero(np.diff(self._years, prepend=0.0, append=0.0))
        self._forwards, self._floors = self.pure_price.at(self._years)
        slices = self._pure_nodes()
        self.work = 0.0
        smiles = smiles_through(slices, inputs.softness, self._charge)
        self.softness = tuple(mended.softness for mended in smiles)
        self.moves = [
            self._largest_move(index, slices[index], mended)
            for index, mended in enumerate(smiles)
            if not mended.is_exact
        ]
        for move in self.moves:
            if not smiles[move.slice_index].smile.slack > 0 or (
                move.is_gross and inputs.softness is None
            ):
                raise self._refusal(move)
        times = self._years[self._starts[:-1]]
        pieces = [mended.smile.pieces for mended in smiles]
        self.variance = TotalVariance.of(times, pieces, inputs.beyond)

    @cached_property
    def at_the_money(self) -> Integral:
        return self.variance.at_the_money()

    def warnings(self) -> tuple[Notice, ...]:
        moves = [move for move in self.moves if abs(move.change) > _NOTICEABLE]
        if not moves:
            return ()
        moves.sort(key=lambda move: -abs(move.change))
        others = len(moves) - _SLICES_NAMED
        message = (
            "the surface has arbitrage, or is too near it, so volatilities were moved: at most, in "
            + "; in ".join(map(str, moves[:_SLICES_NAMED]))
            + (f"; and by less in {others} more" if others > 0 else "")
        )
        return (Notice("surface_mended", message),)

    def _charge(self, work: float) -> None:
        if (on_work := ON_WORK.get()) is not None:
            on_work(work)
        self.work += work
        if self.work > _MOST_WORK:
            detail = "take too much work to free of arbitrage; give fewer nodes, or use calibrate"
            raise LimitExceeded((*MODEL, "slices"), detail)

    def _pure_nodes(self) -> Sequence[Nodes]:
        strikes, forwards, floors = self._strikes, self._forwards, self._floors
        self._check_above_floor(strikes > floors)
        k = np.log((strikes - floors) / (forwards - floors))
        deviation = self._given * np.sqrt(self._years)
        if self.pure_price.has_floor:
            log_ratio = -np.log1p(-floors / forwards)
            deviation = same_value(np.log(strikes / forwards), deviation, k, log_ratio)
            self._check_above_floor((deviation < 100.0) | (floors == 0))
        y = 2.0 * np.log(deviation)
        ends = zip(self._starts[:-1].tolist(), self._starts[1:].tolist(), strict=True)
        return [Nodes(float(self._years[start]), k[start:end], y[start:end]) for start, end in ends]

    def _check_above_floor(self, above: np.ndarray) -> None:
        if not above.all():
            at = int(above.argmin())
            index = int(self._starts.searchsorted(at, side="right")) - 1
            raise InvalidInput(
                (*MODEL, "slices", index, "strikes", at - int(self._starts[index])),
                f"is {self._strikes[at]:g}, too low for its volatility: the cash dividends still "
                f"to come keep the price above {self._floors[at]:.6g} at this expiry; leave it out",
            )

    def _largest_move(self, index: int, nodes: Nodes, mended: Mended) -> Move:
        own = slice(self._starts[index], self._starts[index + 1])
        k, root_time = np.log(self._strikes[own] / self._forwards[own]), np.sqrt(nodes.years)
        y = np.nan_to_num(values_at(mended.smile.pieces, nodes.k))
        deviation, given = np.exp(0.5 * np.clip(y, -100.0, 14.0)), self._given[own] * root_time
        if self.pure_price.has_floor:
            log_ratio = np.log1p(-self._floors[own] / self._forwards[own])
            deviation = same_value(nodes.k, deviation, k, log_ratio)
        change = (deviation - given) / root_time
        prices: list[Floats] = [np.exp(log_time_value(k, item)[0]) for item in (deviation, given)]
        gross = (np.abs(change) > GROSS_VOLATILITY) & (np.abs(prices[0] - prices[1]) > GROSS_PRICE)
        node = int(np.argmax(np.abs(change) * (gross if gross.any() else 1.0)))
        strike = float(self._strikes[own][node])
        return Move(index, node, nodes.years, strike, float(change[node]), bool(gross.any()))

    def _refusal(self, move: Move) -> InvalidInput:
        return InvalidInput(
            (*MODEL, "slices", move.slice_index, "volatilities", move.node),
            f"has gross arbitrage at the expiry {move.expiry:.6g} and the strike {move.strike:g}: "
            f"mending would move it by {move.change:+.2g}. Calls must be convex in the strike, and "
            "total variance must rise from slice to slice; calibrate makes such a surface",
        )


built_surface = lru_cache(maxsize=_SURFACES_KEPT)(BuiltSurface)
