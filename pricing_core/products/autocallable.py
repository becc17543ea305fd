"""Notes that pay conditional coupons, end early when the market is up, and may lose capital."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from pricing_core import checks
from pricing_core.errors import InvalidInput
from pricing_core.markets.market import Market
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.numerics.arrays import Floats
from pricing_core.products import events
from pricing_core.products.base import ONE_ASSET_GREEKS, Bounds, Instrument, check_one_per_asset
from pricing_core.products.events import Claim, Knock, Pay, Payment, holding, on
from pricing_core.products.history import History
from pricing_core.products.schedules import (
    Continuous,
    Discrete,
    Monitoring,
    Schedule,
    check_monitoring,
    observation_times,
    observed_today,
)
from pricing_core.results import DetailName, Notice


@dataclass(frozen=True, slots=True, kw_only=True)
class Observations(Schedule):
    """The dates on which a note may pay a coupon or be called."""

    path = ("instrument", "observations")


@dataclass(frozen=True, slots=True, kw_only=True)
class Autocallable(Instrument):
    """Levels are fractions of the reference price, and amounts fractions of `notional`.

    The performance P is price over reference, the worst one among several assets. At each
    observation the note pays `coupon` if P ≥ `coupon_level`, with `memory` also those missed, and
    repays 1 and ends if P ≥ `call_level`. At expiry it repays 1, or min(P / `strike_level`, 1) if P
    has been at or below `knock_in_level` under `monitoring` (by default, at expiry only).

    Without a `coupon_level` the coupon is paid on a call only. `called` says that it has ended.
    """

    product = "autocallable"
    market_type = Market | MultiMarket
    greek_names = (*ONE_ASSET_GREEKS, "correlation")
    expiry: float
    observations: Observations
    call_level: float | Sequence[float]
    coupon: float = 0.0
    coupon_level: float | Sequence[float] | None = None
    memory: bool = False
    missed_coupons: int = 0
    knock_in_level: float | None = None
    strike_level: float = 1.0
    monitoring: Monitoring | None = None
    breached: bool = False
    called: bool = False
    notional: float = 100.0
    reference_price: float | None = None
    reference_prices: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._store("expiry", checks.time)
        checks.instance(self.observations, Observations.path, Observations)
        self.observations.check_within(self.expiry)
        self._store("coupon", checks.amount)
        if self.knock_in_level is not None:
            self._store("knock_in_level", checks.amount)
        for name in ("strike_level", "notional"):
            self._store(name, checks.positive_amount)
        for name in ("memory", "breached", "called"):
            checks.instance(getattr(self, name), ("instrument", name), bool)
        self._check_levels("call_level")
        if self.coupon_level is not None:
            self._check_levels("coupon_level")
        path = ("instrument", "missed_coupons")
        if checks.integer(self.missed_coupons, path, 0, checks.MOST_DATES) and not self.memory:
            raise InvalidInput(path, "are paid only by a note with memory; set memory to true")
        if self.monitoring is not None:
            if self.knock_in_level is None:
                raise InvalidInput(Discrete.path, "needs a knock_in_level to watch")
            check_monitoring(self.monitoring, self.expiry, windows=True)
        if self.reference_price is not None:
            self._store("reference_price", checks.positive_amount)
        if self.reference_prices is not None:
            self._store("reference_prices", partial(checks.each, check=checks.positive_amount))
            if self.reference_price is not None:
                detail = "give at most one of reference_price and reference_prices"
                raise InvalidInput(("instrument", "reference_price"), detail)

    def _store(self, name: str, check: Any) -> None:
        checks.store(self, name, check(getattr(self, name), ("instrument", name)))

    def _check_levels(self, name: str) -> None:
        listed = isinstance(getattr(self, name), Iterable)
        self._store(name, partial(checks.each, check=checks.amount) if listed else checks.amount)
        if listed and len(getattr(self, name)) != self.observations.size:
            detail = f"must be one number, or {self.observations.size}: one per observation"
            raise InvalidInput(("instrument", name), detail)

    @classmethod
    def samples(cls) -> Sequence[Instrument]:
        terms = {"expiry": 1, "observations": Observations(count=4), "call_level": 1.0}
        terms |= {"coupon": 0.02, "coupon_level": 0.8, "knock_in_level": 0.7, "memory": True}
        return cls.varied(terms, {}, {"monitoring": Continuous()})

    @property
    def horizon(self) -> float:
        return self.expiry

    def resolved(self, market: Market | MultiMarket) -> Self:
        if self.reference_prices is not None:
            check_one_per_asset(self.reference_prices, "reference_prices", market)
            return self
        if self.reference_price is not None and len(market.assets) > 1:
            detail = "is for one asset; give reference_prices, one per asset"
            raise InvalidInput(("instrument", "reference_price"), detail)
        prices = [self.reference_price or asset.spot for asset in market.assets]
        return replace(self, reference_price=None, reference_prices=prices)

    def level(self, spots: Any) -> Any:
        """The worst performance, times the first reference price: for one asset, its spot."""
        references = np.array(self.reference_prices)
        levels = spots * (references[0] / references)
        return np.take_along_axis(levels, levels.real.argmin(axis=-1)[..., None], -1)[..., 0]

    def _scaled(self, fraction: Any) -> Floats:
        """A fraction of the reference price as a level, once for each observation."""
        return np.full(self.observations.size, fraction) * self._reference

    @property
    def _reference(self) -> float:
        return (self.reference_prices or (1.0,))[0]

    @property
    def _coupon_levels(self) -> Floats:
        return self._scaled(self.call_level if self.coupon_level is None else self.coupon_level)

    @property
    def _watch(self) -> Monitoring:
        return self.monitoring or Discrete(times=[self.expiry])

    def _call(self, paid: float = 0.0) -> Knock:
        dates = self.observations.dates(self.expiry)
        return Knock(dates, Payment(paid), upper=self._scaled(self.call_level))

    def _once_knocked_in(self, event: events.Event) -> Claim:
        """`event`, if the note is knocked in and never called."""
        claim = Claim(self._call(), event)
        if self.breached:
            return claim
        if self.knock_in_level is None:
            return Claim()
        watched = observation_times(self._watch, self.expiry)
        level = self.knock_in_level * self._reference
        return Claim(self._call(), Knock(watched, Payment(claims=((1.0, claim),)), lower=level))

    def events(self, market: Market | MultiMarket) -> Claim:
        """A note that always repays, plus the coupons remembered, less a knock-in put."""
        if self.called:
            return Claim()
        dates, levels = self.observations.dates(self.expiry), self._coupon_levels
        coupon = self.coupon * self.notional
        coupons = [Pay(dates, Payment(coupon), lower=levels)] if coupon else []
        next_coupon = Claim(Knock(dates, Payment(1.0), upper=levels), self._call())
        if coupon and self.memory:
            remembered = Payment(claims=((coupon, next_coupon),))
            coupons.append(Pay(dates, remembered, upper=np.nextafter(levels, -math.inf)))
        redemption = Pay(on(self.expiry), Payment(self.notional))
        strike = self.strike_level * self._reference
        put = self._once_knocked_in(events.Exercise(on(self.expiry), Payment(strike, -1.0)))
        parts = [
            (1.0, Claim(*coupons, self._call(self.notional), redemption)),
            (coupon * self.missed_coupons, next_coupon),
            (-self.notional / strike, put),
        ]
        return holding(*((weight, claim) for weight, claim in parts if weight and claim.events))

    def probabilities(self, market: Any) -> Mapping[DetailName, Any]:
        call, below = self._call(), math.nextafter(self.strike_level * self._reference, 0.0)
        levels = np.asarray(call.upper)
        calls = [
            (
                date,
                Claim(
                    Knock(np.asarray(call.when[:k]), upper=levels[:k]),
                    Pay(on(date), Payment(1.0), levels[k]),
                ),
            )
            for k, date in enumerate(call.when)
        ]
        loss = self.expiry, self._once_knocked_in(Pay(on(self.expiry), Payment(1.0), upper=below))
        if self.called:
            calls, loss = [(date, Claim()) for date, _ in calls], (self.expiry, Claim())
        return {"call_probabilities": calls, "loss_probability": loss}

    def scale(self, market: Any) -> float:
        return self.notional

    def bounds(self, market: Any) -> Bounds:
        coupons = self.coupon * (self.observations.size + self.missed_coupons)
        return Bounds(0.0, self.notional * (1.0 + coupons) * market.most_cash(self.expiry))

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        message = "the note has been called, and what it paid then is not in the price"
        return (Notice("note_called", message),) if self.called else ()

    def _level_today(self, market: Any) -> float:
        return float(self.level(np.array([asset.spot for asset in market.assets])))

    def is_certain(self, market: Any) -> bool:
        today = self.observations.includes_today
        called_now = today and self._level_today(market) >= self._scaled(self.call_level)[0]
        return self.called or bool(called_now) or Instrument.is_certain(self, market)

    def smooth_spots(self, market: Any) -> tuple[float, float]:
        levels = []
        if self.observations.includes_today:
            levels += [self._scaled(self.call_level)[0], self._coupon_levels[0]]
        if self.knock_in_level and not self.breached and observed_today(self._watch):
            levels.append(math.nextafter(self.knock_in_level * self._reference, math.inf))
        if len(market.assets) > 1:
            return 0.0, math.inf
        spot = market.assets[0].spot
        below = [float(level) for level in levels if level <= spot]
        return max(below, default=0.0), min((x for x in levels if x > spot), default=math.inf)

    def aged(self, history: History) -> Self:
        """Coupons and a redemption that are paid while time passes are left behind."""
        watched = self.level(history.spots(history.seen(self._watch, self.expiry)))
        knocked_in = self.knock_in_level is not None and bool(
            (watched <= self.knock_in_level * self._reference).any()
        )
        aged = replace(self, breached=self.breached or knocked_in)
        seen = self.level(history.spots(history.seen(self.observations, self.expiry)))
        calls = seen >= self._scaled(self.call_level)[: len(seen)]
        coupons = seen >= self._coupon_levels[: len(seen)]
        if not history.years:
            return aged._with_today_decided(calls[0], coupons[0]) if len(seen) else aged
        since_paid = len(seen) - 1 - np.flatnonzero(coupons)
        missed = int(since_paid[-1]) if len(since_paid) else self.missed_coupons + len(seen)
        watch = self.monitoring
        levels: dict[str, Any] = {
            name: level[len(seen) :]
            for name in ("call_level", "coupon_level")
            if isinstance(level := getattr(self, name), tuple)
        }
        over = isinstance(watch, Continuous) and history.years > watch.span(self.expiry)[1]
        return replace(
            aged,
            expiry=history.left(self.expiry),
            observations=history.remaining(self.observations, self.expiry),
            monitoring=Discrete(times=[]) if over else history.remaining(watch, self.expiry),
            missed_coupons=missed * self.memory,
            called=self.called or bool(calls.any()),
            **levels,
        )

    def _with_today_decided(self, called: bool, paid: bool) -> Self:
        """Today's payments are still due, but no longer hang on the spot."""
        calls, coupons = self._scaled(self.call_level), self._coupon_levels
        calls, coupons = calls / self._reference, coupons / self._reference
        calls[0], coupons[0] = (0.0 if met else checks.LARGEST_AMOUNT for met in (called, paid))
        return replace(self, call_level=calls.tolist(), coupon_level=coupons.tolist())
