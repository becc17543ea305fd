"""Greeks of options on one asset or several: from the solver, an identity, or differences."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from pricing_core.engine.greeks.axes import Axes, bumped
from pricing_core.engine.greeks.differences import Axis, Differences, Reader
from pricing_core.engine.greeks.reruns import Reruns
from pricing_core.engine.refinement import Outcome
from pricing_core.engine.work import WorkMeter
from pricing_core.markets.market import MultiMarket
from pricing_core.methods.contract import Job
from pricing_core.results import Greek, GreekName

_FROM_DELTA_AND_GAMMA = frozenset({"vega", "rho", "dividend_rho", "correlation"})
_SLOPE_OF: dict[GreekName, GreekName] = {"gamma": "delta", "vanna": "delta", "volga": "vega"}
_AXES_OF = {"theta": 0, "rho": 0, "gamma": 2, "correlation": 2}  # the others have one


def ingredients(names: frozenset[GreekName], terminal: bool) -> frozenset[GreekName]:
    """`names`, and the Greeks from which they can be derived."""
    if "theta" in names or (terminal and names & _FROM_DELTA_AND_GAMMA):
        names |= {"delta", "gamma"}
    if "gamma" in names or "vanna" in names:
        names |= {"delta"}
    return names | {"vega"} if "volga" in names else names


def _reader(name: GreekName) -> Reader:
    return lambda solution: np.atleast_1d(solution.greeks[name])


class AssetGreeks:
    """Works per asset throughout; `get` drops the axes again for a market of one asset."""

    def __init__(self, job: Job[Any, Any], outcome: Outcome, meter: WorkMeter) -> None:
        self._job = job
        self._solver = outcome.row.solver
        self._base = outcome.solution
        self._reruns = Reruns(job, outcome, meter)
        self._known: dict[GreekName, Any] = dict(self._base.greeks)
        self._many = isinstance(job.market, MultiMarket)
        self._assets = job.market.assets if self._many else (job.market,)
        self._indices = range(len(self._assets))

    def get(self, name: GreekName) -> Greek:
        if name not in self._known:
            derive = self._zero if self._base.settled else self._derive
            value = derive(name)
            self._known[name] = value if self._many else np.asarray(value).item()
        value = self._known[name]
        return np.asarray(value, dtype=np.float64) if self._shape(name) else float(value)

    def _shape(self, name: GreekName) -> tuple[int, ...]:
        return (len(self._assets),) * _AXES_OF.get(name, 1) if self._many else ()

    def _zero(self, name: GreekName) -> Any:
        return np.zeros(self._shape(name))

    def _derive(self, name: GreekName) -> Any:
        if name == "theta":
            return self._theta()
        given = self._base.greeks
        terminal = self._job.instrument.depends_on_final_spots_only(self._job.market)
        if terminal and name in _FROM_DELTA_AND_GAMMA and "delta" in given and "gamma" in given:
            return self._by_identity(name)
        return self._by_differences(name)

    def _theta(self) -> float:
        """The Black-Scholes equation, which holds wherever the option is alive."""
        market, delta, gamma = self._job.market, self.get("delta"), self.get("gamma")
        if self._many:
            spots = market.spots
            drift = (market.rate - market.dividend_yields) * spots @ delta
            diffusion = spots @ (market.covariance * gamma) @ spots
        else:
            drift = (market.rate - market.dividend_yield) * market.spot * delta
            diffusion = (market.volatility * market.spot) ** 2 * gamma
        return float(market.rate * self._base.price - drift - 0.5 * diffusion)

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
        axes = along(Axes(self._job.instrument, self._job.market, tiny) if tiny else self._axes)
        self._reruns.reserve(len(axes) if tiny else 2 * len(axes))
        slope = self._differences.forward if tiny else self._differences.derivative
        return [slope(axis) for axis in axes]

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
        return Axes(self._job.instrument, self._job.market, self._solver.bump)

    @cached_property
    def _differences(self) -> Differences:
        given = self._base.greeks
        missing = self._job.greeks - given.keys()
        wanted = frozenset(_SLOPE_OF[name] for name in missing & _SLOPE_OF.keys()) & set(given)
        market = self._job.market
        return Differences(
            self._base, lambda shifts: self._reruns.solve(bumped(market, shifts), wanted)
        )
