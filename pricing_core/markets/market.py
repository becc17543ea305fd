"""The market of one asset, and the questions that it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import InvalidInput
from pricing_core.markets.asset import Asset
from pricing_core.markets.curve import Curve, Discounting, Times
from pricing_core.markets.dividends import Dividend, checked_dividends, drops
from pricing_core.markets.models.base import Model
from pricing_core.needs import NO_NEEDS, Need, Needs
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice


class Steps(NamedTuple):
    """For each step between two times: ∫r, ∫(r - q), and the variance of the log price."""

    interest: Floats
    growth: Floats
    variance: Floats


def pillars_within(times: Sequence[float], years: float) -> Floats:
    """Those of `times` that lie strictly between today and `years`, sorted and distinct."""
    return np.array(sorted({time for time in times if SAME_TIME < time < years - SAME_TIME}))


@dataclass(frozen=True, slots=True, kw_only=True)
class Market(Asset, Discounting):
    """One asset. Rates and volatilities are decimals per year, continuously compounded.

    `curve`, `dividend_curve` and `model` take the place of `rate`, `dividend_yield` and
    `volatility`.
    """

    rate: float | None = None
    curve: Curve | None = None
    underlying: Literal["spot", "future"] = "spot"
    dividends: Sequence[Dividend] = ()

    def __post_init__(self) -> None:
        self.check(("market",))
        self._check_rate()
        if not isinstance(self.dividends, tuple) or self.dividends:
            checks.store(self, "dividends", checked_dividends(self.dividends))
        if self.underlying != "spot":
            checks.choice(self.underlying, ("market", "underlying"), ("spot", "future"))
            for name in ("dividend_yield", "dividend_curve", "dividends"):
                if getattr(self, name):
                    raise InvalidInput(("market", name), "does not apply to a future; leave it out")
        if self.model is not None:
            self.model.check_market(self)

    @property
    def assets(self) -> Sequence[Asset]:
        return (self,)

    @property
    def is_flat(self) -> bool:
        return self.curve is None and self.dividend_curve is None and self.model is None

    @property
    def needs(self) -> Needs:
        needs = frozenset({Need.DIVIDENDS}) if self.dividends else NO_NEEDS
        if self.has_signed_prices:
            needs |= {Need.SIGNED_PRICES}
        return needs | {Need.CURVES} if self.curve or self.dividend_curve else needs

    @property
    def models(self) -> Sequence[Model]:
        return () if self.model is None else (self.model,)

    largest_variance = Asset.variance

    def log_growth(self, times: Times) -> Times:
        """∫(r - q) from today to each time: the forward's growth, discrete dividends aside."""
        if self.underlying == "future":
            return 0.0 * times
        return -self.log_discount(times) - self.log_yield(times)

    def forward(self, times: Any, spot: complex | None = None, before_drop: bool = False) -> Any:
        """After the drop, on an ex-date. A cash dividend counts in full, down to zero."""
        ex_dates, fractions, amounts = self.dividend_arrays()
        levels = [self.spot if spot is None else spot]
        for kept, cash in zip(
            1 - fractions, amounts / np.exp(self.log_growth(ex_dates)), strict=True
        ):
            left = levels[-1] * kept - cash
            levels.append(left if left.real > 0 else 0.0)
        paid = ex_dates.searchsorted(times, side="left" if before_drop else "right")
        return np.array(levels)[paid] * np.exp(self.log_growth(times))

    def steps(self, times: Floats) -> Steps:
        """Between each of `times` and the next."""
        variance = np.maximum(np.diff(self.variance(times)), 0.0)
        return Steps(-np.diff(self.log_discount(times)), np.diff(self.log_growth(times)), variance)

    def pillars(self, years: float) -> Floats:
        """The times within `years` at which the rate, the yield or the model may jump."""
        return pillars_within((*(self.curve.times if self.curve else ()), *self.own_pillars), years)

    def dividend_arrays(self) -> tuple[Floats, Floats, Floats]:
        """Distinct ex-dates, fractions and amounts: S becomes max(S·(1 - fraction) - amount, 0)."""
        return drops(self.dividends)

    def flattened(self, years: float) -> "FlatMarket":
        """The flat market with the same discount factor, growth and variance over `years`."""
        years = max(years, SAME_TIME)
        return FlatMarket(
            spot=self.spot,
            rate=float(-self.log_discount(years) / years),
            dividend_yield=float(self.log_yield(years) / years),
            volatility=self.mean_volatility(years),
            underlying=self.underlying,
            dividends=self.dividends,
        )

    def with_rate_shift(self, amount: float, pillar: int | None = None) -> Self:
        return replace(self, **self._shifted_rate(amount, pillar))

    def with_assets(self, assets: Sequence[Any]) -> Self:
        """The market is its own only asset."""
        return assets[0]

    def aged(self, years: float, horizon: float) -> Self:
        """`years` later: the forward rates come true, and the spot drops by each dividend paid."""
        spot, later = self.spot, []
        for item in sorted(self.dividends, key=lambda item: item.time):
            if item.time > years + SAME_TIME:
                later.append(replace(item, time=item.time - years))
            else:
                spot = spot * (1.0 - (item.fraction or 0.0)) - (item.amount or 0.0)
                spot = max(spot, checks.SMALLEST_AMOUNT)
        curve = self.curve and self.curve.aged(years)
        return replace(
            self, spot=spot, dividends=later, curve=curve, **self.aged_fields(years, horizon)
        )

    def check_horizon(self, years: float) -> None:
        self._check_rate_horizon(years)
        self.check_yield_horizon(years, ("market",))

    def warnings(self) -> tuple[Notice, ...]:
        return self._rate_warnings() + Asset.warnings(self)

    def anchored(self, horizon: float) -> Self:
        """Ready to be moved, for a trade that ends at `horizon`; see `Model.anchored`."""
        model = self.model and self.model.anchored(self, horizon)
        return self if model is self.model else replace(self, model=model)

    def as_solvers_see_it(self, expiry: float) -> Self:
        """A future as an asset that yields the rate; only dividends that count, in time order."""
        market = self if self.model is None else self.anchored(expiry)
        return market._with_dividends_until(expiry)

    def _with_dividends_until(self, expiry: float) -> Self:
        if self.underlying == "future":
            return replace(
                self, underlying="spot", dividend_yield=self.rate or 0.0, dividend_curve=self.curve
            )
        if not self.dividends:
            return self
        dividends = [
            item if item.time <= expiry else replace(item, time=expiry)
            for item in sorted(self.dividends, key=lambda item: item.time)
            if expiry > 0 and item.time <= expiry + SAME_TIME and (item.amount or item.fraction)
        ]
        return replace(self, dividends=tuple(dividends))


if TYPE_CHECKING:

    @dataclass(frozen=True, kw_only=True)
    class FlatMarket(Market):
        """What a solver gets if its row honours neither curves nor a model."""

        rate: float = 0.0
        volatility: float = 0.0

else:
    FlatMarket = Market
