"""A claim as a sum of parts, each of which one conditioned path values without jumps."""

from collections.abc import Iterator

import numpy as np

from pricing_core.products.events import NOTHING, Claim, Event, Exercise, Fix, Knock, Pay, Window

Parts = list[tuple[float, Claim]]


def objection(claim: Claim) -> str | None:
    """What a forward simulation cannot value, as far as a claim's needs do not say it."""
    for member in claim.family():
        windows = _windows(member)
        if len(windows) > 1:
            return "watches one window at a time"
        for event in member.events:
            last = event is member.events[-1] and event.when[0] == member.dates()[-1]
            if isinstance(event, Exercise) and not last:
                return "takes an exercise only as a last event"
        for paid in (window.payment for window in windows):
            if paid.asset or paid.statistic or any(_windows(child) for _, child in paid.claims):
                return "takes only cash, or a claim without a window, at a hit"
    return None


def _windows(claim: Claim) -> list[Knock]:
    return [e for e in claim.events if isinstance(e, Knock) and isinstance(e.when, Window)]


def _pays(event: Event) -> bool:
    if isinstance(event, Fix):
        return False
    paid = event.payment
    return bool(paid.cash or paid.asset or paid.statistic or paid.claims)


def smooth_parts(claims: Parts) -> Parts:
    """Those that pay the asset come first, since the others can often take their paths."""
    parts = [
        (weight * share, part)
        for weight, claim in claims
        for share, term in _by_parity(claim)
        for part in _by_payment(term)
    ]
    return sorted(parts, key=lambda part: not _pays_asset(part[1]))


def _pays_asset(claim: Claim) -> bool:
    return any(event.payment.asset for event in claim.all_events() if not isinstance(event, Fix))


def _by_parity(claim: Claim) -> Parts:
    """A claim that is handed over at a hit is that claim, less the same with a knock-out."""
    knocks = [event for event in claim.events if isinstance(event, Knock)]
    handing = [knock for knock in knocks if knock.payment.claims]
    if len(handing) != 1 or len(handing[0].payment.claims) != 1:
        return [(1.0, claim)]
    hit = handing[0]
    ((weight, child),) = hit.payment.claims
    others = [knock for knock in knocks if knock is not hit]
    if not child.events or child.statistic or len(child.events) != len(others) + 1:
        return [(1.0, claim)]
    *own, last = child.events
    final = not isinstance(last.when, Window) and last.when[0] >= child.dates()[-1]
    if not (final and last.when[0] >= hit.when[-1] and all(map(_same_ending, own, others))):
        return [(1.0, claim)]
    unpaid = hit._replace(payment=hit.payment._replace(claims=()))
    rest = Claim(*(unpaid if event is hit else event for event in claim.events))
    knock_out = Claim(hit._replace(payment=NOTHING), *child.events)
    return [(1.0, rest), (weight, child), (-weight, knock_out)]


def _same_ending(own: Event, other: Knock) -> bool:
    """Whether `own` pays nothing, and ends a claim just when `other` does, today aside."""
    if not isinstance(own, Knock) or _pays(own):
        return False
    if isinstance(own.when, Window) or isinstance(other.when, Window):
        return False
    one, two = (np.array(np.broadcast_arrays(k.when, k.lower, k.upper)) for k in (own, other))
    return np.array_equal(one[:, one[0] > 0.0], two[:, two[0] > 0.0])


def _by_payment(claim: Claim) -> Iterator[Claim]:
    """Cash on dates is valued in closed form, step by step. Each other payment needs its path."""
    paying = [event for event in claim.events if not isinstance(event, Fix) and _pays(event)]
    if claim.statistic is not None or len(paying) == 1:
        yield claim
        return
    watched = any(isinstance(event.when, Window) for event in claim.all_events())
    dated_cash = [event for event in paying if not (watched or event.payment.asset)]
    groups: list[list[Pay | Knock | Exercise]] = [dated_cash] if dated_cash else []
    for group in groups + [[event] for event in paying if watched or event.payment.asset]:
        kept: list[Event] = []
        for event in claim.events:
            if any(event is member for member in group):
                kept.append(event)
            elif isinstance(event, Knock):
                kept.append(event._replace(payment=NOTHING))
        yield Claim(*kept)
