"""Greeks of options on one asset or several: from the solver, an identity, or differences."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from pricing_core.engine.greeks.axes import Axes, bumped
from pricing_core.engine.greeks.covariances import CovarianceGreeks
from pricing_core.engine.greeks.differences import Axis, Differences, Shifts
from pricing_core.engine.greeks.figures import Figure
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.errors import InvalidInput
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.needs import Need
from pricing_core.results import GreekName

_FROM_DELTA = frozenset({"rho", "dividend_rho"})
_FROM_DELTA_AND_GAMMA = _FROM_DELTA | {"vega", "correlation"}
_SLOPE_OF: dict[GreekName, GreekName] = {"gamma": "delta", "vanna": "delta", "volga": "vega"}
_AXES_OF = {"theta": 0, "rho": 0, "gamma": 2, "correlation": 2}  # the others have one
_LEAST_SWING = 0.02
_SECOND_ORDER = frozenset({"gamma", "vanna", "volga", "theta"})


def _is_lognormal(market: Any) -> bool:
    return all(Need.TERM_STRUCTURE in model.descriptions for model in market.models)


def _by_identities(job: Job[Any, Any]) -> frozenset[str]:
    """The Greeks that follow from delta and gamma."""
    if not job.instrument.depends_on_final_spots_only(job.market) or not _is_lognormal(job.market):
        return frozenset()
    if not job.market.models:
        return _FROM_DELTA_AND_GAMMA
    many = isinstance(job.market, MultiMarket)
    return _FROM_DELTA_AND_GAMMA | {"vega_by_pillar", "volga"} if many else _FROM_DELTA


def ingredients(names: frozenset[GreekName], job: Job[Any, Any]) -> frozenset[GreekName]:
    """`names`, and the Greeks from which they can be derived."""
    if "theta" in names or names & _by_identities(job):
        names |= {"delta", "gamma"}
    if "gamma" in names or "vanna" in names:
        names |= {"delta"}
    return names | {"vega"} if "volga" in names else names


def holds_the_wrong_quotes(reruns: Reruns) -> bool:
    """Whether the solver's own Greeks hold the dynamics fixed, where the quotes should be."""
    rebuilt = any(model.depends_on_spot for model in reruns.job.market.models)
    return rebuilt and Need.IMPLIED_SURFACE not in reruns.outcome.row.honours


