"""A product as dated events on one level: the spot, or one number made of several spots.

Quadrature, grids, trees, paths and the value without volatility read this description, and know
nothing of the product behind it. An up-and-out call is

    Claim(Knock(dates, upper=120), Exercise(expiry, Payment(cash=-100, asset=1)))

Events on one date happen in the order listed, and after that date's dividend.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from pricing_core.needs import Need, Needs
from pricing_core.numerics.arrays import Floats


class Window(NamedTuple):
    """Every moment from `start` to `end`, the moments before and after a dividend included."""

    start: float
    end: float


# Increasing dates, which may start with today, or a window.
When = Floats | Window
# One level for all dates, or one for each.
Levels = float | Floats


class Payment(NamedTuple):
    """cash + asset·level + statistic·(the claim's statistic) + Σ weight·claim.

    A claim that is handed over at some time brings its events from that time on, those of that
    very date included. With `deferred_to`, the cash is paid then and not at once.
    """

    cash: float = 0.0
    asset: float = 0.0
    statistic: float = 0.0
    claims: tuple[tuple[float, "Claim"], ...] = ()
    deferred_to: float | None = None


NOTHING = Payment()


class Pay(NamedTuple):
    """Pays if lower ≤ level ≤ upper, and the claim goes on."""

    when: Floats
    payment: Payment
    lower: Levels = -math.inf
    upper: Levels = math.inf


class Knock(NamedTuple):
    """If level ≤ lower or level ≥ upper, the claim pays and ends."""

    when: When
    payment: Payment = NOTHING
    lower: Levels = -math.inf
    upper: Levels = math.inf


class Exercise(NamedTuple):
    """The holder may end the claim for the payment; as a last event, that is a floor at zero.

    An `early` right may also be used just before a dividend of its date. One over a window may be
    used just before any other event too, and so as the level reaches a barrier.
    """

    when: When
    payment: Payment
    early: bool = False


class Fix(NamedTuple):
    """The level enters the statistic. In an average it has `weight`, per date or per year."""

    when: When
    weight: float = 1.0


class Statistic(NamedTuple):
    """A figure of the path so far: the extreme of `start` and the fixings, or an average.

    The arithmetic average is start + Σ weight·level, the geometric exp(start + Σ weight·ln level).
    """

    kind: Literal["maximum", "minimum", "arithmetic", "geometric"]
    start: float


Event = Pay | Knock | Exercise | Fix
_STATISTIC_NEEDS = {"arithmetic": Need.ARITHMETIC_AVERAGE, "geometric": Need.GEOMETRIC_AVERAGE}


class Claim:
    """Worth nothing after its last event. One with a statistic hands over no other claims.

    Claims compare by identity, so one that is handed over in several places is valued once.
    """

    __slots__ = ("events", "statistic")

    def __init__(self, *events: Event, statistic: Statistic | None = None) -> None:
        self.events = tuple(event for event in events if len(event.when))
        self.statistic = statistic

    def family(self) -> list["Claim"]:
        """This claim and all that it may hand over, each after those that it hands over itself."""
        handed = (claim for event in self.events for _, claim in _payment(event).claims)
        found: dict[Claim, None] = {}
        pending = [(self, handed)]
        # A loop, since a compound of many stages is deeper than Python's recursion.
        while pending:
            claim = next(pending[-1][1], None)
            if claim is None:
                found[pending.pop()[0]] = None
            elif claim not in found:
                pending.append((claim, (c for e in claim.events for _, c in _payment(e).claims)))
        return list(found)

    def all_events(self) -> Iterator[Event]:
        return (event for claim in self.family() for event in claim.events)

    def dates(self) -> Floats:
        """Every date and every end of a window in the family, sorted and distinct."""
        return np.unique(np.concatenate([[], *(event.when for event in self.all_events())]))

    def needs(self, horizon: float) -> Needs:
        found = {need for event in self.all_events() for need in _needs(event, horizon)}
        if self.statistic is not None:
            found.add(_STATISTIC_NEEDS.get(self.statistic.kind, Need.EXTREMUM))
        early = found & {Need.BERMUDAN, Need.AMERICAN}
        return frozenset(found if early else found | {Need.EUROPEAN})

    def opening(self, level: float) -> Payment:
        """What the holder has once today's `Pay` and `Knock` events have seen `level`.

        The claims in it have no such date today, and no window that is hit already. They may
        still fix or be exercised today.
        """
        got, kept = [], []
        for event in self.events:
            if isinstance(event, Pay | Knock) and event.when[0] == 0.0:
                if _applies_today(event, level):
                    got.append(event.payment)
                    if isinstance(event, Knock):
                        return _opened(got, level)
                event = event if isinstance(event.when, Window) else _from_tomorrow(event)
            kept.append(event)
        if all(new is old for new, old in zip(kept, self.events, strict=True)):
            return Payment(claims=((1.0, self),) * bool(kept))
        now, rest = _opened(got, level), Claim(*kept, statistic=self.statistic)
        return now._replace(claims=(*now.claims, (1.0, rest))) if rest.events else now


def on(time: float) -> Floats:
    """One date."""
    return np.array([time])


def holding(*claims: tuple[float, Claim]) -> Claim:
    """A portfolio: so many of each claim."""
    return Claim(Pay(on(0.0), Payment(claims=claims)))


def _payment(event: Event) -> Payment:
    return NOTHING if isinstance(event, Fix) else event.payment


def _needs(event: Event, horizon: float) -> Iterator[Need]:
    window = isinstance(event.when, Window)
    if isinstance(event, Exercise):
        if event.early:
            yield Need.AMERICAN if window else Need.BERMUDAN
        if event.payment.claims:
            yield Need.OPTION_ON_OPTION
    elif isinstance(event, Pay):
        if np.isfinite(event.lower).any() or np.isfinite(event.upper).any():
            yield Need.DIGITAL_PAYOFF
    else:
        yield Need.CONTINUOUS_MONITORING if window else Need.DISCRETE_MONITORING
        if window and tuple(event.when) != (0.0, horizon):
            yield Need.MONITORING_WINDOW
    if _payment(event).deferred_to is not None:
        yield Need.DEFERRED_PAYMENT


def _applies_today(event: Pay | Knock, level: float) -> bool:
    lower, upper = np.ravel(event.lower)[0], np.ravel(event.upper)[0]
    return lower <= level <= upper if isinstance(event, Pay) else not lower < level < upper


def _from_tomorrow(event: Pay | Knock) -> Pay | Knock:
    lower, upper = (x[1:] if isinstance(x, np.ndarray) else x for x in (event.lower, event.upper))
    return event._replace(when=np.asarray(event.when[1:]), lower=lower, upper=upper)


def _opened(payments: list[Payment], level: float) -> Payment:
    """The sum of `payments`, with each claim in them opened, and deferred cash as a claim."""
    cash, asset, claims = 0.0, 0.0, []
    for payment in payments:
        asset += payment.asset
        handed = list(payment.claims)
        if payment.deferred_to is None:
            cash += payment.cash
        else:
            handed.append((1.0, Claim(Pay(on(payment.deferred_to), Payment(payment.cash)))))
        for weight, claim in handed:
            inner = claim.opening(level)
            cash, asset = cash + weight * inner.cash, asset + weight * inner.asset
            claims += [(weight * share, part) for share, part in inner.claims]
    return Payment(cash, asset, claims=tuple(claims))
