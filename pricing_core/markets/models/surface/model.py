"""Implied volatility by expiry and strike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import FieldPath, InvalidInput, LimitExceeded
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.models.base import MODEL, Model
from pricing_core.markets.models.surface.built import ON_WORK, BuiltSurface, Inputs, built_surface
from pricing_core.markets.plausibility import LARGEST_PLAUSIBLE_VOLATILITY, entry_warnings
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

MOST_SLICES, MOST_NODES = 200, 10_000
LEAST_VOLATILITY, _LARGEST_VOLATILITY = 1e-4, 100.0
# Relative. Nearer strikes are one strike written twice.
_LEAST_STRIKE_STEP = 1e-7
# The expiry of the one slice that is left when all have passed. Its volatility holds beyond.
_BRIEF = 1e-6
_WORK_PER_SLICE, _WORK_PER_NODE = 1e5, 4e3


@dataclass(frozen=True, kw_only=True)
class Slice:
    """Black volatilities on the forward, for one expiry and increasing strikes."""

    expiry: float
    strikes: Sequence[float]
    volatilities: Sequence[float]


class _Anchor(NamedTuple):
    """What a surface keeps from the market on which it was checked, when that market moves."""

    softness: tuple[int, ...]
    beyond: float
    # Solvers see no dividend after the trade's horizon, but later slices depend on them.
    horizon: float
    later_dividends: tuple[Dividend, ...]
    # Saves building it again while nothing has moved.
    unmoved: tuple[Inputs, BuiltSurface] | None


@dataclass(frozen=True, kw_only=True)
class Surface(Model):
    """Europeans give the nodes back; all else is priced under the local volatility that agrees."""

    name = "surface"
    descriptions = frozenset({Need.IMPLIED_SURFACE, Need.LOCAL_VOLATILITY})
    depends_on_spot = True
    slices: Sequence[Slice]
    _anchor: _Anchor | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        path = (*MODEL, "slices")
        slices = checks.each(self.slices, path, _checked_slice)
        if not slices:
            raise InvalidInput(path, "needs at least one slice")
        if len(slices) > MOST_SLICES or sum(len(item.strikes) for item in slices) > MOST_NODES:
            detail = f"may hold at most {MOST_SLICES} slices, and {MOST_NODES:,} strikes in all"
            raise LimitExceeded(path, detail)
        for index in range(1, len(slices)):
            if slices[index].expiry <= slices[index - 1].expiry + SAME_TIME:
                detail = "must be later than the expiry before it"
                raise InvalidInput((*path, index, "expiry"), detail)
        checks.store(self, "slices", slices)

    @cached_property
    def pillars(self) -> Sequence[float]:
        return tuple(item.expiry for item in self.slices)

    @property
    def setup_work(self) -> float:
        if self._anchor is not None and self._anchor.unmoved is not None:
            return _WORK_PER_SLICE * len(self.slices) + self._anchor.unmoved[1].work
        nodes = sum(len(item.strikes) for item in self.slices)
        return _WORK_PER_SLICE * len(self.slices) + _WORK_PER_NODE * nodes

    def anchored(self, market: Any, horizon: float) -> Self:
        """Gross arbitrage is refused here. Any that a later move brings about is mended."""
        dividends = self._dividends(market)
        later = tuple(item for item in dividends if item.time > horizon + SAME_TIME)
        if self._anchor is None:
            inputs = self._inputs(market, 0.0)
            built = built_surface(inputs)
            unmoved = (inputs._replace(softness=built.softness), built)
            anchor = _Anchor(built.softness, 1.0, horizon, later, unmoved)
        else:
            anchor = self._anchor._replace(horizon=horizon, later_dividends=later)
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _anchor=anchor)
        return twin

    def build(self, market: Any, horizon: float, on_work: Callable[[float], None]) -> None:
        token = ON_WORK.set(on_work)
        try:
            self.built(market, horizon)
        finally:
            ON_WORK.reset(token)

    def built(self, market: Any, horizon: float) -> BuiltSurface:
        """Good for times up to `horizon`."""
        if self._anchor is None:
            return self.anchored(market, horizon).built(market, horizon)
        inputs, unmoved = self._inputs(market, horizon), self._anchor.unmoved
        return unmoved[1] if unmoved and inputs == unmoved[0] else built_surface(inputs)

    def total_variance(self, market: Any, times: Any) -> Any:
        return self.built(market, 0.0).at_the_money(times)

    def local_variance(self, market: Any, time: float, spots: Floats) -> Floats:
        found = self.local_variances(market, np.array([time]), np.ravel(spots))
        return found.reshape(np.shape(spots))

    def local_variances(self, market: Any, times: Floats, spots: Floats) -> Floats:
        built = self.built(market, float(times.max()))
        rows = np.array(spots, dtype=float, ndmin=2, order="C")
        return built.variance.local(np.array(times, float), *built.pure_price.at(times), rows)

    def shifted(self, amount: float, pillar: int | None = None) -> Self:
        slices = [
            replace(item, volatilities=[value + amount for value in item.volatilities])
            if pillar in (None, index)
            else item
            for index, item in enumerate(self.slices)
        ]
        return self._with_slices(slices, self._anchor)

    def aged(self, market: Any, years: float, horizon: float) -> Self:
        """Forward variance comes true at the money, and each slice keeps its shape by strike."""
        if self._anchor is None:
            return self.anchored(market, horizon).aged(market, years, horizon)
        built = self.built(market, horizon)
        variance = built.at_the_money
        slices, rate = [], float(variance.slopes[-1])
        beyond = 1.0
        for item in self.slices:
            if (left := item.expiry - years) > SAME_TIME:
                total, spent = float(variance(item.expiry)), float(variance(years))
                factor = ((1.0 - spent / total) * item.expiry / left) ** 0.5
                scaled = [max(value * factor, LEAST_VOLATILITY) for value in item.volatilities]
                slices.append(Slice(expiry=left, strikes=item.strikes, volatilities=scaled))
                beyond = rate * left / (total - spent)
        softness = self._anchor.softness[len(self.slices) - len(slices) :]
        if not slices:
            forward, floor = (item[0] for item in built.pure_price.at(np.array([years])))
            volatility = rate**0.5 * (1.0 - floor / forward)
            flat = Slice(expiry=_BRIEF, strikes=[forward], volatilities=[volatility])
            slices, softness = [flat], (0,)
        later = tuple(
            replace(item, time=item.time - years)
            for item in self._anchor.later_dividends
            if item.time > years + SAME_TIME
        )
        anchor = _Anchor(softness, beyond, self._anchor.horizon - years, later, None)
        return self._with_slices(slices, anchor)

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        index, highest = max(enumerate(self.slices), key=lambda entry: min(entry[1].volatilities))
        found = self.built(market, 0.0).warnings()
        if min(highest.volatilities) <= LARGEST_PLAUSIBLE_VOLATILITY:  # a short wing may be above
            return found
        name = f"model.slices[{index}].volatilities"
        return found + entry_warnings(name, highest.volatilities, LARGEST_PLAUSIBLE_VOLATILITY)

    def _with_slices(self, slices: Sequence[Slice], anchor: _Anchor | None) -> Self:
        moved = type(self)(slices=slices)
        checks.store(moved, "_anchor", anchor)
        return moved

    @cached_property
    def _nodes(self) -> bytes:
        rows: tuple[list[float], ...] = ([], [], [])
        for item in self.slices:
            rows[0].extend([item.expiry] * len(item.strikes))
            rows[1].extend(item.strikes)
            rows[2].extend(item.volatilities)
        return np.array(rows).tobytes()

    def _dividends(self, market: Any) -> tuple[Dividend, ...]:
        dividends: tuple[Dividend, ...] = market.dividends
        if self._anchor is not None:
            horizon = self._anchor.horizon + SAME_TIME
            within = tuple(item for item in dividends if item.time <= horizon)
            dividends = within + self._anchor.later_dividends
        return tuple(sorted(dividends, key=lambda item: item.time))

    def _inputs(self, market: Any, horizon: float) -> Inputs:
        anchor = self._anchor
        last = max(self.slices[-1].expiry, horizon, anchor.horizon if anchor else 0.0) + SAME_TIME
        dividends = tuple(item for item in self._dividends(market) if item.time <= last)
        carry = (market.rate, market.curve, market.dividend_yield, market.dividend_curve)
        if market.underlying == "future":
            carry = (market.rate, market.curve, market.rate or 0.0, market.curve)
        moved = (anchor.softness, anchor.beyond) if anchor else (None, 1.0)
        return Inputs(self._nodes, market.spot, *carry, dividends, *moved)


def _checked_slice(item: Any, path: FieldPath) -> Slice:
    checks.instance(item, path, Slice)
    expiry = checks.time(item.expiry, (*path, "expiry"))
    if expiry <= SAME_TIME:
        raise InvalidInput((*path, "expiry"), "must be after today; leave this slice out")
    strikes = _numbers(
        item.strikes, (*path, "strikes"), checks.SMALLEST_AMOUNT, checks.LARGEST_AMOUNT
    )
    if not strikes:
        raise InvalidInput((*path, "strikes"), "needs at least one strike")
    for index in range(1, len(strikes)):
        if strikes[index] <= strikes[index - 1] * (1.0 + _LEAST_STRIKE_STEP):
            raise InvalidInput((*path, "strikes", index), "must be above the strike before it")
    path = (*path, "volatilities")
    volatilities = _numbers(item.volatilities, path, LEAST_VOLATILITY, _LARGEST_VOLATILITY)
    if len(volatilities) != len(strikes):
        raise InvalidInput(path, f"must hold {len(strikes)} entries, one per strike")
    return Slice(expiry=expiry, strikes=strikes, volatilities=volatilities)


def _numbers(values: Any, path: FieldPath, low: float, high: float) -> tuple[float, ...]:
    """Every bump checks all nodes again, so plain floats in range take a short way."""
    if isinstance(values, list | tuple) and all(
        type(x) is float and low <= x <= high for x in values
    ):
        return tuple(values)
    return checks.each(values, path, lambda value, at: checks.number(value, at, low, high))
