"""Options that start or stop when the spot touches a level."""

from typing import Literal

import pricing_core as core
from app.schemas.product import Level, OptionSchema, define_product
from app.schemas.times import Exercise, Monitoring, Reader, european_by_default


class Barrier(OptionSchema):
    """A call or put that starts or stops when the spot touches a level."""

    strike: float
    knock: Literal["in", "out"]
    lower: Level | None = None
    """A level, or one per observation. Give `lower`, `upper` or both."""
    upper: Level | None = None
    """A level, or one per observation."""
    monitoring: Monitoring
    rebate: float = 0.0
    """A knock-out pays it when hit; a knock-in at expiry, if never hit."""
    breached: bool = False
    """Whether the barrier was hit before today."""
    rebate_paid: Literal["hit", "expiry"] | None = None
    """When a knock-out pays its rebate: at the hit, unless this says at expiry."""
    payoff: Literal["cash_or_nothing", "asset_or_nothing"] | None = None
    """Makes the option a digital."""
    cash: float = 1.0
    """What `cash_or_nothing` pays."""
    exercise: Exercise = european_by_default()

    def to_core(self, reader: Reader) -> core.Barrier:
        monitoring, exercise = self.monitoring.to_core(reader), self.exercise.to_core(reader)
        return core.Barrier(**self.terms(reader, monitoring=monitoring, exercise=exercise))


_CALL = {"option_type": "call", "strike": 100, "expiry": 0.5, "knock": "out"}
_MARKET = {"spot": 100, "rate": 0.1, "volatility": 0.2}

PRODUCT = define_product(
    core.Barrier,
    Barrier,
    {
        "Down-and-out call, observed weekly": {
            "instrument": _CALL | {"lower": 95, "monitoring": {"type": "discrete", "count": 25}},
            "market": _MARKET,
            "greeks": ["delta", "gamma", "vega"],
        },
        "Double knock-out with a rebate": {
            "instrument": _CALL
            | {"lower": 80, "upper": 130, "rebate": 1, "monitoring": {"type": "continuous"}},
            "market": _MARKET,
        },
    },
)
