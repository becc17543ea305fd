"""American calls and puts on one asset, over a boundary that contour integrals find too."""

import math

import numpy as np

from pricing_core.markets.market import FlatMarket
from pricing_core.methods.common.basket_position import Position
from pricing_core.methods.mellin.american import AmericanContour, AnyJob, Frozen, SolvedBoundary
from pricing_core.methods.mellin.boundary import (
    Put,
    PutBoundary,
    boundary_cost,
    e_folds_for,
    solve_boundaries,
)
from pricing_core.methods.mellin.premium import Sampling
from pricing_core.methods.mellin.trade import position_of
from pricing_core.numerics.arrays import Floats
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import Boundary, ExerciseInterval

_REPORTED_TIMES = 25
_LARGEST_LOG_LEVEL = 300.0


class VanillaContour(AmericanContour):
    node_counts = (8, 12, 18, 27, 40, 60, 90)
    contraction = 0.1
    safety = 4.0

    def boundary_objection(self, instrument: Vanilla, market: FlatMarket) -> str | None:
        put = _mirrored_put(position_of(instrument, market))
        if put.dividend_yield < put.rate < 0.0:
            return "knows one exercise boundary, and these negative rates give two"
        return None

    def position(self, job: AnyJob) -> Position:
        return position_of(job.instrument, job.market)

    def first_nodes(self, position: Position, relative_tolerance: float) -> int:
        return self.node_counts[(relative_tolerance < 1e-5) + (relative_tolerance < 5e-7)]

    def accuracy(self, position: Position, nodes: int) -> tuple[float, float]:
        return e_folds_for(nodes), 100.0 * nodes

    def unresolved(self, position: Position, sampling: Sampling) -> float:
        """With next to no volatility the flow sets in with a kink, where the spot drifts across
        the boundary. The rule's error there is erratic, so comparing resolutions can miss it."""
        put = _mirrored_put(position)
        step = put.expiry * float(sampling.lags.weights.max())
        blur = put.volatility * math.sqrt(put.expiry) / max(abs(put.drift) * step, 1e-100)
        unit = float(position.holdings[0]) if position.sign > 0.0 else position.strike
        kink = unit * abs(put.rate * put.drift) * step**2 / 12.0
        return kink * math.exp(-5.0 * blur**2)

    def solved_boundaries(self, position: Position, mesh: int) -> list[SolvedBoundary]:
        boundaries = solve_boundaries(_mirrored_put(position), mesh)
        return [_solved_boundary(boundary, position.sign) for boundary in boundaries]

    def early_cost(self, job: AnyJob, frozen: Frozen, nodes: int) -> float:
        assert frozen.sampling is not None
        boundary = boundary_cost(_mirrored_put(frozen.position), nodes)
        return boundary + (2.0 + 2.5 * bool(job.greeks)) * frozen.sampling.cost(3.0 * nodes)

    def reported(self, position: Position, solved_boundary: SolvedBoundary) -> Boundary:
        """In equal steps of √τ. At expiry it is the limit from just before."""
        remaining = position.expiry * np.linspace(1.0, 0.0, _REPORTED_TIMES) ** 2
        logs = solved_boundary.log_levels(remaining, position.holdings[None, None]).ravel()
        levels = position.strike * np.exp(np.minimum(logs, _LARGEST_LOG_LEVEL))
        rows = zip((position.expiry - remaining).tolist(), levels.tolist(), strict=True)
        if position.sign > 0.0:
            return [ExerciseInterval(time, level, None) for time, level in rows]
        return [ExerciseInterval(time, 0.0, level) for time, level in rows]


def _mirrored_put(position: Position) -> Put:
    """A call's boundary is the reciprocal of that of the put with rate and yield exchanged."""
    rates = (position.rate, float(position.yields[0]))
    rate, dividend_yield = rates[::-1] if position.sign > 0.0 else rates
    return Put(rate, dividend_yield, math.sqrt(position.covariance[0, 0]), position.expiry)


def _solved_boundary(boundary: PutBoundary, sign: float) -> SolvedBoundary:
    def log_levels(times_to_expiry: Floats, _holdings: Floats) -> Floats:
        return -sign * boundary.log_levels(times_to_expiry)[:, None]

    return SolvedBoundary(len(boundary.gaps), log_levels)
