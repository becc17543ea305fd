"""Autocallables by conditioned paths, against a plain simulation of the term sheet."""

from dataclasses import replace

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.methods.expectation.settings import MonteCarlo, QuasiMonteCarlo
from pricing_core.products.autocallable import Autocallable, Observations
from tests.expectation.trades import MARKET, assert_agree, assert_covers, assets

NOTE = Autocallable(
    expiry=2,
    observations=Observations(count=4),
    call_level=[1.05, 1, 0.95, 0.9],
    coupon=0.04,
    coupon_level=0.8,
    knock_in_level=0.65,
    memory=True,
)
SEASONED = replace(
    NOTE,
    missed_coupons=2,
    strike_level=0.9,
    monitoring=pc.Discrete(count=12),
    reference_prices=[110, 40, 70],
)
THREE = assets([0.3, 0.25, 0.2], 0.6, spots=[100, 45, 80])
SMOOTH = QuasiMonteCarlo(paths=2**14)


def by_term_sheet(note, market, count=60_000):
    """Each path's value, call date (4 if none) and loss, on twelve equal steps."""
    step, random = note.expiry / 12, np.random.default_rng(1)
    drifts = (market.rate - market.dividend_yields - market.volatilities**2 / 2) * step
    moves = random.multivariate_normal(drifts, market.covariance * step, (12, count))
    starts = market.spots / np.array(note.reference_prices or market.spots)
    worst = (starts * np.exp(moves.cumsum(axis=0))).min(axis=2)
    value, owed, called = np.zeros(count), np.full(count, note.missed_coupons), np.full(count, 4)
    for k, level in enumerate(worst[2::3]):
        discount, live, paid = np.exp(-market.rate * 3 * step * (k + 1)), called == 4, level >= 0.8
        value += discount * live * (paid * note.coupon * (1 + owed) + (level >= note.call_level[k]))
        owed = np.where(paid, 0, owed + note.memory)
        called[live & (level >= note.call_level[k])] = k
    knocked_in = (worst.min(axis=0) if note.monitoring else worst[-1]) <= note.knock_in_level
    repaid = np.where(knocked_in | note.breached, np.minimum(worst[-1] / note.strike_level, 1), 1)
    return 100 * (value + discount * (called == 4) * repaid), called, (called == 4) & (repaid < 1)


@pytest.mark.parametrize("settings", [SMOOTH, MonteCarlo(paths=2**15, smoothing=False)])
@pytest.mark.parametrize(
    ("note", "market"),
    [
        (NOTE, THREE),
        (SEASONED, THREE),
        (replace(NOTE, memory=False, breached=True), assets([0.3, 0.25], -0.7)),
        (NOTE, assets([0.3, 0.25], -1.0)),
    ],
)
def test_price_and_probabilities_follow_the_term_sheet(note, market, settings):
    result, (values, called, lost) = pc.price(note, market, settings), by_term_sheet(note, market)
    assert_covers(result, values.mean(), 4 * values.std() / len(values) ** 0.5)
    noise = 4 * 0.5 * (1 / len(values) + 1 / settings.paths) ** 0.5
    chances = np.bincount(called, minlength=5)[:4] / len(called)
    assert result.details["call_probabilities"] == pytest.approx(chances, abs=noise)
    assert result.details["loss_probability"] == pytest.approx(lost.mean(), abs=noise)


@pytest.mark.parametrize("monitoring", [None, pc.Continuous()])
def test_twins_are_one_asset(monitoring):
    note = replace(NOTE, monitoring=monitoring)
    assert_agree(pc.price(note, assets([0.25] * 2, 1.0), SMOOTH), pc.price(note, MARKET, SMOOTH))


def test_a_note_that_is_never_called_or_knocked_in_is_a_bond():
    note = replace(NOTE, call_level=1e6, coupon_level=0, knock_in_level=None)
    bond = 4 * np.exp(-0.05 * np.arange(1, 5) / 2).sum() + 100 * np.exp(-0.1)
    assert pc.price(note, THREE, SMOOTH).price == pytest.approx(bond, rel=1e-12)


def test_an_observation_today_is_paid_or_remembered():
    later = replace(SEASONED, call_level=1.0, reference_prices=[140, 40, 70])
    today = replace(later, observations=Observations(times=[0, 0.5, 1, 1.5, 2]), missed_coupons=1)
    assert_agree(pc.price(today, THREE, SMOOTH), pc.price(later, THREE, SMOOTH))


def test_conditioning_steadies_the_greeks():
    note, names = replace(NOTE, memory=False), ["delta", "gamma", "vega"]
    smooth, plain = (
        pc.price(note, THREE, replace(SMOOTH, paths=2**13, smoothing=on), greeks=names)
        for on in (True, False)
    )
    for name in names:
        errors = [result.diagnostics.greek_errors[name] for result in (smooth, plain)]
        assert (abs(smooth.greeks[name] - plain.greeks[name]) <= sum(errors)).all()
        assert errors[0].max() < 0.3 * errors[1].max()
