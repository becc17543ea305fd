"""The market of several assets, each lognormal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pricing_core import checks
from pricing_core.checks import SAME_TIME
from pricing_core.errors import FieldPath, InvalidInput
from pricing_core.markets.asset import Asset
from pricing_core.markets.curve import Curve, Discounting
from pricing_core.markets.market import pillars_within
from pricing_core.markets.models.base import Model
from pricing_core.needs import Need, Needs
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

MOST_ASSETS = 100
_CORRELATION_ROUNDING = 1e-10


def _checked_asset(asset: Any, path: FieldPath) -> Asset:
    if type(asset) is not Asset:  # a Market is an Asset too, but its rate would be ignored
        raise InvalidInput(path, "must be Asset")
    asset.check(path)
    if asset.model is not None and Need.TERM_STRUCTURE not in asset.model.descriptions:
        raise InvalidInput((*path, "model"), "must be a term_structure, among several assets")
    return asset


def checked_correlation(rows: Any, size: int, path: FieldPath) -> tuple[tuple[float, ...], ...]:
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
class MultiMarket(Discounting):
    """Several assets. `correlation` is that of their moves at each moment, and may be singular."""

    rate: float | None = None
    curve: Curve | None = None
    assets: Sequence[Asset]
    correlation: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        self._check_rate()
        assets = checks.each(self.assets, ("market", "assets"), _checked_asset)
        if not 1 <= len(assets) <= MOST_ASSETS:
            raise InvalidInput(("market", "assets"), f"must hold 1 to {MOST_ASSETS} assets")
        checks.store(self, "assets", assets)
        correlation = checked_correlation(self.correlation, len(assets), ("market", "correlation"))
        checks.store(self, "correlation", correlation)

    @cached_property
    def spots(self) -> Floats:
        return np.array([asset.spot for asset in self.assets])

    @cached_property
    def volatilities(self) -> Floats:
        """Of a flat market."""
        return np.array([asset.volatility for asset in self.assets])

    @cached_property
    def dividend_yields(self) -> Floats:
        """Of a flat market."""
        return np.array([asset.dividend_yield for asset in self.assets])

    @cached_property
    def covariance(self) -> Floats:
        """Of the log returns of a flat market, per year."""
        return np.array(self.correlation) * np.outer(self.volatilities, self.volatilities)

    @cached_property
    def is_flat(self) -> bool:
        return Need.CURVES not in self.needs and not self.models

    @cached_property
    def needs(self) -> Needs:
        curves = self.curve or any(asset.dividend_curve for asset in self.assets)
        return frozenset({Need.SEVERAL_ASSETS, Need.CURVES} if curves else {Need.SEVERAL_ASSETS})

    @cached_property
    def models(self) -> Sequence[Model]:
        return [asset.model for asset in self.assets if asset.model is not None]

    def largest_variance(self, years: float) -> float:
        return max([asset.variance(years) for asset in self.assets])

    def log_growths(self, times: Floats) -> Floats:
        """∫(r - q) from today to each time (rows), for each asset (columns)."""
        yields = np.array([asset.log_yield(times) for asset in self.assets])
        return (-self.log_discount(times) - yields).T

    def covariances(self, times: Floats) -> Floats:
        """Of the log returns, between each of `times` and the next: one matrix a step."""
        cuts = np.union1d(times, self.pillars(times[-1]))
        variances = np.array([np.diff(asset.variance(cuts)) for asset in self.assets]).T
        deviations = np.sqrt(np.maximum(variances, 0.0))
        pieces = deviations[:, :, None] * deviations[:, None, :] * np.array(self.correlation)
        totals = np.concatenate([np.zeros((1, *pieces.shape[1:])), pieces.cumsum(axis=0)])
        return np.diff(totals[cuts.searchsorted(times)], axis=0)

    def pillars(self, years: float) -> Floats:
        """The times within `years` at which a rate, a yield or a volatility may jump."""
        own = [time for asset in self.assets for time in asset.own_pillars]
        return pillars_within([*(self.curve.times if self.curve else ()), *own], years)

    def flattened(self, years: float) -> "FlatMultiMarket":
        """The flat market with the same discount factor, forwards and covariance at `years`."""
        if years not in self._flat_twins:
            self._flat_twins[years] = self._flat_twin(max(years, SAME_TIME))
        return self._flat_twins[years]

    @cached_property
    def _flat_twins(self) -> dict[float, "FlatMultiMarket"]:
        """Kept, since each step of a solver asks again."""
        return {}

    def _flat_twin(self, years: float) -> "FlatMultiMarket":
        covariance = self.covariances(np.array([0.0, years]))[0]
        deviations = np.sqrt(covariance.diagonal())
        scale = np.outer(deviations, deviations)
        correlation = np.divide(covariance, scale, out=np.eye(len(scale)), where=scale > 0)
        # Assets that move as one still do, to the last digit.
        correlation = np.where(abs(correlation) > 1.0 - 1e-15, np.sign(correlation), correlation)
        assets: Any = [
            Asset(
                spot=asset.spot,
                volatility=asset.mean_volatility(years),
                dividend_yield=float(asset.log_yield(years) / years),
            )
            for asset in self.assets
        ]
        rate = float(-self.log_discount(years) / years)
        return FlatMultiMarket(rate=rate, assets=assets, correlation=correlation.tolist())

    def with_rate_shift(self, amount: float, pillar: int | None = None) -> Self:
        return replace(self, **self._shifted_rate(amount, pillar))

    def with_assets(self, assets: Sequence[Asset]) -> Self:
        return replace(self, assets=assets)

    def reordered(self, order: Sequence[int], spots: Sequence[float]) -> Self:
        """The assets at other `spots`, and then in `order`."""
        assets = [replace(self.assets[index], spot=spots[index]) for index in order]
        correlation = [[self.correlation[row][column] for column in order] for row in order]
        return replace(self, assets=assets, correlation=correlation)

    def aged(self, years: float, horizon: float) -> Self:
        assets = [replace(asset, **asset.aged_fields(years, horizon)) for asset in self.assets]
        return replace(self, assets=assets, curve=self.curve and self.curve.aged(years))

    def check_horizon(self, years: float) -> None:
        self._check_rate_horizon(years)
        for index, asset in enumerate(self.assets):
            asset.check_yield_horizon(years, ("market", "assets", index))

    def warnings(self) -> tuple[Notice, ...]:
        """One for each field, however many assets have the fault."""
        found = {
            notice.message.partition(" ")[0]: notice
            for asset in self.assets
            for notice in asset.warnings()
        }
        return (*self._rate_warnings(), *found.values())

    def as_solvers_see_it(self, expiry: float) -> Self:
        return self


if TYPE_CHECKING:

    @dataclass(frozen=True, kw_only=True)
    class FlatAsset(Asset):
        volatility: float = 0.0

    @dataclass(frozen=True, kw_only=True)
    class FlatMultiMarket(MultiMarket):
        """What a solver gets if its row honours neither curves nor a term structure."""

        rate: float = 0.0
        assets: Sequence[FlatAsset]

else:
    FlatMultiMarket = MultiMarket
