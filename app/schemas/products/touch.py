"""Cash that is paid if the spot touches a level, or if it never does."""

from typing import Literal

import pricing_core as core
from app.schemas.product import ExpiringSchema, Level, define_product
from app.schemas.times import Monitoring, Reader


class Touch(ExpiringSchema):
    """A one-touch or a no-touch, with one barrier or two."""

    knock: Literal["in", "out"]
    """`in` is a one-touch, which pays on a hit. `out` is a no-touch, paid if there is none."""
    lower: Level | None = None
    """A level, or one per observation. Give `lower`, `upper` or both."""
    upper: Level | None = None
    """A level, or one per observation."""
    monitoring: Monitoring
    cash: float = 1.0
    """What is paid."""
    paid: Literal["hit", "expiry"] | None = None
    """When a one-touch pays: at the hit, unless this says at expiry."""
    breached: bool = False
    """Whether a level was hit before today. A payment that was due at that hit has been made."""

    def to_core(self, reader: Reader) -> core.Touch:
        return core.Touch(**self.terms(reader, monitoring=self.monitoring.to_core(reader)))


_MARKET = {"spot": 100, "rate": 0.03, "volatility": 0.2}

PRODUCT = define_product(
    core.Touch,
    Touch,
    {
        "One-touch, paid at the hit": {
            "instrument": {"expiry": 1, "knock": "in", "upper": 120, "cash": 10}
            | {"monitoring": {"type": "continuous"}},
            "market": _MARKET,
            "greeks": ["delta", "gamma", "vega"],
        },
        "Double no-touch, observed weekly": {
            "instrument": {"expiry": 0.5, "knock": "out", "lower": 85, "upper": 115}
            | {"monitoring": {"type": "discrete", "count": 26}},
            "market": _MARKET,
        },
    },
)
