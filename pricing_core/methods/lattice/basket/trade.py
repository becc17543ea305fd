"""A basket or a rainbow on its market, as a lattice sees it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pricing_core.markets.multi_market import MultiMarket
from pricing_core.methods.common.basket_position import Position
from pricing_core.numerics.arrays import Floats
from pricing_core.products.rainbow import Rainbow
from pricing_core.products.schedules import American
from pricing_core.products.weighted import WeightedOption
from pricing_core.results import Greek, GreekName


class Trade:
    """Exercise brings cash, and one term for each holding. The terms have the option's sign.

    `extreme` is 0 if they are summed, 1 if the largest counts and -1 if the smallest does.
    `position` has the mean rates and covariance to expiry; the periods between `cuts` have their
    own.
    """

    def __init__(self, option: WeightedOption, market: MultiMarket) -> None:
        self.option, self.market = option, market
        flat = market if market.is_flat else market.flattened(option.expiry)
        self.position = Position.of(option, flat)  # type: ignore[arg-type]
        self.extreme = 0.0
        if isinstance(option, Rainbow) and self.position.size > 1:
            self.extreme = option.sign if option.on == "best" else -option.sign

    @cached_property
    def cuts(self) -> Floats:
        expiry = self.option.expiry
        return np.union1d([0.0, expiry], self.market.pillars(expiry))

    def log_carries(self, times: Floats) -> Floats:
        """By time, the integrals of each holding's yield and, last, of the rate."""
        yields = [self.market.assets[index].log_yield(times) for index in self.position.assets]
        return np.column_stack((*yields, -self.market.log_discount(times)))

    @cached_property
    def carries(self) -> Floats:
        """By period, each holding's yield and, last, the rate."""
        middles = 0.5 * (self.cuts[:-1] + self.cuts[1:])
        yields = [self.market.assets[index].short_yield(middles) for index in self.position.assets]
        return np.column_stack((*yields, self.market.short_rate(middles)))

    def covariances(self, times: Floats) -> Floats:
        """Of the holdings, between each of `times` and the next."""
        assets = self.position.assets
        return self.market.covariances(times)[:, assets][:, :, assets]

    @property
    def peaks_between_nodes(self) -> bool:
        """An American call on the worst, or put on the best, is exercised where assets meet."""
        return self.extreme < 0.0 and isinstance(self.option.exercise, American)

    @property
    def gain(self) -> float:
        """From exercising today; negative out of the money."""
        if not self.extreme:
            return self.position.gain
        return self.option.sign * (float(self.option.level(self.market.spots)) - self.option.strike)

    @cached_property
    def is_never_exercised(self) -> bool:
        """Waiting may always lose where the smallest term counts, as another may fall below it."""
        return self.extreme >= 0.0 and all(
            replace(self.position, yields=carries[:-1], rate=carries[-1]).is_never_exercised
            for carries in self.carries
        )

    @cached_property
    def most_held(self) -> Floats:
        return np.array(self.option.most_held(self.market))[self.position.assets]

    @property
    def ceiling(self) -> float:
        """The most that what the holder receives can be worth, whenever exercised."""
        option = self.option
        cash = max(-option.sign * option.strike, 0.0) * self.market.most_cash(option.expiry)
        return cash + math.fsum(self.most_held[option.sign * self.position.holdings > 0.0])

    @property
    def shares(self) -> Floats:
        """The portfolio whose moves axis 0 follows, so that it crosses the kinks at the strike."""
        if not self.extreme:
            return self.position.holdings
        deviations = np.sqrt(self.position.covariance.diagonal())
        return np.divide(1.0, deviations, out=np.ones_like(deviations), where=deviations > 1e-100)

    def exercised_greeks(self) -> dict[GreekName, Greek]:
        position = self.position
        if self.extreme:
            leader = np.argmax(self.extreme * position.sign * position.holdings)
            position = replace(position, holdings=position.holdings * np.eye(position.size)[leader])
        return position.exercised_greeks()
