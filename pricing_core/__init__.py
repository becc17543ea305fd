"""Option pricing to a named accuracy, with an error estimate that holds.

>>> from pricing_core import American, Market, Vanilla, price
>>> put = Vanilla(option_type="put", strike=110, expiry=1.0, exercise=American())
>>> result = price(put, Market(spot=100, rate=0.05, volatility=0.2), tolerance=1e-6)
>>> round(result.price, 5)
11.97283
"""

from pricing_core.engine.calibration.report import Calibration
from pricing_core.engine.calibration.run import FitName, calibrate
from pricing_core.engine.chain.columns import RowError, RowNotice
from pricing_core.engine.chain.implied import ImpliedResult, implied_volatility
from pricing_core.engine.chain.prices import ChainResult, price_chain
from pricing_core.engine.convergence import ConvergencePoint, convergence
from pricing_core.engine.distributions import (
    Probability,
    multivariate_normal_cdf,
    normal_cdf,
    normal_inverse_cdf,
)
from pricing_core.engine.pricing import AnyMarket, methods_for, price
from pricing_core.engine.scenarios import Shift, shifted
from pricing_core.engine.table import METHOD_TABLE, methods_of
from pricing_core.engine.warm_up import WarmUpStep, warm_up, warm_up_steps
from pricing_core.engine.work import DEFAULT_MAX_WORK
from pricing_core.errors import FieldPath, InvalidInput, LimitExceeded, located_at
from pricing_core.markets.asset import Asset
from pricing_core.markets.calendars import Calendar, counted_back, months_after
from pricing_core.markets.curve import Curve
from pricing_core.markets.day_count import DayCount, year_fraction
from pricing_core.markets.dividends import Dividend
from pricing_core.markets.market import Market
from pricing_core.markets.models.base import Model
from pricing_core.markets.models.heston import Heston
from pricing_core.markets.models.jumps import Jumps
from pricing_core.markets.models.merton import Merton
from pricing_core.markets.models.normal import Normal
from pricing_core.markets.models.surface.model import Slice, Surface
from pricing_core.markets.models.term_structure import TermStructure
from pricing_core.markets.models.variance_gamma import VarianceGamma
from pricing_core.markets.multi_market import MultiMarket
from pricing_core.markets.rates_market import HullWhite, Lognormal, RatesMarket
from pricing_core.methods.expectation.performance.settings import Korn
from pricing_core.methods.expectation.settings import MonteCarlo, QuasiMonteCarlo, SparseGrid
from pricing_core.methods.explicit_grid.settings import ExplicitGrid
from pricing_core.methods.formula.geske.settings import GeskeJohnson
from pricing_core.methods.formula.settings import MomentMatching
from pricing_core.methods.integral_equation.basket.settings import BasketIntegralEquation
from pricing_core.methods.integral_equation.settings import Balakrishna, Huang, IntegralEquation
from pricing_core.methods.lattice.basket.settings import BasketPde, BasketTree
from pricing_core.methods.mellin.settings import Mellin
from pricing_core.methods.pde.settings import Pde
from pricing_core.methods.quad.asian.settings import AsianQuad
from pricing_core.methods.quad.basket.settings import BasketQuad
from pricing_core.methods.quad.settings import Quad
from pricing_core.methods.quad.swaption.settings import SwaptionQuad
from pricing_core.methods.tree.settings import Tree
from pricing_core.methods.tree.swaption.settings import SwaptionTree
from pricing_core.needs import Need
from pricing_core.products.asian import Asian
from pricing_core.products.autocallable import Autocallable, Observations
from pricing_core.products.barrier import Barrier
from pricing_core.products.base import Instrument, OptionType
from pricing_core.products.basket import Basket
from pricing_core.products.compound import Compound, Stage
from pricing_core.products.digital import Digital
from pricing_core.products.lookback import Lookback
from pricing_core.products.performance import Performance
from pricing_core.products.rainbow import Rainbow
from pricing_core.products.schedules import (
    American,
    Bermudan,
    Continuous,
    Discrete,
    European,
    Exercise,
    Monitoring,
)
from pricing_core.products.swap_legs import EnteredSwap, Periods
from pricing_core.products.swaps import Swap, Swaption
from pricing_core.products.touch import Touch
from pricing_core.products.vanilla import Vanilla
from pricing_core.results import (
    Diagnostics,
    ErrorKind,
    ExerciseInterval,
    ExercisePoints,
    GreekName,
    Notice,
    Result,
)
from pricing_core.settings import Auto, ClosedForm, Method, SettingSpec, setting_specs

__all__ = [
    "DEFAULT_MAX_WORK",
    "METHOD_TABLE",
    "American",
    "AnyMarket",
    "Asian",
    "AsianQuad",
    "Asset",
    "Auto",
    "Autocallable",
    "Balakrishna",
    "Barrier",
    "Basket",
    "BasketIntegralEquation",
    "BasketPde",
    "BasketQuad",
    "BasketTree",
    "Bermudan",
    "Calendar",
    "Calibration",
    "ChainResult",
    "ClosedForm",
    "Compound",
    "Continuous",
    "ConvergencePoint",
    "Curve",
    "DayCount",
    "Diagnostics",
    "Digital",
    "Discrete",
    "Dividend",
    "EnteredSwap",
    "ErrorKind",
    "European",
    "Exercise",
    "ExerciseInterval",
    "ExercisePoints",
    "ExplicitGrid",
    "FieldPath",
    "FitName",
    "GeskeJohnson",
    "GreekName",
    "Heston",
    "Huang",
    "HullWhite",
    "ImpliedResult",
    "Instrument",
    "IntegralEquation",
    "InvalidInput",
    "Jumps",
    "Korn",
    "LimitExceeded",
    "Lognormal",
    "Lookback",
    "Market",
    "Mellin",
    "Merton",
    "Method",
    "Model",
    "MomentMatching",
    "Monitoring",
    "MonteCarlo",
    "MultiMarket",
    "Need",
    "Normal",
    "Notice",
    "Observations",
    "OptionType",
    "Pde",
    "Performance",
    "Periods",
    "Probability",
    "Quad",
    "QuasiMonteCarlo",
    "Rainbow",
    "RatesMarket",
    "Result",
    "RowError",
    "RowNotice",
    "SettingSpec",
    "Shift",
    "Slice",
    "SparseGrid",
    "Stage",
    "Surface",
    "Swap",
    "Swaption",
    "SwaptionQuad",
    "SwaptionTree",
    "TermStructure",
    "Touch",
    "Tree",
    "Vanilla",
    "VarianceGamma",
    "WarmUpStep",
    "calibrate",
    "convergence",
    "counted_back",
    "implied_volatility",
    "located_at",
    "methods_for",
    "methods_of",
    "months_after",
    "multivariate_normal_cdf",
    "normal_cdf",
    "normal_inverse_cdf",
    "price",
    "price_chain",
    "setting_specs",
    "shifted",
    "warm_up",
    "warm_up_steps",
    "year_fraction",
]
