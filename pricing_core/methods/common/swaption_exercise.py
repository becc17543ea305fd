"""What exercising a swaption pays at each date, as a function of one driftless Gaussian state."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from pricing_core.errors import InvalidInput
from pricing_core.markets.rates_market import HullWhite, Lognormal, RatesMarket
from pricing_core.markets.rates_moves import spread_of
from pricing_core.numerics.arrays import Floats
from pricing_core.products.swap_legs import FixedLegs, annuities_and_forwards, stub_warnings
from pricing_core.products.swaps import Swaption
from pricing_core.results import DetailName, ExerciseInterval, Notice

# Beyond this exponent per standard deviation, bond prices leave the range of double precision.
_STEEPEST = 15.0
_LARGEST_REVERSION = 100.0


@dataclass(frozen=True, slots=True)
class ExerciseValues:
    """At date i the payer gains constant + slope·x + Σⱼ weights[j]·exp(exponents[j]·x).

    Gains are per unit of notional and in today's money. The state x starts at 0 and has the given
    variance at each date; swap rates rise with it.
    """

    dates: Floats
    variances: Floats
    constants: Floats
    slopes: Floats
    weights: Floats
    exponents: Floats
    annuities: Floats
    forwards: Floats
    legs: FixedLegs

    def gain(self, index: int, state: float) -> float:
        curved = self.weights[index] @ np.exp(self.exponents[index] * state)
        return float(self.constants[index] + self.slopes[index] * state + curved)

    @property
    def size(self) -> float:
        """How large the terms are that rounding acts on."""
        lifted = np.exp(0.5 * self.exponents**2 * self.variances[:, None])
        linear = abs(self.constants) + self.slopes * np.sqrt(self.variances)
        return float(((abs(self.weights) * lifted).sum(axis=1) + linear).max())


def table_cost(dates: int, payments: int) -> float:
    """The work of `exercise_values`, weighted so that the work limit also bounds its memory."""
    cells = dates * (payments + 2.0)
    return 1.5e5 + 60.0 * cells + 2e-4 * cells**2


def exercise_values(option: Swaption, market: RatesMarket, dates: Floats) -> ExerciseValues:
    model, spread = market.model, spread_of(market)
    assert model is not None
    legs = option.legs(dates)
    annuities, forwards = annuities_and_forwards(market, legs)
    forwards, strike, volatility = forwards + spread, option.fixed_rate, model.volatility
    variances, zeros = dates, np.zeros(len(dates))
    constants, slopes = zeros, zeros
    if isinstance(model, HullWhite):
        variances, weights, exponents = _bond_terms(option, market, model, dates, legs)
    elif isinstance(model, Lognormal):
        shift = abs(model.shift)
        _check_above(-shift, strike, float(forwards.min()))
        _check_spread(volatility * math.sqrt(option.expiry))
        growth = np.exp((model.drift - 0.5 * volatility**2) * dates)
        constants = -annuities * (strike + shift)
        weights = (annuities * (forwards + shift) * growth)[:, None]
        exponents = np.full((len(dates), 1), volatility)
    else:
        constants, slopes = annuities * (forwards - strike), annuities * volatility
        weights = exponents = np.zeros((len(dates), 1))
    return ExerciseValues(
        dates, variances, constants, slopes, weights, exponents, annuities, forwards, legs
    )


def _bond_terms(
    option: Swaption, market: RatesMarket, model: HullWhite, dates: Floats, legs: FixedLegs
) -> tuple[Floats, Floats, Floats]:
    """Hull-White in its linear Gauss-Markov form, with the bond due at expiry as numeraire.

    A deflated bond is P(0, T)·exp(-H·x - H²·ζ/2), where H = σ·(1 - e^(-a(T - expiry)))/a and
    ζ(t) = e^(-2a·expiry)·(e^(2at) - 1)/2a is the variance of x.
    """
    speed = model.mean_reversion
    if abs(speed) * option.horizon > _LARGEST_REVERSION:
        detail = f"times the life of the trade must be within ±{_LARGEST_REVERSION:g}"
        raise InvalidInput(("market", "model", "mean_reversion"), detail)
    variances = dates * exprel(-2 * speed * dates) * np.exp(2 * speed * (dates - option.expiry))
    times = np.column_stack([legs.starts, legs.times])
    flows = np.column_stack([np.ones(len(dates)), legs.accruals])
    flows[:, 1:] *= spread_of(market) - option.fixed_rate
    flows[:, 1] -= 1.0
    after = times - option.expiry
    exponents = -model.volatility * after * exprel(-speed * after)
    convexity = 0.5 * exponents**2 * variances[:, None]
    _check_spread(math.sqrt(2 * convexity.max()))
    return variances, flows * np.exp(market.log_discount(times) - convexity), exponents


def _check_above(floor: float, strike: float, forward: float) -> None:
    for name, value in (("forward swap rate", forward), ("fixed_rate", strike)):
        if value <= floor:
            raise InvalidInput(
                ("market", "model"),
                f"is lognormal, so rates stay above {floor + 0.0:g}, but the {name} is "
                f"{value:.6g}; use the normal model, or a shift above {0.0 - value:.6g}",
            )


def _check_spread(deviation: float) -> None:
    if not deviation <= _STEEPEST:
        raise InvalidInput(
            ("market", "model", "volatility"),
            f"gives log prices a standard deviation of {deviation:.3g}, above the limit of "
            f"{_STEEPEST:g}; volatilities are decimals, 0.01 for 100 basis points",
        )


def rate_interval(
    option: Swaption, market: RatesMarket, values: ExerciseValues, index: int, ends: Floats
) -> ExerciseInterval:
    """An interval of the state at one date, as swap rates."""

    def swap_rate(state: float) -> float | None:
        model = market.model
        if not math.isfinite(state):
            return 0.0 - abs(model.shift) if isinstance(model, Lognormal) and state < 0 else None
        annuity = values.annuities[index]
        if isinstance(model, HullWhite):
            exponents = values.exponents[index, 1:]
            moves = exponents * (state - 0.5 * exponents * values.variances[index])
            bonds = np.exp(market.log_discount(values.legs.times[index]) + moves)
            annuity = values.legs.accruals[index] @ bonds
        return option.fixed_rate + values.gain(index, state) / float(annuity)

    return ExerciseInterval(float(values.dates[index]), swap_rate(ends[0]), swap_rate(ends[1]))


def swap_details(values: ExerciseValues) -> dict[DetailName, float]:
    """Of the swap that starts at expiry."""
    return {"forward_swap_rate": float(values.forwards[-1]), "annuity": float(values.annuities[-1])}


def swap_warnings(option: Swaption, dates: Floats) -> tuple[Notice, ...]:
    """Whoever lists the swaps that exercise enters knows of their stubs."""
    if option.periods:
        known = np.sort([*option.periods.times, *(swap.time for swap in option.entered)])
        odd = dates[known.searchsorted(dates - 1e-9) == known.searchsorted(dates + 1e-9)]
        if len(odd):
            message = f"exercise in {odd[0]:.6g} years falls between payment dates, leaving a stub"
            return (Notice("stub_period", message),)
    if option.periods or option.entered:
        return ()
    return stub_warnings(option.swap_ends(dates) - dates, option.payments_per_year)
