"""The models that take the place of an asset's flat volatility."""

from typing import Literal

from typing_extensions import TypeAliasType

import pricing_core as core
from app.schemas.base import Many, Schema
from app.schemas.reader import Reader
from app.schemas.times import Time


class TermStructure(Schema):
    """Implied volatilities by expiry. Total variance is linear between times."""

    type: Literal["term_structure"]
    times: Many[Time]
    """Increasing. The last volatility holds beyond the last time."""
    volatilities: Many[float]
    """One per time: 0.2 is 20%."""

    def to_core(self, reader: Reader, *path: str | int) -> core.Model:
        times = reader.all_years(self.times, *path, "times")
        reader.check_dates(len(self.volatilities), *path, "volatilities")
        with core.located_at(*path):
            return core.TermStructure(times=times, volatilities=self.volatilities)


AssetModel = TypeAliasType("AssetModel", TermStructure)
