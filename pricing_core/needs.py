"""What a trade needs of a method. A row of the method table lists the needs that it honours."""

from enum import StrEnum
from typing import Self

from pricing_core.errors import FieldPath

_EXERCISE, _MONITORING = ("instrument", "exercise"), ("instrument", "monitoring")
_MODEL = ("market", "model")


class Need(StrEnum):
    """Each has a name, the words for it in a refusal, and the field that brings it about."""

    words: str
    path: FieldPath

    def __new__(cls, name: str, words: str = "", path: FieldPath = ("instrument",)) -> Self:
        need = str.__new__(cls, name)
        need._value_, need.words, need.path = name, words, path
        return need

    EUROPEAN = "european", "European exercise", _EXERCISE
    BERMUDAN = "bermudan", "Bermudan exercise", _EXERCISE
    AMERICAN = "american", "American exercise", _EXERCISE
    OPTION_ON_OPTION = "option_on_option", "an option on an option"
    DISCRETE_MONITORING = "discrete_monitoring", "discrete monitoring", _MONITORING
    CONTINUOUS_MONITORING = "continuous_monitoring", "continuous monitoring", _MONITORING
    MONITORING_WINDOW = "monitoring_window", "a monitoring window", _MONITORING
    DIGITAL_PAYOFF = "digital_payoff", "a digital payoff"
    DEFERRED_PAYMENT = "deferred_payment", "a hit that is paid at expiry"
    EXTREMUM = "extremum", "a running extremum"
    ARITHMETIC_AVERAGE = "arithmetic_average", "an arithmetic average", ("instrument", "average")
    GEOMETRIC_AVERAGE = "geometric_average", "a geometric average", ("instrument", "average")

    SEVERAL_ASSETS = "several_assets", "several assets", ("market", "assets")
    DIVIDENDS = "dividends", "discrete dividends", ("market", "dividends")
    CURVES = "curves", "a rate or dividend curve", ("market",)
    SIGNED_PRICES = "signed_prices", "the normal model's negative prices", _MODEL
    MEAN_REVERSION = "mean_reversion", "mean reversion", _MODEL

    # The ways in which a model can describe itself. A row must honour just one of a model's ways.
    TERM_STRUCTURE = "term_structure", "a volatility term structure", _MODEL
    IMPLIED_SURFACE = "implied_surface", "an implied volatility surface", _MODEL
    LOCAL_VOLATILITY = "local_volatility", "local volatility", _MODEL
    CHARACTERISTIC_FUNCTION = "characteristic_function", "a characteristic function", _MODEL
    NORMAL_JUMPS = "normal_jumps", "normal jumps", _MODEL
    # A row that honours this one honours the jumps that come with it too.
    STOCHASTIC_VARIANCE = "stochastic_variance", "stochastic variance", _MODEL
    NORMAL_PRICE = "normal_price", "a normal price", _MODEL
    PATH_STEP = "path_step", "a model's own path step", _MODEL


Needs = frozenset[Need]

NO_NEEDS: Needs = frozenset()
EARLY_EXERCISE: Needs = frozenset({Need.BERMUDAN, Need.AMERICAN})
ANY_EXERCISE: Needs = EARLY_EXERCISE | {Need.EUROPEAN}
ANY_MONITORING: Needs = frozenset({Need.DISCRETE_MONITORING, Need.CONTINUOUS_MONITORING})
ANY_AVERAGE: Needs = frozenset({Need.ARITHMETIC_AVERAGE, Need.GEOMETRIC_AVERAGE})
# Rates, yields and variance that change with time, and with nothing else.
TIME_DEPENDENCE: Needs = frozenset({Need.CURVES, Need.TERM_STRUCTURE})
