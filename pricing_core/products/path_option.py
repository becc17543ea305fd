"""What options on an extremum and on an average share."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.products.base import NEGLIGIBLE_STRIKE, Option
from pricing_core.products.events import Payment
from pricing_core.products.schedules import Discrete, Monitoring, check_monitoring

StrikeType = Literal["fixed", "floating"]


@dataclass(frozen=True, slots=True, kw_only=True)
class PathOption(Option):
    monitoring: Monitoring
    strike_type: StrikeType
    strike: float | None = None

    def __post_init__(self) -> None:
        Option.__post_init__(self)
        check_monitoring(self.monitoring, self.expiry)
        checks.choice(self.strike_type, ("instrument", "strike_type"), ("fixed", "floating"))
        path = ("instrument", "strike")
        if self.strike_type == "floating":
            if self.strike is not None:
                raise InvalidInput(path, "does not apply to a floating strike; leave it out")
        elif self.strike is None:
            raise InvalidInput(path, "is required for a fixed strike")
        else:
            checks.store(self, "strike", checks.amount(self.strike, path))

    def resolved(self, market: Market) -> Self:
        least = NEGLIGIBLE_STRIKE * market.spot
        return self if self.strike is None or self.strike >= least else replace(self, strike=least)

    def _later_monitoring(self) -> Monitoring:
        if isinstance(self.monitoring, Discrete) and self.monitoring.times:
            return Discrete(times=[time for time in self.monitoring.times if time > 0])
        return self.monitoring

    def _payment(self, multiplier: float = 1.0) -> Payment:
        """The statistic against the strike, or `multiplier` spots against the statistic."""
        if self.strike is None:
            return Payment(asset=self.sign * multiplier, statistic=-self.sign)
        return Payment(-self.sign * self.strike, statistic=self.sign)
