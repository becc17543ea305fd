"""Markets of one asset and of several, under Black-Scholes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from pricing_core import checks
from pricing_core.checks import MOST_DATES, SAME_TIME
from pricing_core.errors import FieldPath, InvalidInput, LimitExceeded
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

MOST_ASSETS = 100
LARGEST_PLAUSIBLE_RATE = 0.5
LARGEST_PLAUSIBLE_VOLATILITY = 3.0
_CORRELATION_ROUNDING = 1e-10


def percentage_warnings(name: str, value: float, plausible: float) -> tuple[Notice, ...]:
    if abs(value) <= plausible:
        return ()
    message = f"{name} is {value:g}, which means {value:.0%}; write {value / 100:g} for {value:g}%"
    return (Notice("looks_like_percentage", message),)


@dataclass(frozen=True, slots=True, kw_only=True)
class Dividend:
    """The spot drops at `time` by `amount` (never below zero) or by `fraction` of itself."""

    time: float
    amount: float | None = None
    fraction: float | None = None


def _checked_dividend(dividend: Any, path: FieldPath) -> Dividend:
    checks.instance(dividend, path, Dividend)
    time = checks.number(dividend.time, (*path, "time"), -checks.LONGEST_TIME, checks.LONGEST_TIME)
    if time <= 0:
        raise InvalidInput(
            (*path, "time"),
            "must be after today; leave out a dividend that is already off the spot",
        )
    if (dividend.amount is None) == (dividend.fraction is None):
        raise InvalidInput(path, "needs exactly one of amount and fraction")
    if dividend.fraction is None:
        return Dividend(time=time, amount=checks.amount(dividend.amount, (*path, "amount")))
    fraction = checks.number(dividend.fraction, (*path, "fraction"), 0.0, 0.999999)
    return Dividend(time=time, fraction=fraction)


@dataclass(frozen=True, slots=True, kw_only=True)
class Market:
    """One asset. Rates and volatilities are decimals per year, continuously compounded."""

    spot: float
    rate: float
    volatility: float
    dividend_yield: float = 0.0
    underlying: Literal["spot", "future"] = "spot"
    dividends: Sequence[Dividend] = ()

    def __post_init__(self) -> None:
        checks.store(self, "spot", checks.positive_amount(self.spot, ("market", "spot")))
        checks.store(self, "rate", checks.rate(self.rate, ("market", "rate")))
        volatility = checks.volatility(self.volatility, ("market", "volatility"))
        checks.store(self, "volatility", volatility)
        dividend_yield = checks.rate(self.dividend_yield, ("market", "dividend_yield"))
        checks.store(self, "dividend_yield", dividend_yield)
        if not isinstance(self.dividends, tuple) or self.dividends:
            dividends = checks.each(self.dividends, ("market", "dividends"), _checked_dividend)
            if len(dividends) > MOST_DATES:
                raise LimitExceeded(("market", "dividends"), f"may hold at most {MOST_DATES:,}")
            checks.store(self, "dividends", dividends)
        if self.underlying != "spot":
            checks.choice(self.underlying, ("market", "underlying"), ("spot", "future"))
            for name in ("dividend_yield", "dividends"):
                if getattr(self, name):
                    raise InvalidInput(("market", name), "does not apply to a future; leave it out")

    def check_horizon(self, years: float) -> None:
        checks.growth(self.rate, years, ("market", "rate"))
        checks.growth(self.dividend_yield, years, ("market", "dividend_yield"))

    def warnings(self) -> tuple[Notice, ...]:
        return (
            percentage_warnings("rate", self.rate, LARGEST_PLAUSIBLE_RATE)
            + percentage_warnings("dividend_yield", self.dividend_yield, LARGEST_PLAUSIBLE_RATE)
            + percentage_warnings("volatility", self.volatility, LARGEST_PLAUSIBLE_VOLATILITY)
        )

    def as_solvers_see_it(self, expiry: float) -> "Market":
        """A future as an asset that yields the rate; only dividends that count, in time order."""
        if self.underlying == "spot" and not self.dividends:
            return self
        dividends = [
            Dividend(time=min(item.time, expiry), amount=item.amount, fraction=item.fraction)
            for item in sorted(self.dividends, key=lambda item: item.time)
            if expiry > 0 and item.time <= expiry + SAME_TIME and (item.amount or item.fraction)
        ]
        return Market(
            spot=self.spot,
            rate=self.rate,
            volatility=self.volatility,
            dividend_yield=self.rate if self.underlying == "future" else self.dividend_yield,
            dividends=tuple(dividends),
        )

    def dividend_arrays(self) -> tuple[Floats, Floats, Floats]:
        """Distinct ex-dates, fractions and amounts: S becomes max(S·(1 - fraction) - amount, 0)."""
        merged: dict[float, tuple[float, float]] = {}
        for item in self.dividends:
            kept, amount = merged.get(item.time, (1.0, 0.0))
            share = 1.0 - (item.fraction or 0.0)
            merged[item.time] = (kept * share, amount * share + (item.amount or 0.0))
        times = sorted(merged)
        return (
            np.array(times, dtype=np.float64),
            np.array([1.0 - merged[time][0] for time in times], dtype=np.float64),
            np.array([merged[time][1] for time in times], dtype=np.float64),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Asset:
    spot: float
    volatility: float
    dividend_yield: float = 0.0


def _checked_asset(asset: Any, path: FieldPath) -> Asset:
    checks.instance(asset, path, Asset)
    return Asset(
        spot=checks.positive_amount(asset.spot, (*path, "spot")),
        volatility=checks.volatility(asset.volatility, (*path, "volatility")),
        dividend_yield=checks.rate(asset.dividend_yield, (*path, "dividend_yield")),
    )


def _checked_correlation(rows: Any, size: int) -> tuple[tuple[float, ...], ...]:
    path = ("market", "correlation")
    limit = 1.0 + _CORRELATION_ROUNDING

    def checked_row(row: Any, row_path: FieldPath) -> tuple[float, ...]:
        return checks.each(row, row_path, lambda value, at: checks.number(value, at, -limit, limit))

    checked = checks.each(rows, path, checked_row)
    if len(checked) != size or any(len(row) != size for row in checked):
        raise InvalidInput(path, f"must be a full {size} by {size} matrix, one row per asset")
    matrix = np.array(checked)
    for i in np.flatnonzero(abs(np.diag(matrix) - 1.0) > _CORRELATION_ROUNDING):
        raise InvalidInput((*path, int(i), int(i)), "must be 1, as it is on the diagonal")
    for i, j in np.argwhere(abs(matrix - matrix.T) > _CORRELATION_ROUNDING):
        raise InvalidInput((*path, int(i), int(j)), f"must equal the entry in row {j}, column {i}")
    matrix = np.clip(0.5 * (matrix + matrix.T), -1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_CORRELATION_ROUNDING:
        raise InvalidInput(
            path, f"must be positive semi-definite; its smallest eigenvalue is {smallest:.6g}"
        )
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True, kw_only=True)
class MultiMarket:
    """Several assets. The correlation matrix may be singular."""

    rate: float
    assets: Sequence[Asset]
    correlation: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        checks.store(self, "rate", checks.rate(self.rate, ("market", "rate")))
        assets = checks.each(self.assets, ("market", "assets"), _checked_asset)
        if not 1 <= len(assets) <= MOST_ASSETS:
            raise InvalidInput(("market", "assets"), f"must hold 1 to {MOST_ASSETS} assets")
        checks.store(self, "assets", assets)
        checks.store(self, "correlation", _checked_correlation(self.correlation, len(assets)))

    @cached_property
    def spots(self) -> Floats:
        return np.array([asset.spot for asset in self.assets])

    @cached_property
    def volatilities(self) -> Floats:
        return np.array([asset.volatility for asset in self.assets])

    @cached_property
    def dividend_yields(self) -> Floats:
        return np.array([asset.dividend_yield for asset in self.assets])

    @cached_property
    def covariance(self) -> Floats:
        """Of the log returns, per year."""
        return np.array(self.correlation) * np.outer(self.volatilities, self.volatilities)

    def check_horizon(self, years: float) -> None:
        checks.growth(self.rate, years, ("market", "rate"))
        for index, asset in enumerate(self.assets):
            checks.growth(
                asset.dividend_yield, years, ("market", "assets", index, "dividend_yield")
            )

    def warnings(self) -> tuple[Notice, ...]:
        largest_yield = max((asset.dividend_yield for asset in self.assets), key=abs)
        largest_volatility = max(asset.volatility for asset in self.assets)
        return (
            percentage_warnings("rate", self.rate, LARGEST_PLAUSIBLE_RATE)
            + percentage_warnings("dividend_yield", largest_yield, LARGEST_PLAUSIBLE_RATE)
            + percentage_warnings("volatility", largest_volatility, LARGEST_PLAUSIBLE_VOLATILITY)
        )
