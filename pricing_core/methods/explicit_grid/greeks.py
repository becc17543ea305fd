"""Greeks other than the spot's: differences of bumped runs on the price's own layout."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pricing_core.checks import SAME_TIME
from pricing_core.markets.market import Market
from pricing_core.markets.models.term_structure import TermStructure
from pricing_core.methods.explicit_grid.estimate import Estimated
from pricing_core.methods.explicit_grid.layout import RATE, TIME, VARIANCE, YIELD
from pricing_core.methods.explicit_grid.many import MOVE, ON_EDGE, ROUGHNESS
from pricing_core.numerics.arrays import Floats
from pricing_core.results import GreekName

# A run is smooth in its inputs, so a first derivative takes one tiny bump.
_TINY = 1e-6
# A share of the volatility. Second derivatives bump it up one to four times: more
# volatility never moves the spot into the exercise region.
_WIDE = 0.02
# Weights of those bumps: the derivative, the term that it leaves out, and its value further up.
_STENCILS = {
    "vanna": np.array([[3, -1.5, 1 / 3, 0], [1, -1.5, 1, -0.25], [0, -1, 1, 0]]),
    "volga": np.array([[-5, 4, -1, 0], [-11 / 3, 5.5, -11 / 3, 11 / 12], [1, -2, 1, 0]]),
}
# Of a call's bumps, and the opposite for a put: away from exercise, which sets in steeply at zero.
_DIRECTION = {"rho": 1.0, "rho_by_pillar": 1.0, "dividend_rho": -1.0}
_SPOT_GREEKS: tuple[GreekName, ...] = ("delta", "gamma", "theta")
_GAMMA, _DELTA_ERROR, _STEPS = map(Estimated._fields.index, ("gamma", "delta_error", "steps"))


class Figures(NamedTuple):
    """Each has the rows on its first axis. Greeks by pillar have a second."""

    values: dict[GreekName, Floats]
    errors: dict[GreekName, Floats]


def _slopes(times: Sequence[float], totals: Floats, at: Floats, beyond: Floats | None) -> Floats:
    """Of each row of `totals` at `times`, as `Integral` interpolates it."""
    knots = np.array(times)
    later = knots > 0.0
    slopes = np.diff(totals[:, later], prepend=0.0) / np.diff(knots[later], prepend=0.0)
    slopes = np.column_stack([slopes, slopes[:, -1] if beyond is None else beyond])
    return slopes[:, knots[later].searchsorted(at + SAME_TIME, side="right")]


class Bumps:
    """The timelines and volatility factors that some Greeks need, after the unbumped one."""

    def __init__(self, market: Market, timeline: Floats, names: Collection[GreekName]) -> None:
        self._names, self._base = names, timeline
        self._timelines, self._factors = [timeline], [1.0]
        self._places: dict[GreekName, slice] = {}
        model = market.model if isinstance(market.model, TermStructure) else None
        self._model, self._volatility = model, max(model.volatilities) if model else None
        if "rho" in names:
            self._add("rho", RATE, [_TINY])
        if "dividend_rho" in names:
            self._add("dividend_rho", YIELD, [-_TINY])
        if "vega" in names:
            self._add_volatility("vega", np.array([[_TINY]]))
        if "vanna" in names or "volga" in names:
            self._add_volatility("volga", _WIDE * np.arange(1.0, 5.0)[:, None])
            self._places["vanna"] = self._places["volga"]
        if "vega_by_pillar" in names and model:
            self._add_volatility("vega_by_pillar", _TINY * np.eye(len(model.times)))
        if "rho_by_pillar" in names and market.curve:
            totals = _TINY * np.diag(market.curve.times)
            slopes = _slopes(market.curve.times, totals, timeline[:, TIME], None)
            self._add("rho_by_pillar", RATE, slopes)
        # For puts, and then for calls.
        self.timelines, self.factors = np.array([self._timelines] * 2), np.array(self._factors)
        if self._places:
            drifts = np.s_[..., RATE : YIELD + 1]
            self.timelines[0][drifts] -= 2.0 * (self.timelines[0] - timeline)[drifts]

    def _add(self, name: GreekName, column: int, shifts: Sequence[float] | Floats) -> None:
        first = len(self._factors) - 1
        self._places[name] = slice(first, first + len(shifts))
        for shift in shifts:
            self._timelines.append(self._base.copy())
            self._timelines[-1][:, column] += shift
            self._factors.append(1.0)

    def _add_volatility(self, name: GreekName, shares: Floats) -> None:
        """Each row of `shares` is a bump of every pillar, or of all."""
        if self._model is None or self._volatility is None:
            self._add(name, VARIANCE, np.zeros(len(shares)))
            self._factors[-len(shares) :] = 1.0 + shares[:, 0]
            return
        times, shifts = self._model.times, self._volatility * shares
        gains = shifts * (2.0 * np.array(self._model.volatilities) + shifts)
        self._add(name, VARIANCE, _slopes(times, gains * times, self._base[:, TIME], gains[:, -1]))

    def figures(self, rows: Floats, out: Floats, changes: Floats) -> Figures:
        """From what `price_rows` left in `out` and `changes`."""
        found = Figures({}, {})
        for name in _SPOT_GREEKS:
            if name in self._names:
                found.values[name] = out[:, Estimated._fields.index(name)]
                found.errors[name] = out[:, Estimated._fields.index(f"{name}_error")]
        if not self._places:
            return found
        sign, spot, strike, years = rows.T[:4]
        move, volatility = out[:, MOVE], self._volatility or rows[:, 6]
        rough, rounding = out[:, ROUGHNESS], 1e-16 * out[:, _STEPS] ** 0.75 * (spot + strike)
        time_value = np.maximum(out[:, 0] - sign * (spot - strike), 0.0)
        r, q = self._rates(rows)
        may_be_exercised = (time_value <= out[:, 1]) & (sign * (q * spot - r * strike) > 0.0)
        exercised = (out[:, _GAMMA] == 0.0) & (out[:, 0] == sign * (spot - strike))
        # Each has axes for the bumps, the runs and the rows.
        prices, deltas = changes.transpose(3, 1, 2, 0)
        for name, place in self._places.items():
            if name in ("vanna", "volga"):
                step, per = _WIDE * volatility, volatility if name == "volga" else move
                moved = prices[place] / step**2 if name == "volga" else deltas[place] / step
                runs, floor = _one_sided(name, moved, out[:, ON_EDGE])
                floor += (60.0 * rough + 30.0 * rounding / _WIDE**2) / (volatility * per)
                floor += 1.5 * abs(runs[0, 0]) / out[:, _STEPS]
            else:
                vega = name.startswith("vega")
                step = _TINY * volatility if vega else _TINY
                # The inverse of a move of the input that matters as much as `move` of the spot.
                per_move = 2.0 / volatility if vega else years * spot / move
                runs = prices[place] / (step if vega else step * sign * _DIRECTION[name])
                floor = (5.0 * rough + 4.0 * step * abs(runs[:, 0])) * per_move + rounding / step
                floor += 0.3 * abs(runs[:, 0]) / out[:, _STEPS]
                # Beside the boundary the time value is a parabola, on which no bump is tiny.
                bumped = np.abs(time_value + prices[place][:, 0])
                floor += 1.5 * (np.sqrt(bumped) - np.sqrt(time_value)) ** 2 / step
                # There, a doubt about delta is one about all that moves the boundary.
                slope = 2.0 * move / volatility if vega else self._boundary_slope(name, rows, move)
                floor += out[:, ON_EDGE] * out[:, _DELTA_ERROR] * slope
                floor += may_be_exercised * abs(runs[:, 0])
                floor += 0.0 if vega else self._across_zero(name, rows)
            first, second, third = runs.swapaxes(0, 1)
            error = floor + np.maximum(2.5 * abs(first - second), abs(second - third))
            value, error = np.where(exercised, 0.0, first), error + exercised * abs(first)
            listed = name.endswith("by_pillar")
            found.values[name] = value.T if listed else value[0]
            found.errors[name] = error.T if listed else error[0]
        return found

    def _rates(self, rows: Floats) -> tuple[Floats, Floats]:
        """Today's rate and yield."""
        return rows[:, 4] + self._base[0, RATE], rows[:, 5] + self._base[0, YIELD]

    def _boundary_slope(self, name: GreekName, rows: Floats, move: Floats) -> Floats:
        """About how fast the boundary moves with a rate.

        One that starts from K·r/q moves in proportion to each of them, however short the life.
        """
        sign, spot, _, years = rows.T[:4]
        r, q = self._rates(rows)
        from_ratio = (sign * (r - q) > 0.0) & (r * q > 0.0)
        own = np.maximum(abs(q if name == "dividend_rho" else r), _TINY)
        larger = np.maximum(np.maximum(abs(r), abs(q)), _TINY)
        return spot * years + np.where(from_ratio, spot / own, move / larger)

    def _across_zero(self, name: GreekName, rows: Floats) -> Floats | float:
        """Under a negative yield, a put's bump to a negative rate ends exercise at tiny spots.

        Those are below K·r/q, which a wide distribution reaches. A call mirrors this.
        """
        sign, spot, strike, years = rows.T[:4]
        r, q = self._rates(rows)
        own, other, mirror = (q, r, 1.0) if name == "dividend_rho" else (r, q, -1.0)
        crossed = (sign == mirror) & (own >= 0.0) & (own < _TINY) & (other < -_TINY)
        if not crossed.any():
            return 0.0
        deviation = np.sqrt((rows[:, 6] ** 2 + self._base[0, VARIANCE]) * years) + 1e-100
        edge = np.log(_TINY / np.maximum(-other, _TINY)) + sign * np.log(spot / strike)
        chance = ndtr(edge / deviation + 0.5 * deviation)
        return crossed * years * np.maximum(spot, strike) * chance


def _one_sided(name: GreekName, moved: Floats, on_edge: Floats) -> tuple[Floats, Floats]:
    """A difference for each run, and what the next order or the boundary's side may change."""
    value, next_order, beyond = np.tensordot(_STENCILS[name], moved, 1)
    return value[None], 2.5 * abs(next_order[0]) + 1.5 * on_edge * abs(beyond[0])
