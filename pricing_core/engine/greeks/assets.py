"""Greeks of options on one asset or several: from the solver, an identity, or differences."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from pricing_core.engine.greeks.axes import Axes, bumped
from pricing_core.engine.greeks.differences import Axis, Differences, Reader, Shifts
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.engine.refinement import Outcome
from pricing_core.engine.work import WorkMeter
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.contract import Job, Solution
from pricing_core.needs import Need
from pricing_core.results import Greek, GreekName

_FROM_DELTA = frozenset({"rho", "dividend_rho"})
_FROM_DELTA_AND_GAMMA = _FROM_DELTA | {"vega", "correlation"}
_SLOPE_OF: dict[GreekName, GreekName] = {"gamma": "delta", "vanna": "delta", "volga": "vega"}
_AXES_OF = {"theta": 0, "rho": 0, "gamma": 2, "correlation": 2}  # the others have one


def _is_lognormal(market: Any) -> bool:
    return all(Need.TERM_STRUCTURE in model.descriptions for model in market.models)


def _by_identities(job: Job[Any, Any]) -> frozenset[str]:
    """The Greeks that follow from delta and gamma."""
    if not job.instrument.depends_on_final_spots_only(job.market) or not _is_lognormal(job.market):
        return frozenset()
    return _FROM_DELTA if job.market.models else _FROM_DELTA_AND_GAMMA


def ingredients(names: frozenset[GreekName], job: Job[Any, Any]) -> frozenset[GreekName]:
    """`names`, and the Greeks from which they can be derived."""
    if "theta" in names or names & _by_identities(job):
        names |= {"delta", "gamma"}
    if "gamma" in names or "vanna" in names:
        names |= {"delta"}
    return names | {"vega"} if "volga" in names else names


def _reader(name: GreekName) -> Reader:
    return lambda solution: np.atleast_1d(solution.greeks[name])


class AssetGreeks:
    """Works per asset throughout; `get` drops the axes again for a market of one asset."""

    def __init__(
        self, job: Job[Any, Any], outcome: Outcome, meter: WorkMeter, future: bool
    ) -> None:
        self._job = job
        self._future = future
        self._solver = outcome.row.solver
        self._base = outcome.solution
        rebuilt = any(model.depends_on_spot for model in job.market.models)
        if rebuilt and Need.IMPLIED_SURFACE not in outcome.row.honours:
            self._base = self._base.with_greeks(())
        self._reruns = Reruns(job, outcome, meter)
        self._known: dict[GreekName, Any] = dict(self._base.greeks)
        self._many = isinstance(job.market, MultiMarket)
        self._assets = job.market.assets
        self._indices = range(len(self._assets))

    def get(self, name: GreekName) -> Any:
        if name in ("rho_by_pillar", "vega_by_pillar", "model_sensitivities"):
            given = None if self._future else self._base.greeks.get(name)
            return self._itemised(name) if given is None else given
        if self._future and name == "dividend_rho":
            return 0.0
        if self._future and name == "rho":  # solvers see a future as an asset that yields the rate
            return float(self._plain("rho") + self._plain("dividend_rho"))
        return self._plain(name)

    def _plain(self, name: GreekName) -> Greek:
        if name not in self._known:
            derive = self._zero if self._base.settled else self._derive
            value = derive(name)
            self._known[name] = value if self._many else np.asarray(value).item()
        value = self._known[name]
        return np.asarray(value, dtype=np.float64) if self._shape(name) else float(value)

    def _itemised(self, name: GreekName) -> Any:
        """A flat input counts as one pillar, and a flat volatility as its model's one parameter."""
        market = self._job.market
        if name == "rho_by_pillar":
            if market.curve is None:
                return np.array([self.get("rho")])
            return self._by_pillar(market.curve.times, lambda axes, k: axes.rate(k, self._future))
        if name == "vega_by_pillar":
            vegas = [self._vega_by_pillar(index) for index in self._indices]
            return vegas if self._many else vegas[0]
        if market.model is None:
            return {"volatility": self.get("vega")}
        items = market.model.parameters.items()
        slopes = self._slopes(lambda axes: [axes.parameter(*item) for item in items])
        return dict(zip(market.model.parameters, slopes, strict=True))

    def _vega_by_pillar(self, index: int) -> Any:
        model = self._assets[index].model
        if model is None or not model.pillars:
            return np.atleast_1d(self.get("vega"))[index : index + 1]
        return self._by_pillar(model.pillars, lambda axes, k: axes.volatility(index, k))

    def _by_pillar(self, times: Sequence[float], axis: Callable[[Axes, int], Axis]) -> Any:
        """Pillars after the first one at or beyond the horizon move nothing."""
        count = min(bisect_left(times, self._job.instrument.horizon) + 1, len(times))
        slopes = self._slopes(lambda axes: [axis(axes, pillar) for pillar in range(count)])
        return np.append(slopes, np.zeros(len(times) - count))

    def _shape(self, name: GreekName) -> tuple[int, ...]:
        return (len(self._assets),) * _AXES_OF.get(name, 1) if self._many else ()

    def _zero(self, name: GreekName) -> Any:
        return np.zeros(self._shape(name))

    def _derive(self, name: GreekName) -> Any:
        if name == "theta":
            return self._theta()
        given = self._base.greeks
        if name in _by_identities(self._job) and "delta" in given and "gamma" in given:
            return self._by_identity(name)
        return self._by_differences(name)

    def _theta(self) -> float:
        """The Black-Scholes equation holds wherever the option is alive. Other models age."""
        market = self._job.market
        if not _is_lognormal(market):
            return float(self._differences.derivative(self._axes.time()))
        rate, spots = market.short_rate(0.0), np.array([asset.spot for asset in self._assets])
        carries = np.array([rate - asset.short_yield(0.0) for asset in self._assets])
        moves = spots * [asset.mean_volatility(0.0) for asset in self._assets]
        delta, gamma = np.atleast_1d(self.get("delta")), np.atleast_2d(self.get("gamma"))
        diffusion = moves @ (gamma * market.correlation if self._many else gamma) @ moves
        return float(rate * self._base.price - carries * spots @ delta - 0.5 * diffusion)

    def _by_identity(self, name: GreekName) -> Any:
        """For a payoff on final spots, the drift acts through delta and the covariance gamma."""
        years = self._job.instrument.horizon
        spots = np.array([asset.spot for asset in self._assets])
        if name in ("rho", "dividend_rho"):
            cash_delta = spots * self.get("delta")
            return years * (cash_delta.sum() - self._base.price if name == "rho" else -cash_delta)
        volatilities = np.array([asset.volatility for asset in self._assets])
        per_covariance = years * np.outer(spots, spots) * self.get("gamma")
        if name == "vega":
            correlation = np.array(self._job.market.correlation) if self._many else 1.0
            return (correlation * per_covariance) @ volatilities
        return per_covariance * np.outer(volatilities, volatilities) * (1 - np.eye(len(spots)))

    def _by_differences(self, name: GreekName) -> Any:
        axes, differences = self._axes, self._differences
        count = len(self._assets)
        match name:
            case "delta":
                return [differences.derivative(axis) for axis in self._each(axes.spot)]
            case "gamma":
                return self._gamma()
            case "vega":
                return self._slopes(lambda axes: [axes.volatility(i) for i in self._indices])
            case "rho":
                return self._slopes(lambda axes: [axes.rate()])[0]
            case "dividend_rho":
                return self._slopes(lambda axes: [axes.dividend_yield(i) for i in self._indices])
            case "vanna":
                return [self._vanna(i, axis) for i, axis in enumerate(self._each(axes.volatility))]
            case "volga":
                return [self._volga(i, axis) for i, axis in enumerate(self._each(axes.volatility))]
        self._reruns.reserve(count * (count - 1))
        return self._symmetric(
            np.zeros(count), lambda i, j: differences.derivative(axes.correlation(i, j))
        )

    def _slopes(self, along: Callable[[Axes], list[Axis]]) -> list[float]:
        tiny = self._solver.forward_bump
        axes = along(Axes(self._job, tiny) if tiny else self._axes)
        if self._base.settled:
            return [0.0] * len(axes)
        self._reruns.reserve(len(axes) if tiny else 2 * len(axes))
        slope = self._differences.forward if tiny else self._differences.derivative
        return [float(slope(axis)) for axis in axes]

    def _gamma(self) -> Any:
        spots = [self._for_second(spot) for spot in self._each(self._axes.spot)]
        if "delta" in self._base.greeks:
            rows = np.array([self._differences.derivative(s, 1, _reader("delta")) for s in spots])
            return 0.5 * (rows + rows.T)
        self._reruns.reserve(2 * len(spots) ** 2)
        return self._symmetric(
            [self._differences.derivative(spot, 2) for spot in spots],
            lambda i, j: self._differences.mixed(spots[i], spots[j]),
        )

    def _vanna(self, index: int, volatility: Axis) -> float:
        if "delta" in self._base.greeks:
            return float(self._differences.derivative(volatility, 1, _reader("delta"))[index])
        return self._differences.mixed(self._axes.spot(index), volatility)

    def _volga(self, index: int, volatility: Axis) -> float:
        if "vega" in self._base.greeks:
            return float(self._differences.derivative(volatility, 1, _reader("vega"))[index])
        return float(self._differences.derivative(self._for_second(volatility), 2))

    def _for_second(self, axis: Axis) -> Axis:
        wider = self._base.second_bump
        return axis._replace(step=axis.step * wider / self._solver.bump) if wider else axis

    def _each(self, axis: Callable[[int], Axis]) -> list[Axis]:
        self._reruns.reserve(2 * len(self._assets))
        return [axis(index) for index in self._indices]

    def _symmetric(self, diagonal: Iterable[float], entry: Callable[[int, int], float]) -> Any:
        matrix = np.diag(list(diagonal))
        for i, j in combinations(self._indices, 2):
            matrix[i, j] = matrix[j, i] = entry(i, j)
        return matrix

    @cached_property
    def _axes(self) -> Axes:
        return Axes(self._job, self._solver.bump)

    @cached_property
    def _differences(self) -> Differences:
        given = self._base.greeks
        missing = self._job.greeks - given.keys()
        wanted = frozenset(_SLOPE_OF[name] for name in missing & _SLOPE_OF.keys()) & set(given)

        def solve(shifts: Shifts) -> Solution:
            option, market = bumped(self._job.instrument, self._job.market, shifts)
            return self._reruns.solve(market, wanted, option)

        return Differences(self._base, solve)
