"""A short run of `make audit`."""

import pytest

from audit.findings import Tally
from audit.judge import Plan
from audit.subjects import audit, subjects


@pytest.mark.parametrize("label", subjects())
def test_the_estimates_hold(label):
    found = audit(label, Plan(trades=40, max_work=1e8, work=2e8, greeks=False))
    assert found.trades > 0
    assert not found.breaks_the_promise, found.faults


@pytest.mark.parametrize(
    ("counts", "breaks"),
    [
        ({"exceeded": 1, "worst": 2}, False),
        ({"exceeded": 9, "worst": 2}, True),
        ({"exceeded": 1, "worst": 3.5}, True),
    ],
)
def test_the_verdict(counts, breaks):
    assert Tally(judged=1000, **counts).misses(1e-3) == breaks