class AssetGreeks:
    """Works per asset throughout; `get` drops the axes again for a market of one asset."""

    def __init__(self, reruns: Reruns, future: bool) -> None:
        self._reruns, self._future = reruns, future
        self._job, self._solver = reruns.job, reruns.outcome.row.solver
        self._base = reruns.outcome.solution
        self._given = frozenset(self._base.greeks)
        if holds_the_wrong_quotes(reruns):  # a theta that comes from ageing the market still holds
            self._given &= self._base.batches.keys() & {"theta"}
        self._known: dict[GreekName, Figure] = {}
        self._many = isinstance(self._job.market, MultiMarket)
        self._assets = self._job.market.assets
        self._indices = range(len(self._assets))
        self._axes = Axes(self._job, self._solver.bump)
        slopes = {_SLOPE_OF.get(name) for name in self._job.greeks - self._given} & self._given
        if "volga" in self._job.greeks and self._has_identity("volga"):
            slopes |= {"delta", "gamma"}
        self._wanted = frozenset(name for name in slopes if name)
        self._differences = Differences(reruns, self._solve, self._swing)

    def get(self, name: GreekName) -> Figure:
        if name in ("rho_by_pillar", "vega_by_pillar", "model_sensitivities"):
            given = name in self._given and not (self._future and name == "rho_by_pillar")
            return (
                self._differences.given(name, self.move(name), 1) if given else self._itemised(name)
            )
        if self._future and name == "dividend_rho":
            return Figure(0.0, 0.0)
        figure = self._per_asset(name)
        if self._future and name == "rho":  # solvers see a future as an asset that yields the rate
            figure = figure.plus(self._per_asset("dividend_rho"))
        if self._many and figure.value.ndim:
            return figure
        return Figure(figure.value.item(), figure.error.item())

    def move(self, name: GreekName) -> Any:
        """The product of the natural moves of the inputs by which a Greek is taken."""
        axes = self._axes
        if name in ("rho", "rho_by_pillar", "dividend_rho"):
            return axes.rate().move
        if name in ("theta", "correlation", "model_sensitivities"):
            return axes.years if name == "theta" else 1.0
        spots, volatilities = self._moves
        if name == "gamma":
            return np.outer(spots, spots) if self._many else spots**2
        if name == "vega_by_pillar":
            return np.max(volatilities)
        moves = {"delta": spots, "vega": volatilities, "vanna": spots * volatilities}
        return moves.get(name, volatilities**2)

    @cached_property
    def _moves(self) -> tuple[Any, Any]:
        spots, volatilities = (
            [axis(i).move for i in self._indices]
            for axis in (self._axes.spot, self._axes.volatility)
        )
        return (
            (np.array(spots), np.array(volatilities)) if self._many else (spots[0], volatilities[0])
        )

    def _swing(self) -> float:
        """Much of a price, such as a note's principal, may be the same whatever happens."""
        greeks, price = self._base.greeks, abs(self._base.price)
        if self._many or not greeks.keys() >= {"delta", "gamma"}:
            return price
        move = self._moves[0]
        by_spot = abs(greeks["delta"]) * move + abs(greeks["gamma"]) * move**2
        return float(min(by_spot + _LEAST_SWING * price, price))

    def _per_asset(self, name: GreekName) -> Figure:
        if name not in self._known:
            shape = (len(self._assets),) * _AXES_OF.get(name, 1)
            if name in self._given:
                value, error = self._differences.given(
                    name, self.move(name), 1 + (name in _SECOND_ORDER)
                )
            elif self._base.settled:
                value, error = np.zeros(shape), 0.0
            else:
                value, error = self._derive(name)
            value = np.asarray(value, dtype=np.float64).reshape(shape)
            self._known[name] = Figure(value, np.zeros(shape) + error)
        return self._known[name]

    def _itemised(self, name: GreekName) -> Figure:
        """A flat input counts as one pillar, and a flat volatility as its model's one parameter."""
        market = self._job.market
        if name == "rho_by_pillar":
            if market.curve is None:
                return Figure.gather([self.get("rho")])
            return self._by_pillar(market.curve.times, lambda axes, k: axes.rate(k, self._future))
        if name == "vega_by_pillar":
            vegas = [self._vega_by_pillar(index) for index in self._indices]
            return Figure(*map(list, zip(*vegas, strict=True))) if self._many else vegas[0]
        if self._many:
            raise InvalidInput(("greeks",), f"{name} is for one asset; ask for vega_by_pillar")
        if market.model is None:
            return Figure(*({"volatility": part} for part in self.get("vega")))
        parameters = market.model.parameters
        slopes = self._slopes(lambda axes: [axes.parameter(*item) for item in parameters.items()])
        return Figure(*(dict(zip(parameters, part.tolist(), strict=True)) for part in slopes))

    def _vega_by_pillar(self, index: int) -> Figure:
        model = self._assets[index].model
        if model is None or not model.pillars:
            return self._per_asset("vega").map(lambda vegas: vegas[index : index + 1])
        if self._has_identity("vega_by_pillar"):
            pillars = range(len(model.pillars))
            return Figure.gather([self._covariances.vega(index, pillar) for pillar in pillars])
        return self._by_pillar(model.pillars, lambda axes, k: axes.volatility(index, k))

    def _by_pillar(self, times: Sequence[float], axis: Callable[[Axes, int], Axis]) -> Figure:
        """Pillars after the first one at or beyond the horizon move nothing."""
        count = min(bisect_left(times, self._job.instrument.horizon) + 1, len(times))
        slopes = self._slopes(lambda axes: [axis(axes, pillar) for pillar in range(count)])
        return slopes.map(lambda part: np.append(part, np.zeros(len(times) - count)))

    def _derive(self, name: GreekName) -> Figure:
        if name == "theta":
            return self._theta()
        return self._by_identity(name) if self._has_identity(name) else self._by_differences(name)

    def _has_identity(self, name: GreekName) -> bool:
        return name in _by_identities(self._job) and {"delta", "gamma"} <= self._given

    @cached_property
    def _covariances(self) -> CovarianceGreeks:
        job = self._job
        return CovarianceGreeks(job.market, job.instrument.horizon, self._per_asset("gamma"))

    def _price(self) -> Figure:
        estimating = self._reruns.estimating
        return Figure(self._base.price, self._reruns.outcome.estimate if estimating else 0.0)

    def _theta(self) -> Figure:
        """The Black-Scholes equation holds wherever the option is alive. Other models age."""
        market = self._job.market
        if not _is_lognormal(market) and self._job.instrument.horizon > 0:
            return self._differences.derivative(self._axes.time())
        rate, spots = market.short_rate(0.0), np.array([asset.spot for asset in self._assets])
        drifts = spots * [rate - asset.short_yield(0.0) for asset in self._assets]
        moves = spots * [asset.mean_volatility(0.0) for asset in self._assets]
        diffusion = 0.5 * np.outer(moves, moves) * (market.correlation if self._many else 1.0)
        price, delta, gamma = self._price(), self._per_asset("delta"), self._per_asset("gamma")
        return Figure(
            rate * price.value - drifts @ delta.value - (diffusion * gamma.value).sum(),
            abs(rate) * price.error
            + abs(drifts) @ delta.error
            + (abs(diffusion) * gamma.error).sum(),
        )

    def _by_identity(self, name: GreekName) -> Figure:
        """For a payoff on final spots, the drift acts through delta and the covariance gamma."""
        years = self._job.instrument.horizon
        spots = np.array([asset.spot for asset in self._assets])
        if name in _FROM_DELTA:
            by_yield = self._per_asset("delta").map(lambda delta: -years * spots * delta)
            if name == "dividend_rho":
                return by_yield
            return by_yield.map(lambda parts: -parts.sum()).plus(
                self._price().map(lambda price: -years * price)
            )
        if self._job.market.models:
            if name == "correlation":
                return self._covariances.correlation()
            if name == "volga":
                slopes = (
                    self._slope_of("gamma", axis) for axis in self._each(self._axes.volatility)
                )
                return Figure.gather([self._covariances.volga(*item) for item in enumerate(slopes)])
            return Figure.gather([self._covariances.vega(index) for index in self._indices])
        volatilities = np.array([asset.volatility for asset in self._assets])
        value, error = self._per_asset("gamma").map(
            lambda gamma: years * np.outer(spots, spots) * gamma
        )
        if name == "vega":
            correlation = np.array(self._job.market.correlation if self._many else 1.0)
            return Figure(
                (correlation * value) @ volatilities, abs(correlation * error) @ volatilities
            )
        weights = np.outer(volatilities, volatilities) * (1 - np.eye(len(spots)))
        return Figure(weights * value, weights * error)

    def _by_differences(self, name: GreekName) -> Figure:
        axes, differences = self._axes, self._differences
        count = len(self._assets)
        match name:
            case "delta":
                return Figure.gather(
                    [differences.derivative(axis) for axis in self._each(axes.spot)]
                )
            case "gamma":
                return self._gamma()
            case "vega":
                return self._slopes(lambda axes: [axes.volatility(i) for i in self._indices])
            case "rho":
                return self._slopes(lambda axes: [axes.rate()]).map(np.sum)
            case "dividend_rho":
                return self._slopes(lambda axes: [axes.dividend_yield(i) for i in self._indices])
            case "vanna" | "volga":
                second = self._vanna if name == "vanna" else self._volga
                return Figure.gather(
                    [second(*item) for item in enumerate(self._each(axes.volatility))]
                )
        self._reruns.reserve(count * (count - 1))
        return self._symmetric(
            [Figure(0.0, 0.0)] * count, lambda i, j: differences.derivative(axes.correlation(i, j))
        )

    def _slopes(self, along: Callable[[Axes], list[Axis]]) -> Figure:
        # Noise decides a tie, and a tiny step would magnify it.
        tiny = None if self._axes.exercise_may_tie else self._solver.forward_bump
        axes = along(Axes(self._job, tiny) if tiny else self._axes)
        if self._base.settled:
            return Figure(np.zeros(len(axes)), np.zeros(len(axes)))
        self._reruns.reserve(len(axes) if tiny else 2 * len(axes))
        slope = self._differences.forward if tiny else self._differences.derivative
        return Figure.gather([slope(axis) for axis in axes])

    def _gamma(self) -> Figure:
        spots = [self._for_second(spot) for spot in self._each(self._axes.spot)]
        if "delta" in self._given:
            rows = Figure.gather([self._slope_of("delta", spot) for spot in spots])
            return rows.map(lambda matrix: 0.5 * (matrix + matrix.T))
        self._reruns.reserve(2 * len(spots) ** 2)
        return self._symmetric(
            [self._differences.derivative(spot, 2) for spot in spots],
            lambda i, j: self._differences.mixed(spots[i], spots[j]),
        )

    def _vanna(self, index: int, volatility: Axis) -> Figure:
        if "delta" in self._given:
            return self._slope_of("delta", volatility).map(lambda slopes: slopes[index])
        spot = self._for_second(self._axes.spot(index))
        return self._differences.mixed(spot, self._for_second(volatility))

    def _volga(self, index: int, volatility: Axis) -> Figure:
        if "vega" in self._given:
            return self._slope_of("vega", volatility).map(lambda slopes: slopes[index])
        return self._differences.derivative(self._for_second(volatility), 2)

    def _slope_of(self, name: GreekName, axis: Axis) -> Figure:
        return self._differences.derivative(axis, 1, name, self.move(name)).map(np.atleast_1d)

    def _for_second(self, axis: Axis) -> Axis:
        wider = self._base.second_bump
        return axis._replace(step=axis.step * wider / self._solver.bump) if wider else axis

    def _each(self, axis: Callable[[int], Axis]) -> list[Axis]:
        self._reruns.reserve(2 * len(self._assets))
        return [axis(index) for index in self._indices]

    def _symmetric(self, diagonal: Sequence[Figure], entry: Callable[[int, int], Figure]) -> Figure:
        values, errors = map(np.diag, Figure.gather(diagonal))
        for i, j in combinations(self._indices, 2):
            values[i, j], errors[i, j] = values[j, i], errors[j, i] = entry(i, j)
        return Figure(values, errors)

    def _solve(self, reruns: Reruns, shifts: Shifts) -> Solution:
        option, market = bumped(self._job.instrument, self._job.market, shifts)
        return reruns.solve(market, self._wanted, option)
