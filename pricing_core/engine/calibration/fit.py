"""What `calibrate` asks of each kind of fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from pricing_core.engine.calibration.black import BlackTerms
from pricing_core.engine.calibration.quotes import Quotes
from pricing_core.markets.market import Market
from pricing_core.markets.models.base import Model
from pricing_core.numerics.arrays import Floats
from pricing_core.results import Notice

Charge = Callable[[float], None]


class Fit(ABC):
    """One is made for each calibration, and may start each round from the last one's model."""

    # Whether `terms` are net of the cash dividends to come. Only then are `prices` exact with them.
    on_pure_price = False
    # About the last model.
    warnings: tuple[Notice, ...] = ()

    @abstractmethod
    def model(self, quotes: Quotes, market: Market, terms: BlackTerms, charge: Charge) -> Model:
        """From European quotes, of which it may leave more out."""

    @abstractmethod
    def prices(self, market: Market, terms: BlackTerms) -> Floats:
        """The European prices that the fit matches to the quotes, under the market's model."""
