"""Notes that pay conditional coupons, end early when the market is up, and may lose capital."""

import pricing_core as core
from app.schemas.answers import ABSENT, Answer, Reply
from app.schemas.base import Many, Whole
from app.schemas.markets import OneOrSeveralAssets
from app.schemas.product import ExpiringSchema, Level, define_product
from app.schemas.times import Monitoring, Reader, Schedule


class Observations(Schedule):
    """The dates on which the note may pay a coupon or be called."""


class Autocallable(ExpiringSchema):
    """A note on one asset or on the worst of several, which ends early if the level is high.

    Levels are fractions of the reference price, and amounts are fractions of the notional.
    """

    observations: Observations
    call_level: Level
    """At or above it the note repays its notional and ends. A number, or one per observation."""
    coupon: float = 0.0
    """Per observation: 0.02 is 2% of the notional."""
    coupon_level: Level | None = None
    """At or above it the coupon is paid. By default, the call level."""
    memory: bool = False
    """Whether a coupon also pays those missed since the last one paid."""
    missed_coupons: Whole = 0
    """With `memory`: how many were missed before today."""
    knock_in_level: float | None = None
    """At or below it the capital is at risk. Without it, the note always repays."""
    strike_level: float = 1.0
    """A note that is knocked in repays the performance divided by this, at most 1."""
    monitoring: Monitoring | None = None
    """When the knock-in level is watched. By default, at expiry only."""
    breached: bool = False
    """Whether the note was knocked in before today."""
    notional: float = 100.0
    reference_price: float | None = None
    """For one asset. By default, the spot."""
    reference_prices: Many[float] | None = None
    """One per asset. By default, the spots."""

    def to_core(self, reader: Reader) -> core.Autocallable:
        dates = self.observations.dates(reader, "instrument", "observations")
        monitoring = self.monitoring and self.monitoring.to_core(reader)
        terms = self.terms(reader, observations=core.Observations(**dates), monitoring=monitoring)
        return core.Autocallable(**terms)


_PerAsset = float | list[float]


class NoteGreeks(Reply):
    """Plain derivatives: numbers for a market of one asset, and lists over `assets` otherwise."""

    delta: _PerAsset = ABSENT
    gamma: float | list[list[float]] = ABSENT
    theta: float = ABSENT
    vega: _PerAsset = ABSENT
    rho: float = ABSENT
    dividend_rho: _PerAsset = ABSENT
    vanna: _PerAsset = ABSENT
    volga: _PerAsset = ABSENT
    correlation: float | list[list[float]] = ABSENT
    rho_by_pillar: list[float] = ABSENT
    vega_by_pillar: list[_PerAsset] = ABSENT
    model_sensitivities: dict[str, float] = ABSENT


class NoteAnswer(Answer):
    greeks: NoteGreeks
    call_probabilities: list[float]
    """For each observation, the risk-neutral probability that the note is called on it."""
    loss_probability: float
    """The risk-neutral probability that the note repays less than its notional."""


_NOTE = {"expiry": 2, "observations": {"count": 8}, "coupon": 0.02, "coupon_level": 0.75}
_NOTE |= {"memory": True, "knock_in_level": 0.65}

PRODUCT = define_product(
    core.Autocallable,
    Autocallable,
    {
        "Quarterly note with memory and a weekly knock-in": {
            "instrument": _NOTE
            | {"call_level": [1.05, 1, 1, 1, 0.95, 0.95, 0.9, 0.9]}
            | {"monitoring": {"type": "discrete", "count": 104}},
            "market": {"spot": 100, "rate": 0.03, "dividend_yield": 0.02, "volatility": 0.25},
            "greeks": ["delta", "gamma", "vega"],
        },
        "Note on the worst of three": {
            "instrument": _NOTE | {"call_level": 1},
            "market": {
                "rate": 0.03,
                "assets": [{"spot": 100, "volatility": sigma} for sigma in (0.2, 0.25, 0.3)],
                "correlation": [[1, 0.6, 0.6], [0.6, 1, 0.6], [0.6, 0.6, 1]],
            },
        },
    },
    market=OneOrSeveralAssets,
    answer=NoteAnswer,
)
