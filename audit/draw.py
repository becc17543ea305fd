"""The seeded random parts of a trade, over wide ranges."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

import pricing_core as pc

Item = TypeVar("Item")
_HOUR = 1 / (365 * 24)


class Draw:
    """The random parts of one trade. Levels lie within a few standard deviations of the spot."""

    def __init__(self, seed: Sequence[int]) -> None:
        self.random = np.random.default_rng(seed)
        wide = self.chance(0.5)
        self.expiry = self.log_uniform(_HOUR, 30) if wide else self.uniform(0.05, 5)
        self.volatility = self.log_uniform(0.01, 2) if wide else self.uniform(0.1, 0.6)
        self.spot = self.pick([100.0, self.log_uniform(0.5, 5000)])
        self.deviation = self.volatility * math.sqrt(self.expiry)

    def uniform(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        return self.uniform(0, 1) < probability

    def pick(self, items: Sequence[Item]) -> Item:
        return items[int(self.random.integers(len(items)))]

    def rate(self) -> float:
        return self.pick([0.0, self.uniform(0, 0.08), *(self.uniform(-0.05, 0.2),) * 3])

    def moneyness(self) -> float:
        reach = self.pick([0.5, 1.0, 1.0, 4.0]) * min(self.deviation, 0.7)
        return math.exp(self.uniform(-reach, reach) if self.chance(0.9) else self.uniform(-1, 1))

    def distance(self) -> float:
        """A ratio above 1, now and then by a tick."""
        deviations = self.log_uniform(1e-3, 0.3) if self.chance(0.25) else self.uniform(0.3, 2.5)
        return math.exp(deviations * min(self.deviation, 1.0))

    def option(self) -> dict[str, Any]:
        return {"option_type": self.pick(["call", "put"]), "expiry": self.expiry}

    def struck(self) -> dict[str, Any]:
        return self.option() | {"strike": self.spot * self.moneyness()}

    def schedule(self, most: int) -> dict[str, Any]:
        count = int(self.log_uniform(1, most + 1))
        if self.chance(0.5):
            return {"count": count}
        times = np.sort(self.random.uniform(0, self.expiry, min(count, 30)))
        return {
            "times": [0.0] * self.chance(0.1) + times.tolist() + [self.expiry] * self.chance(0.5)
        }

    def exercise(self, most: int = 100) -> pc.Exercise:
        return self.pick([pc.European(), pc.American(), pc.Bermudan(**self.schedule(most))])

    def monitoring(self) -> pc.Monitoring:
        return pc.Continuous() if self.chance(0.35) else pc.Discrete(**self.schedule(260))

    def market(self, dividend_chance: float = 0.0) -> pc.Market:
        dividends = []
        for _ in range(self.pick([1, 2, 4]) * self.chance(dividend_chance)):
            time, share = self.uniform(0.01, 1) * self.expiry, self.uniform(0.002, 0.04)
            cash = pc.Dividend(time=time, amount=share * self.spot)
            dividends.append(cash if self.chance(0.7) else pc.Dividend(time=time, fraction=share))
        return pc.Market(
            spot=self.spot,
            rate=self.rate(),
            dividend_yield=self.pick([0.0, self.rate(), self.rate()]),
            volatility=self.volatility,
            dividends=dividends,
        )

    def assets(self, count: int) -> pc.MultiMarket:
        loadings = self.random.normal(size=(count, count + 2))
        loadings[:, 0] += self.pick([0.0, 1.0, 3.0]) * math.sqrt(count)
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        assets = [
            pc.Asset(
                spot=self.spot * self.uniform(0.7, 1.3),
                volatility=self.volatility * self.uniform(0.4, 1.0),
                dividend_yield=self.pick([0.0, self.uniform(0, 0.06), self.rate()]),
            )
            for _ in range(count)
        ]
        return pc.MultiMarket(
            rate=self.rate(), assets=assets, correlation=(loadings @ loadings.T).tolist()
        )

    def curve(self) -> dict[str, Any]:
        level = self.uniform(-0.01, 0.12)
        rates = level + np.cumsum(self.random.uniform(-0.002, 0.005, 5))
        curve = pc.Curve(times=[1, 2, 5, 10, 30], zero_rates=rates.tolist())
        return {"rate": level} if self.chance(0.3) else {"curve": curve}

    def swap_terms(self, near: float) -> dict[str, Any]:
        return {
            "side": self.pick(["payer", "receiver"]),
            "fixed_rate": near + self.uniform(-0.01, 0.01) * min(math.sqrt(self.expiry), 2),
            "notional": self.pick([100.0, 1e6]),
            "payments_per_year": self.pick([1, 2, 4]),
        }
