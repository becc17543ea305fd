"""A model's parameters, by least squares in implied volatility from several starts."""

import math
from collections.abc import Callable

import numpy as np

from pricing_core import checks
from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.families import Family, Parameters
from pricing_core.engine.calibration.fit import Charge, Fit
from pricing_core.engine.calibration.quotes import Indices, Quotes
from pricing_core.engine.calibration.screening import screened_smiles
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.markets.models.base import Model
from pricing_core.methods.mellin.smile import model_values
from pricing_core.numerics.arrays import Floats
from pricing_core.numerics.least_squares import descent
from pricing_core.results import Notice

# A quote counts in full if half its spread is well under this much volatility.
_TIGHT_SPREAD = 0.01
# Starts are tried on a sample of so many expiries, and strikes of each.
_SAMPLE_EXPIRIES, _SAMPLE_STRIKES = 6, 10
# In volatility. With a smaller misfit than this no other start can do better to any purpose.
_EXACT = 3e-7
# A search that comes this near to the best point so far, in all parameters, would end there.
_SAME_MINIMUM = 0.2
_LEAST_GAIN, _DIFFERENCE_STEP = 1e-5, 1e-6
# Of the smallest quote: the error in the model's prices. A floor this many times that error is
# added to both, so that a price too small to resolve still has a volatility.
_PRICE_ERROR, _FLOOR = 1e-4, 10.0
_WORK_PER_PRICING = 2e5


class ParametricFit(Fit):
    def __init__(self, name: str, family: Family, fixed: Parameters) -> None:
        for key in fixed:
            if key not in family.ranges:
                detail = f"is not a parameter of {name}, which has: {', '.join(family.ranges)}"
                raise InvalidInput(("fixed", key), detail)
        self._family = family
        self._fixed = {
            key: checks.signed_amount(value, ("fixed", key)) for key, value in fixed.items()
        }
        self._free = [key for key in family.ranges if key not in fixed]
        self._in_logs = [family.ranges[key][0] > 0 for key in self._free]
        self._low, self._high = (
            self._point({key: ends[side] for key, ends in family.ranges.items()}) for side in (0, 1)
        )
        self._best: Floats | None = None
        try:
            self._model(self._low)
        except InvalidInput as error:
            raise InvalidInput(
                ("fixed", ".".join(map(str, error.path[2:]))), error.detail
            ) from None

    def model(self, quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge) -> Model:
        smiles = [smile for _, smile in screened_smiles(quotes, terms, charge)]
        leading = terms.leading(quotes)
        groups = [rows[leading[rows]] for rows in quotes.by_expiry() if leading[rows].any()]
        if not groups:
            raise InvalidInput(("fit",), "needs a quote with a bid that is out of the money")
        every = _Misses(quotes, terms, np.concatenate(groups), self._model, charge)
        if self._best is None:
            rows = _sample(groups)
            few = (
                every
                if len(rows) == every.size
                else _Misses(quotes, terms, rows, self._model, charge)
            )
            variances = (math.exp(smile.level) / smile.years for smile in (smiles[0], smiles[-1]))
            self._best = self._search(few, self._family.starts(*variances))
        else:
            few = None
        if few is not every:
            *_, (self._best, _) = descent(every, self._best, self._low, self._high, _LEAST_GAIN)
        self.warnings = self._warnings(self._best, every.size)
        return self._model(self._best)

    def prices(self, market: Market, terms: BlackTerms) -> Floats:
        assert market.model is not None
        values = model_values(market.model, terms.k, terms.expiry, 1e-8).out_of_the_money
        return terms.lower_bound + terms.discount * terms.forward * values

    def _search(self, misses: "_Misses", starts: list[Parameters]) -> Floats:
        points = [np.clip(self._point(start), self._low, self._high) for start in starts]
        best, least, agreeing = points[0], math.inf, 0
        for start in points:
            for point, cost in descent(misses, start, self._low, self._high, _LEAST_GAIN):
                if (
                    agreeing
                    and np.abs(point - best).max(initial=0.0) < _SAME_MINIMUM
                    and cost >= least
                ):
                    agreeing += 1
                    break
            else:
                if cost < least:
                    best, least, agreeing = point, cost, 1
            if least < misses.size * _EXACT**2 or agreeing == self._family.agreeing:
                break
        return best

    def _point(self, values: Parameters) -> Floats:
        pairs = zip(self._free, self._in_logs, strict=True)
        return np.array([math.log(values[key]) if log else values[key] for key, log in pairs])

    def _values(self, point: Floats) -> dict[str, float]:
        triples = zip(self._free, self._in_logs, point.tolist(), strict=True)
        return self._fixed | {key: math.exp(x) if log else x for key, log, x in triples}

    def _model(self, point: Floats) -> Model:
        return self._family.model(self._values(point))

    def _warnings(self, point: Floats, quotes: int) -> tuple[Notice, ...]:
        values, at_bound = (
            self._values(point),
            np.minimum(point - self._low, self._high - point) < 1e-3,
        )
        found = [
            Notice(
                "parameter_at_bound",
                f"{key} is {values[key]:.6g}, at the end of the range searched: the quotes do not "
                "pin it down, or the model does not suit them; consider holding it with fixed",
            )
            for key, is_at_bound in zip(self._free, at_bound, strict=True)
            if is_at_bound
        ]
        if quotes < len(self._free):
            message = f"{quotes} quotes cannot pin down {len(self._free)} parameters"
            found.append(Notice("too_few_quotes", message))
        return tuple(found)


