"""Options on the best or the worst of several assets."""

from typing import Literal

import pricing_core as core
from app.schemas.answers import MultiAssetAnswer
from app.schemas.base import Many
from app.schemas.markets import MultiMarket
from app.schemas.product import OptionSchema, define_product
from app.schemas.times import Exercise, Reader, european_by_default


class Rainbow(OptionSchema):
    """A call or put on the highest or the lowest weighted price among several assets."""

    strike: float
    on: Literal["best", "worst"]
    """Whether the highest or the lowest weighted price counts."""
    weights: Many[float] | None = None
    """One positive number per asset, 1 each unless given. 1 / spot compares performances."""
    exercise: Exercise = european_by_default()

    def to_core(self, reader: Reader) -> core.Rainbow:
        reader.check_assets(len(self.weights or ()), "instrument", "weights")
        return core.Rainbow(**self.terms(reader, exercise=self.exercise.to_core(reader)))


_CALL = {"option_type": "call", "strike": 100, "expiry": 1.0, "on": "best"}
_MARKET = {
    "rate": 0.05,
    "assets": [
        {"spot": 100, "volatility": 0.2, "dividend_yield": 0.1},
        {"spot": 100, "volatility": 0.3, "dividend_yield": 0.1},
    ],
    "correlation": [[1, 0.5], [0.5, 1]],
}

PRODUCT = define_product(
    core.Rainbow,
    Rainbow,
    {
        "European put on the worst of two": {
            "instrument": _CALL | {"option_type": "put", "on": "worst"},
            "market": _MARKET,
            "greeks": ["delta", "gamma", "vega", "correlation"],
        },
        "Bermudan call on the best of two": {
            "instrument": _CALL | {"exercise": {"type": "bermudan", "count": 4}},
            "market": _MARKET,
            "tolerance": 1e-2,
            "boundary": True,
        },
    },
    market=MultiMarket,
    answer=MultiAssetAnswer,
)
