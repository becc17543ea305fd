"""All strikes of an expiry from one set of values of the characteristic function.

With M(z) = E[(S/F)^z] and k = ln(K/F), a call less the forward is, per unit of the forward,

    (2πi)⁻¹ ∫ M(z)·e^((1-z)k) / (z(z-1)) dz,  along Re z = ½.

By Poisson's formula, the trapezoid rule with a step of 2π/L adds the same figure at k ± L, k ± 2L
and so on, damped. The intrinsic values among those are summed exactly, and moments bound the rest.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pricing_core.markets.models.base import Model
from pricing_core.numerics.arrays import Complexes, Floats, Ints
from pricing_core.numerics.jit import kernel

MOST_NODES = 8192
NODE_COST, TERM_COST = 250.0, 1.0
ROUNDING = 1e-15
# Trial powers and frequencies, in units of one over the standard deviation.
_POWERS = 7.0 * 0.6 ** np.arange(7.0)
_POWERS = np.concatenate((_POWERS, -_POWERS))
_FREQUENCIES = np.array([3.0, 7.0, 14.0, 30.0, 70.0, 200.0, 2000.0])
_TRIALS = np.concatenate((_POWERS, 1j * _FREQUENCIES))
_POLES = np.concatenate((_POWERS > 0, np.full(len(_FREQUENCIES), 0.5)))
# Shares of the tolerance, for the aliases on each side and for the cut tail.
_ALIAS_SHARE, _TAIL_SHARE = 0.1, 0.2
_LEAST_VARIANCE = 1e-28
_SPARE = 1.6


class Plan(NamedTuple):
    """The rules of the distinct `expiries`. Rows `order[edges[i]:edges[i + 1]]` are of the i-th."""

    expiries: Floats
    order: Ints
    edges: Ints
    periods: Floats
    counts: Ints
    aliasing: float

    @property
    def cost(self) -> float:
        return float(self.counts @ (NODE_COST + TERM_COST * np.diff(self.edges)))

    def with_spare_nodes(self) -> "Plan":
        """Fine enough that every other node still makes a good rule, by which to judge it."""
        counts = np.ceil(_SPARE * self.counts).astype(np.int64)
        return self._replace(periods=_SPARE * self.periods, counts=counts)


def plan_for(model: Model, log_strikes: Floats, expiries: Floats, tolerance: float) -> Plan:
    """The coarsest rules that reach `tolerance`, per unit of the forward, within `MOST_NODES`."""
    order = expiries.argsort(kind="stable")
    edges = _edges(expiries, order)
    years = expiries[order[edges[:-1]]][:, None]
    deviations = np.sqrt(model.total_variance(None, years) + _LEAST_VARIANCE)
    trials = _POLES + _TRIALS / deviations
    with np.errstate(all="ignore"):
        u = -1j * trials
        logs = model.log_characteristic(u, years).real + model.log_ripple(u, years)
    finite = model.explosion_times(trials.real) > years
    periods, counts = _rules(trials, logs, finite, log_strikes[order], edges, tolerance)
    return Plan(years[:, 0], order, edges, periods, counts, 3.0 * _ALIAS_SHARE * tolerance)


class Line:
    """The integrand on a plan's nodes, for options with these `signs`."""

    def __init__(self, model: Model, plan: Plan, log_strikes: Floats, signs: Floats) -> None:
        self._plan, self._log_strikes, self._signs = plan, log_strikes, signs
        self.powers, self.years, kernels = _nodes(plan.expiries, plan.periods, plan.counts)
        u = -1j * self.powers
        self.logs = model.log_characteristic(u, self.years)
        self._terms = np.exp(self.logs) * kernels
        last = plan.counts.cumsum() - 1
        ripple = model.log_ripple(u[last], plan.expiries)
        # The rest of the sum, as if the characteristic function fell no further.
        self._tails = np.exp(self.logs.real[last] + ripple) * -kernels[last] * plan.counts
        self._last = last

    def prices(self) -> tuple[Floats, Floats]:
        """Undiscounted and per unit of the forward, with bounds on their errors."""
        values, errors = self._sum(self._terms, self._tails, 1.0, 1.0, 1)
        return values, errors + self._plan.aliasing

    def weighted(
        self, weights: Complexes, at_zero: float, at_one: float, doubts: Any = 0.0
    ) -> tuple[Floats, Floats]:
        """With a factor in the integrand that is off by at most `doubts`. Needs spare nodes."""
        terms, starts = self._terms * weights, self._last + 1 - self._plan.counts
        tails = self._tails * abs(weights[self._last])
        tails += np.add.reduceat(abs(self._terms) * doubts, starts)
        values, errors = self._sum(terms, tails, at_zero, at_one, 1)
        return values, errors + abs(values - self._sum(terms, tails, at_zero, at_one, 2)[0])

    def _sum(
        self, terms: Complexes, tails: Floats, at_zero: float, at_one: float, stride: int
    ) -> tuple[Floats, Floats]:
        plan = self._plan
        rules = plan.order, plan.edges, plan.periods, plan.counts
        return _sums(terms, tails, rules, self._log_strikes, self._signs, at_zero, at_one, stride)