def _sample(groups: list[Indices]) -> Indices:
    def thinned(count: int, most: int) -> Indices:
        return np.rint(np.linspace(0, count - 1, min(count, most))).astype(np.int64)

    chosen = [groups[index] for index in thinned(len(groups), _SAMPLE_EXPIRIES)]
    return np.concatenate([rows[thinned(len(rows), _SAMPLE_STRIKES)] for rows in chosen])


class _Misses:
    """The weighted errors in volatility of some quotes, as `descent` asks for them."""

    def __init__(
        self,
        quotes: Quotes,
        terms: BlackTerms,
        rows: Indices,
        model_at: Callable[[Floats], Model],
        charge: Charge,
    ) -> None:
        self.size, self._model_at, self._charge = len(rows), model_at, charge
        terms, ones = terms.rows(rows), np.ones(len(rows))
        units, self._k = terms.discount * terms.forward, terms.k
        # Out of the money, undiscounted and on a forward of 1, as the model's values are.
        signs = np.where(self._k < 0, -1.0, 1.0)
        self._terms = BlackTerms(signs, ones, terms.strike / terms.forward, terms.expiry, ones)
        values = (quotes.mid[rows] - terms.lower_bound) / units
        self._tolerance = min(max(_PRICE_ERROR * float(values.min()), 1e-11), 1e-6)
        self._targets = self._volatilities(values)
        vegas = self._terms.vegas(self._targets)
        spreads = 0.5 * (quotes.ask - quotes.bid)[rows] / (units * vegas)
        self._weights = quotes.weight[rows] / np.hypot(1.0, spreads / _TIGHT_SPREAD)

    def __call__(self, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        terms = self._k, self._terms.expiry, self._tolerance
        values, _, plan = model_values(self._model_at(point), *terms)
        self._charge(2.0 * _WORK_PER_PRICING + plan.cost)
        volatilities = self._volatilities(values)

        def jacobian() -> Floats:
            self._charge(len(point) * (_WORK_PER_PRICING + plan.cost))
            moved = point + _DIFFERENCE_STEP * np.eye(len(point))
            columns = [model_values(self._model_at(item), *terms, plan)[0] for item in moved]
            per_value = self._weights / (_DIFFERENCE_STEP * self._terms.vegas(volatilities))
            return np.asarray((np.array(columns) - values) * per_value).T

        return self._weights * (volatilities - self._targets), jacobian

    def _volatilities(self, values: Floats) -> Floats:
        floored = np.fmax(values, 0.0) + _FLOOR * self._tolerance
        return self._terms.volatilities(np.minimum(floored, 0.9999 * self._terms.upper_bound))
