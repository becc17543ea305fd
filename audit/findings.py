"""What the audit finds for one row of the method table, or for one product's `auto`."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

from scipy.stats import binom

# The shares of estimates that may be exceeded. A sampled price's is a 99.9% interval by design.
_OF_PRICES, _OF_SAMPLED_PRICES, _OF_GREEKS = 1e-4, 1e-3, 1e-3
_OF_UNCONVERGED = 1e-3
_ALLOWED_EXCESS = 3.0
_SIGNIFICANCE = 1e-3


@dataclass
class Tally:
    """Estimates against errors. `ratios` are estimate over error, where that is above rounding."""

    judged: int = 0
    exceeded: int = 0
    worst: float = 0.0
    ratios: list[float] = field(default_factory=list)

    @classmethod
    def of_all(cls, tallies: Iterable["Tally"]) -> "Tally":
        total = cls()
        for tally in tallies:
            total.judged += tally.judged
            total.exceeded += tally.exceeded
            total.worst = max(total.worst, tally.worst)
            total.ratios += tally.ratios
        return total

    def record(self, proven_error: float, estimate: float) -> bool:
        """Returns whether the estimate was exceeded."""
        self.judged += 1
        self.exceeded += proven_error > estimate
        self.worst = max(self.worst, proven_error / max(estimate, 1e-300))
        return proven_error > estimate

    @property
    def median_ratio(self) -> float | None:
        return statistics.median(self.ratios) if self.ratios else None

    def misses(self, allowed_share: float) -> bool:
        """By more than chance explains, so that a short run and a long one ask the same."""
        too_many = binom.sf(self.exceeded - 1, self.judged, allowed_share) < _SIGNIFICANCE
        return bool(too_many) or self.worst > _ALLOWED_EXCESS


@dataclass
class Findings:
    label: str
    covers: str = ""
    kind: str = ""
    trades: int = 0
    refused: int = 0
    unconverged: int = 0
    independent: int = 0
    # Under `auto`: the trades also priced with Greeks, those with a warning about them, and those
    # whose price changed.
    with_greeks: int = 0
    warned: int = 0
    moved: int = 0
    prices: Tally = field(default_factory=Tally)
    greeks: Tally = field(default_factory=Tally)
    # The prices and Greeks again, by the market that they were drawn on.
    by_market: dict[str, tuple[Tally, Tally]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    @property
    def is_auto(self) -> bool:
        return not self.kind

    @property
    def breaks_the_promise(self) -> bool:
        short = Tally(self.trades, self.refused + self.unconverged)
        if self.moved or (self.is_auto and short.misses(_OF_UNCONVERGED)):
            return True
        of_prices = _OF_SAMPLED_PRICES if self.kind == "statistical" else _OF_PRICES
        return self.prices.misses(of_prices) or self.greeks.misses(_OF_GREEKS)
