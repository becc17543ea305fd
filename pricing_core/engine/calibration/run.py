"""`calibrate`: the one trip from quotes to a market."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import scipy  # loads `interpolate` at its first use, and not at every start
from numpy.typing import ArrayLike

from pricing_core import checks
from pricing_core.engine.calibration.black import BlackTerms, screen_bounds
from pricing_core.engine.calibration.families import FAMILIES
from pricing_core.engine.calibration.fit import Fit
from pricing_core.engine.calibration.forwards import implied_dividend_curve
from pricing_core.engine.calibration.parametric import ParametricFit
from pricing_core.engine.calibration.quotes import Indices, Quotes, read_quotes
from pricing_core.engine.calibration.report import Calibration, report
from pricing_core.engine.calibration.surface import SurfaceFit, TermStructureFit
from pricing_core.engine.chain.prices import price_chain
from pricing_core.engine.pricing import checked_tolerance
from pricing_core.engine.work import DEFAULT_MAX_WORK, WorkMeter
from pricing_core.errors import InvalidInput, LimitExceeded
from pricing_core.markets.curve import Curve
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.markets.models.surface.pure_price import PurePrice
from pricing_core.numerics.arrays import Floats
from pricing_core.products.schedules import EUROPEAN, European, Exercise
from pricing_core.results import Notice

FitName = Literal["surface", "term_structure", "heston", "bates", "merton"]

_MOST_ROUNDS = 6
# Of the spot: the default error in prices that no formula gives.
_TOLERANCE = 1e-5
# The rounds end when no adjustment changes by more than this share of its quote's spread.
_SETTLED = 0.1
# While fitting, only so many calls and puts of each expiry are priced in full.
_PRICED_STRIKES = 14
_WORK_PER_QUOTE = 3e3


class _OutOfWork(Exception):
    """Not an `InvalidInput`, which a chain would take for the fault of one row."""


def calibrate(
    *,
    option_type: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: float,
    bid: ArrayLike | None = None,
    ask: ArrayLike | None = None,
    price: ArrayLike | None = None,
    rate: float | None = None,
    curve: Curve | None = None,
    dividend_yield: float | None = None,
    dividend_curve: Curve | None = None,
    dividends: Sequence[Dividend] = (),
    underlying: Literal["spot", "future"] = "spot",
    exercise: Exercise = EUROPEAN,
    fit: FitName = "surface",
    fixed: Mapping[str, float] | None = None,
    tolerance: float | None = None,
    max_work: float = 4 * DEFAULT_MAX_WORK,
    on_work: Callable[[float], None] | None = None,
) -> Calibration:
    """A market that prices the quotes, which are columns as for `price_chain`.

    With no `dividend_yield` or `dividend_curve`, the quotes imply one. `fixed` holds parameters of
    the model at given values. `tolerance` is the error allowed in prices that no formula gives. A
    bad quote is named in `notes` and left out. Raises `InvalidInput` if none is left.
    """
    checks.choice(fit, ("fit",), get_args(FitName))
    if dividend_yield is not None and dividend_curve is not None:
        raise InvalidInput(("dividend_yield",), "give at most one of it and dividend_curve")
    terms: dict[str, ArrayLike | None] = {
        "option_type": option_type,
        "strike": strike,
        "expiry": expiry,
    }
    quotes = read_quotes(terms, {"bid": bid, "ask": ask, "price": price}, exercise)
    meter = WorkMeter(max_work, on_work)
    try:
        plain = Market(
            spot=spot,
            rate=rate,
            curve=curve,
            dividend_yield=0.0 if dividend_yield is None else dividend_yield,
            dividend_curve=dividend_curve,
            dividends=dividends,
            underlying=underlying,
            volatility=0.0,
        )
        plain.check_horizon(float(quotes.expiry[quotes.valid].max()))
        implies_yield = dividend_yield is None and dividend_curve is None and underlying == "spot"
        tolerance = checked_tolerance(tolerance) or _TOLERANCE * plain.spot
        run = _Run(quotes, plain, implies_yield, exercise, _fit_named(fit, fixed), tolerance, meter)
        return run.calibration()
    except _OutOfWork:
        detail = f"need more than the work limit of {max_work:.2g} units; give fewer of them"
        raise LimitExceeded(("strike",), f"these quotes {detail}, or a looser tolerance") from None
    except InvalidInput as error:
        if error.path[:2] == ("market", "model"):
            detail = f"finds no {fit} for these quotes: {error.pointer} {error.detail}"
            raise type(error)(("fit",), detail) from None
        path = error.path[1:] if error.path[:1] == ("market",) else error.path
        raise type(error)(path, error.detail) from None


def _fit_named(name: FitName, fixed: Mapping[str, float] | None) -> Fit:
    if name in FAMILIES:
        return ParametricFit(name, FAMILIES[name], fixed or {})
    if fixed:
        raise InvalidInput(("fixed",), f"does not apply to a {name}; leave it out")
    return SurfaceFit() if name == "surface" else TermStructureFit()


@dataclass(slots=True)
class _Run:
    """A fit sees each quote less an adjustment: the full price less the one that the fit computes.

    That is the premium for early exercise, and whatever else the fit's own formula leaves out. It
    depends on the market, so the two are found in turn.
    """

    quotes: Quotes
    plain: Market
    implies_yield: bool
    exercise: Exercise
    fit: Fit
    tolerance: float
    meter: WorkMeter

    def calibration(self) -> Calibration:
        quotes, adjustment = self.quotes, np.zeros(len(self.quotes.sign))
        european = isinstance(self.exercise, European)
        allowed = _SETTLED * (quotes.ask - quotes.bid) + 3.0 * self.tolerance
        unsettled: tuple[Notice, ...] = ()
        for rounds in range(1, _MOST_ROUNDS + 1):
            screened, market, warnings = self._fitted(adjustment)
            if european and self._formula_is_exact:
                break
            before, adjustment = adjustment, self._adjustment(screened, market)
            rows = BlackTerms.of(quotes, market).leading(screened)
            if not (np.abs(adjustment - before) > allowed)[rows].any() and rounds > 1:
                break
        else:
            change = np.abs(adjustment - before)[rows].max()
            message = (
                f"after {rounds} rounds, premiums for early exercise still moved by {change:.2g}"
            )
            unsettled = (Notice("not_settled", message),)
        every = np.flatnonzero(quotes.valid)
        prices, short = self._prices(market, every, self.exercise)
        europeans = prices if european else self._prices(market, every, EUROPEAN)[0]
        warnings += market.warnings() + unsettled + short
        return report(
            quotes, screened, market, prices, europeans, float(self.meter.spent), warnings
        )

    @property
    def _formula_is_exact(self) -> bool:
        """For Europeans."""
        return self.fit.on_pure_price or not any(item.amount for item in self.plain.dividends)

    def _charge(self, work: float) -> None:
        if work > self.meter.left:
            raise _OutOfWork
        self.meter.charge(work)

    def _fitted(self, adjustment: Floats) -> tuple[Quotes, Market, tuple[Notice, ...]]:
        self._charge(1e6 + _WORK_PER_QUOTE * len(adjustment))
        screened = self.quotes.less(adjustment)
        last = screened.expiry[screened.used].max() + checks.SAME_TIME
        market = replace(self.plain, dividends=[x for x in self.plain.dividends if x.time <= last])
        PurePrice(market)  # refuses dividends that leave no forward
        warnings: tuple[Notice, ...] = ()
        if self.implies_yield:
            market = replace(market, dividend_curve=implied_dividend_curve(screened, market))
            if market.dividend_curve is None:
                message = (
                    "no expiry has both calls and puts near the money, so the quotes imply no "
                    "forward, and the yield is taken as zero; give dividend_yield"
                )
                warnings = (Notice("no_forward", message),)
        terms = BlackTerms.of(screened, market, self.fit.on_pure_price)
        screen_bounds(screened, terms, adjustment)
        model = self.fit.model(screened, market, terms, self._charge)
        market = replace(market, volatility=None, model=model, dividends=self.plain.dividends)
        return screened, market, warnings + self.fit.warnings

    def _adjustment(self, screened: Quotes, market: Market) -> Floats:
        quotes, sides = self.quotes, []
        for expiry in np.unique(quotes.expiry[quotes.valid]):
            for sign in (-1, 1):
                rows = np.flatnonzero(
                    (quotes.expiry == expiry) & (quotes.sign == sign) & quotes.used
                )
                if len(rows):
                    sides.append((rows, _sample(rows, quotes.strike, market, float(expiry))))
        priced = np.concatenate([sample for _, sample in sides])
        adjustment = self._prices(market, priced, self.exercise)[0]
        adjustment[priced] -= self.fit.prices(market, BlackTerms.of(quotes, market).rows(priced))
        adjustment = np.nan_to_num(adjustment)
        for rows, sample in sides:
            adjustment[rows] = _interpolated(
                quotes.strike[rows], quotes.strike[sample], adjustment[sample]
            )
        return adjustment

    def _prices(
        self, market: Market, rows: Indices, exercise: Exercise
    ) -> tuple[Floats, tuple[Notice, ...]]:
        """A whole column, with NaN beside `rows`; and a warning if some are short or missing."""
        quotes = self.quotes
        by_formula = isinstance(exercise, European) and self._formula_is_exact
        found = price_chain(
            option_type=quotes.sign[rows],
            strike=quotes.strike[rows],
            expiry=quotes.expiry[rows],
            market=market,
            exercise=exercise,
            tolerance=None if by_formula else self.tolerance,
            on_work=self._charge,
        )
        prices = np.full(len(quotes.sign), math.nan)
        prices[rows] = found.price
        if len(found.errors) == len(rows):
            raise InvalidInput(("fit",), f"cannot price these quotes: {found.errors[0].detail}")
        short = np.count_nonzero(~(found.error_estimate <= self.tolerance))
        message = f"{short} model prices are missing, or not good to {self.tolerance:.2g}"
        return prices, (Notice("not_converged", message),) if short else ()


def _sample(rows: Indices, strikes: Floats, market: Market, years: float) -> Indices:
    """Rows of distinct, increasing strikes, closest together at the money."""
    rows = rows[np.unique(strikes[rows], return_index=True)[1]]
    if len(rows) <= _PRICED_STRIKES:
        return rows
    moneyness = np.log(strikes[rows] / market.forward(years))
    stretched = np.arcsinh(moneyness / math.sqrt(market.variance(years)))
    wanted = np.linspace(stretched[0], stretched[-1], _PRICED_STRIKES)
    nearest = np.rint(np.interp(wanted, stretched, np.arange(len(rows))))
    return rows[np.unique(nearest.astype(np.int64))]


def _interpolated(strikes: Floats, known: Floats, values: Floats) -> Floats:
    if len(known) < 3:
        return np.interp(strikes, known, values)
    return np.asarray(scipy.interpolate.PchipInterpolator(known, values)(strikes))