@kernel
def _edges(expiries: Floats, order: Ints) -> Ints:
    edges, count = np.zeros(len(order) + 1, np.int64), 1
    for i in range(1, len(order)):
        if expiries[order[i]] != expiries[order[i - 1]]:
            edges[count] = i
            count += 1
    edges[count] = len(order)
    return edges[: count + 1]


@kernel
def _rules(
    trials: Complexes, logs: Floats, finite: Any, log_strikes: Floats, edges: Ints, tolerance: float
) -> tuple[Floats, Ints]:
    periods, counts = np.empty(len(trials)), np.empty(len(trials), np.int64)
    depth = -math.log(_ALIAS_SHARE * tolerance)
    for i in range(len(trials)):
        low, high = math.inf, -math.inf
        for row in range(edges[i], edges[i + 1]):
            low, high = min(low, log_strikes[row]), max(high, log_strikes[row])
        # The powers 1 and 0 have a moment of 1 under any model.
        above, below = 2.0 * depth, 2.0 * max(depth + high, 1.0)
        for j in range(len(_POWERS)):
            power = trials[i, j].real
            gap = abs(power - 0.5)
            size = logs[i, j] + (1.0 - power) * (low if power > 0 else high) - math.log(gap + 0.5)
            period = max(size + depth, 2.0) / gap
            if finite[i, j] and period < (above if power > 0 else below):
                above, below = (period, below) if power > 0 else (above, period)
        periods[i] = max(above, below)

        wanted = math.log(math.pi * _TAIL_SHARE * tolerance) - 0.5 * high
        reach, excess = 0.0, max(-wanted, 1.0)
        for j in range(len(_POWERS), len(_TRIALS)):
            frequency = trials[i, j].imag
            left = logs[i, j] - math.log(frequency) - wanted
            if left < 0.0:
                # In the squares, as for a normal: a slower fall is then cut late, never early.
                reach = math.sqrt(reach**2 + (frequency**2 - reach**2) * excess / (excess - left))
                break
            reach, excess = frequency, left
        counts[i] = int(min(reach * periods[i] / (2.0 * math.pi) + 3.0, MOST_NODES))
    return periods, counts


@kernel
def _nodes(expiries: Floats, periods: Floats, counts: Ints) -> tuple[Complexes, Floats, Floats]:
    """The powers z, their expiries, and the rule's weights over z(z - 1)."""
    size = 0
    for count in counts:
        size += count
    powers, years, kernels = np.empty(size, np.complex128), np.empty(size), np.empty(size)
    at = 0
    for i in range(len(counts)):
        step = 2.0 * math.pi / periods[i]
        for j in range(counts[i]):
            powers[at], years[at] = complex(0.5, j * step), expiries[i]
            kernels[at] = -(2.0 if j else 1.0) / (periods[i] * (0.25 + (j * step) ** 2))
            at += 1
    return powers, years, kernels


@kernel
def _sums(
    terms: Complexes,
    tails: Floats,
    rules: tuple[Ints, Ints, Floats, Ints],
    log_strikes: Floats,
    signs: Floats,
    at_zero: float,
    at_one: float,
    stride: int,
) -> tuple[Floats, Floats]:
    """Horner's rule in e^(-i·step·k), for an expiry's strikes side by side."""
    order, edges, periods, counts = rules
    values, errors = np.empty(len(order)), np.empty(len(order))
    start = 0
    for i in range(len(counts)):
        rows, period = order[edges[i] : edges[i + 1]], periods[i] / stride
        cos, sin = np.empty(len(rows)), np.empty(len(rows))
        real, imaginary = np.zeros(len(rows)), np.zeros(len(rows))
        for n in range(len(rows)):
            angle = -2.0 * math.pi / period * log_strikes[rows[n]]
            cos[n], sin[n] = math.cos(angle), math.sin(angle)
        mass = 0.0
        for j in range((counts[i] - 1) // stride, -1, -1):
            term = terms[start + j * stride] * stride
            # A node's phase carries the rounding of k, times its frequency.
            mass += (abs(term.real) + abs(term.imag)) * (8.0 + j * (1.0 + 6.0 / period))
            for n in range(len(rows)):
                real[n], imaginary[n] = (
                    real[n] * cos[n] - imaginary[n] * sin[n] + term.real,
                    real[n] * sin[n] + imaginary[n] * cos[n] + term.imag,
                )
        aliases = 1.0 / math.expm1(0.5 * period)
        for n in range(len(rows)):
            root = math.exp(0.5 * log_strikes[rows[n]])
            cash = at_zero * root * root
            residues = (at_one if signs[rows[n]] > 0 else cash) + (at_one + cash) * aliases
            values[rows[n]] = root * real[n] + residues
            errors[rows[n]] = root * (tails[i] + ROUNDING * mass) + 4.0 * ROUNDING * abs(residues)
        start += counts[i]
    return values, errors
