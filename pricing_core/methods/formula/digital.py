"""Cash-or-nothing and asset-or-nothing options (Reiner and Rubinstein 1991)."""

import cmath
import math

from pricing_core.methods.formula.complex_step import ComplexStepFormula, Inputs, cdf, exp
from pricing_core.products.digital import Digital


class DigitalFormula(ComplexStepFormula[Digital]):
    def value(self, option: Digital, inputs: Inputs) -> tuple[complex, float]:
        spot, volatility, r, q = inputs
        years = option.expiry
        deviation = volatility * math.sqrt(years)
        centre = (cmath.log(spot / option.strike) + (r - q) * years) / deviation
        if option.payoff == "cash_or_nothing":
            paid, d = option.cash * exp(-r * years), centre - 0.5 * deviation
        else:
            paid, d = spot * exp(-q * years), centre + 0.5 * deviation
        return paid * cdf(option.sign * d), paid.real
