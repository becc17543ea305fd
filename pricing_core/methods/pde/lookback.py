"""Claims on a running extremum."""

import math

import numpy as np

from pricing_core.markets.market import Market
from pricing_core.methods.contract import Solution
from pricing_core.methods.lattice.timetable import spread
from pricing_core.methods.pde.dynamics import local_model
from pricing_core.methods.pde.extrema import STENCIL, Extrema, one_sided_slopes, roll_back_extrema
from pricing_core.methods.pde.layout import Layout
from pricing_core.methods.pde.record import Record
from pricing_core.methods.pde.sequence import USUAL_PACE, Sizing, sizes
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.pde.spot_solver import GridJob, SpotGrid, TwoStateGrid
from pricing_core.methods.pde.stepping import Stepping
from pricing_core.needs import Need
from pricing_core.numerics.arrays import Floats, Ints
from pricing_core.products.base import Instrument
from pricing_core.products.events import Claim, Exercise, Payment, Statistic
from pricing_core.products.lookback import Lookback

_CELLS_PER_EXTREMUM = 4
_USUAL_LINES = 60
_FURTHEST_MOVE = 200.0


class _Extremum:
    """A claim that fixes an extremum and then may be exercised, as it stands today."""

    def __init__(self, job: GridJob) -> None:
        claim, spot = job.events, job.market.spot
        *self.fixes, right = claim.events
        assert isinstance(right, Exercise)
        assert claim.statistic is not None
        self.right = right
        self.kind, start = claim.statistic
        self.sign = 1.0 if self.kind == "maximum" else -1.0
        known = [start]
        if not right.payment.asset:  # an extremum short of the strike is as good as the strike
            known.append(-right.payment.cash / right.payment.statistic)
        self.level = max(known) if self.sign > 0 else min(known)
        today = any(fix.when[0] == 0.0 for fix in self.fixes)
        self.follows_spot = today and self.sign * (spot - self.level) > 0
        if self.follows_spot:
            self.level = spot

    def held(self, payment: Payment) -> tuple[Payment, float]:
        right = self.right._replace(payment=payment)
        claim = Claim(*self.fixes, right, statistic=Statistic(self.kind, self.level))
        return Payment(claims=((1.0, claim),)), self.level


def _needs_two_states(instrument: Instrument, market: Market) -> bool:
    """Whether the value is not in proportion to spot and extremum together."""
    assert isinstance(instrument, Lookback)
    struck = instrument.has_boundary and instrument.strike is not None
    return struck or bool(market.dividends or local_model(market))


class LookbackGrid(SpotGrid):
    """The value is homogeneous in spot and extremum, so one extremum's grid serves for all.

    Past the extremum M, V(S) = V(M)·S/M. A fixed strike starts the extremum no worse than the
    strike; the payoff is then the extremum itself, less a bond.
    """

    def objection(self, instrument: Instrument, market: Market) -> str | None:
        if _needs_two_states(instrument, market):
            return "needs the extremum as a second state"
        return super().objection(instrument, market)

    def opening(self, job: GridJob) -> tuple[Payment, float]:
        extremum = _Extremum(job)
        payment = extremum.right.payment
        return extremum.held(payment if payment.asset else Payment(statistic=1.0))

    def solve(self, job: GridJob, settings: Pde) -> Solution:
        solution, extremum, spot = super().solve(job, settings), _Extremum(job), job.market.spot
        if extremum.follows_spot:
            solution.greeks = {"delta": solution.price / spot, "gamma": 0.0}
            solution.greek_errors = {}
        cash, asset, sign, *_ = extremum.right.payment
        if not asset:
            bond = cash * float(job.market.discount(job.instrument.horizon))
            solution.price = sign * solution.price + bond
            solution.greeks = {name: sign * value for name, value in solution.greeks.items()}
            solution.floor += 4e-16 * abs(bond)
        return solution


