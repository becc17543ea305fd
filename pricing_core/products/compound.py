"""Options on options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from pricing_core import checks
from pricing_core.checks import MOST_DATES
from pricing_core.errors import FieldPath, InvalidInput
from pricing_core.markets.market import Market
from pricing_core.needs import Need, Needs
from pricing_core.products import events
from pricing_core.products.base import NEGLIGIBLE_STRIKE, Bounds, Instrument, OptionType
from pricing_core.products.events import Claim, Payment, on
from pricing_core.products.history import History


@dataclass(frozen=True, slots=True, kw_only=True)
class Stage:
    option_type: OptionType
    strike: float
    expiry: float

    @property
    def sign(self) -> float:
        return 1.0 if self.option_type == "call" else -1.0


def _checked_stage(stage: Any, path: FieldPath) -> Stage:
    checks.instance(stage, path, Stage)
    checks.choice(stage.option_type, (*path, "option_type"), ("call", "put"))
    return Stage(
        option_type=stage.option_type,
        strike=checks.amount(stage.strike, (*path, "strike")),
        expiry=checks.time(stage.expiry, (*path, "expiry")),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Compound(Instrument):
    """Stages, earliest first: each is an option on the next, and the last on the asset."""

    product = "compound"
    stages: Sequence[Stage]

    def __post_init__(self) -> None:
        path = ("instrument", "stages")
        stages = checks.each(self.stages, path, _checked_stage)
        if not 2 <= len(stages) <= MOST_DATES:
            raise InvalidInput(path, f"must hold 2 to {MOST_DATES:,} stages; one is a vanilla")
        for index in range(1, len(stages)):
            if stages[index].expiry < stages[index - 1].expiry:
                raise InvalidInput((*path, index, "expiry"), "must not be before the stage above")
        checks.store(self, "stages", stages)

    @property
    def horizon(self) -> float:
        return self.stages[-1].expiry

    @property
    def has_boundary(self) -> bool:
        return True

    def resolved(self, market: Market) -> Self:
        last, least = self.stages[-1], NEGLIGIBLE_STRIKE * market.spot
        if last.strike >= least:
            return self
        return replace(self, stages=(*self.stages[:-1], replace(last, strike=least)))

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        first = Stage(option_type="call", strike=5, expiry=0.5)
        return [cls(stages=[first, Stage(option_type="put", strike=100, expiry=1)])]

    def needs(self, market: Market) -> Needs:
        return frozenset((Need.EUROPEAN, Need.OPTION_ON_OPTION))

    def events(self, market: Market) -> Claim:
        claim = None
        for stage in reversed(self.stages):
            bought = Payment(claims=((stage.sign, claim),)) if claim else Payment(asset=stage.sign)
            payment = bought._replace(cash=-stage.sign * stage.strike)
            claim = Claim(events.Exercise(on(stage.expiry), payment))
        return claim or Claim()

    def bounds(self, market: Market) -> Bounds:
        strikes = sum(stage.strike for stage in self.stages)
        return Bounds(
            0.0, market.most_asset(self.horizon) + strikes * market.most_cash(self.horizon)
        )

    def aged(self, history: History) -> Self:
        stages = [replace(stage, expiry=history.left(stage.expiry)) for stage in self.stages]
        return replace(self, stages=stages)