class TwoStateLookbackGrid(TwoStateGrid):
    """Each extremum has a line of nodes of its own."""

    # Its grids are coarse, so a small bump would follow the exercise boundary from node to node.
    bump = 2e-2

    def objection(self, instrument: Instrument, market: Market) -> str | None:
        if not _needs_two_states(instrument, market):
            return "needs only one state"
        return super().objection(instrument, market)

    def opening(self, job: GridJob) -> tuple[Payment, float]:
        extremum = _Extremum(job)
        return extremum.held(extremum.right.payment)

    def sizing(self, job: GridJob) -> Sizing:
        sizing = super().sizing(job)
        # The extremum from which to exercise lies between two lines, on Bermudan dates too.
        return sizing._replace(
            free_boundary=job.instrument.has_boundary,
            detail=sizing.detail if sizing.observations < 2 else math.sqrt(sizing.detail),
            pace=USUAL_PACE,
            regular=False,
        )

    def _lines(self, job: GridJob, cells: int) -> int:
        """The detail that many dates need in the spot, they do not need in the extremum."""
        # A minimum's lines must also reach down to where cash dividends empty the share.
        more = 2.0 if _Extremum(job).sign < 0 and job.market.dividends else 1.0
        lines = cells / (_CELLS_PER_EXTREMUM * self.sizing(job).detail)
        if not job.instrument.has_boundary and Need.DISCRETE_MONITORING in job.needs:
            # Interpolation alone joins the lines, and its error is of higher order.
            lines = _USUAL_LINES * (lines / _USUAL_LINES) ** 0.75
        return math.ceil(more * lines) + STENCIL

    def grid_cost(self, job: GridJob, settings: Pde) -> float:
        side_by_side = not (
            Need.CONTINUOUS_MONITORING in job.needs
            or job.boundary
            or local_model(job.market)
            or settings.early_exercise in ("penalty", "projected_sor")
        )
        # One table of local variances serves all the lines.
        share = 0.3 if side_by_side or local_model(job.market) else 1.0
        lines = self._lines(job, sizes(settings)[0])
        return super().grid_cost(job, settings) * lines * share

    def solve(self, job: GridJob, settings: Pde) -> Solution:
        solution, extremum = super().solve(job, settings), _Extremum(job)
        if solution.settled and extremum.follows_spot:
            payment = extremum.right.payment
            solution.greeks = {"delta": payment.asset + payment.statistic, "gamma": 0.0}
        return solution

    def march(
        self,
        job: GridJob,
        layout: Layout,
        nodes: Floats,
        steps: Ints,
        block: int,
        stepping: Stepping,
        record: Record,
    ) -> Floats:
        problem, extremum = self.problem(job)[1], _Extremum(job)
        moves = _moves(layout, extremum.sign, self._lines(job, len(nodes) - 1))
        sampled = nodes
        if problem.reach.local:
            width = layout.deviation
            reach = max(np.abs(nodes).max(), moves[-1])
            sampled = width * np.sinh(
                math.asinh(reach / width) * np.linspace(-1, 1, 2 * len(nodes))
            )
        motion = problem.motion(layout, sampled, steps, block, stepping.graded)
        slopes = one_sided_slopes(moves)
        extrema = Extrema(
            extremum.sign, problem.extremum, moves, slopes, extremum.follows_spot, sampled
        )
        where = np.exp(nodes), problem.spot
        return roll_back_extrema(extrema, problem.tables, motion, *where, steps, stepping, record)


def _moves(layout: Layout, sign: float, count: int) -> Floats:
    """How far out each line's extremum lies, in ln S."""
    deviation, furthest = layout.deviation, min(sign * layout.furthest[sign > 0], _FURTHEST_MOVE)
    width = min(0.3 * deviation, 0.5) + 0.1 * min(max(furthest - spread(deviation), 0.0), 1.0)
    stretched = math.asinh(furthest / width)
    return width * np.sinh(np.arange(count) * (stretched / (count - STENCIL + 1)))
