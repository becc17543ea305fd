"""What a method may ask of a model of one asset."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pricing_core.errors import InvalidInput
from pricing_core.needs import Needs
from pricing_core.numerics.arrays import Complexes, Floats
from pricing_core.results import Notice

MODEL = ("market", "model")


class PathSteps(NamedTuple):
    """Given a model's own variables, each step is normal. By step, and by path or in one column.

    The step is that of ln(S / forward), so exp(step) has mean one. For a model with signed prices
    it is that of the price less its growth, carried to the step's end, and has mean zero.
    """

    mean: Floats
    variance: Floats
    # Of all the diffusion in the step, the part that the model's own variables explain included.
    diffusion: Floats
    # What the future hangs on besides the price, at the step's start: Heston's variance.
    state: Floats | None = None


class Model:
    """A frozen dataclass that takes the place of a flat volatility.

    `market` is the `Market` that holds the model. A model answers the questions that go with its
    `descriptions`, and every row that honours one of those can then price under it.
    """

    __slots__ = ()
    name: ClassVar[str]
    descriptions: ClassVar[Needs]
    # Whether the dynamics are rebuilt from today's spot, as they are from quotes by strike. A
    # solver's own delta then holds the wrong thing fixed, and the engine moves the spot instead.
    depends_on_spot: ClassVar[bool] = False
    # Whether the spot and the strike may be zero or negative.
    signed_prices: ClassVar[bool] = False
    # For `PATH_STEP`: the Brownian motions that drive the model, besides the price's own. A model
    # with any is simulated in short steps, and one with none straight from date to date.
    path_factors: ClassVar[int] = 0

    def total_variance(self, market: Any, times: Any) -> Any:
        """Of the log price, from today to each time.

        It is exact for a term structure. For other models it is a typical figure, which sizes
        grids and steps, and is zero only if no chance is left.
        """
        raise NotImplementedError

    def price_size(self, spot: float) -> float:
        """What tolerances are relative to. With `signed_prices`, so is `total_variance`."""
        return spot

    def shifted(self, amount: float, pillar: int | None = None) -> Self:
        """The move behind vega and scenarios: volatility higher by `amount`, at a pillar or all."""
        raise NotImplementedError

    @property
    def pillars(self) -> Sequence[float]:
        """The times at which the coefficients may jump."""
        return ()

    def aged(self, market: Any, years: float, horizon: float) -> Self:
        """The model `years` from now. It need hold only up to today's `horizon`."""
        return self

    @property
    def setup_work(self) -> float:
        """The counted work of building the model on a market, which a bumped run does again."""
        return 0.0

    def build(self, market: Any, horizon: float, on_work: Callable[[float], None]) -> None:
        """Builds now what is not yet kept, and tells `on_work` what that takes.

        It may be far more than `setup_work`. It is no part of a result's work, which must repeat.
        """

    def anchored(self, market: Any, horizon: float) -> Self:
        """For one trade, with whatever it must keep from `market` when that is cut or moved."""
        return self

    def check_market(self, market: Any) -> None:
        """Refuses a market that the model does not fit."""

    def warnings(self, market: Any) -> tuple[Notice, ...]:
        return ()

    @property
    def parameters(self) -> Mapping[str, float]:
        """Those to which `model_sensitivities` answers. A nested one is named `jumps.mean`."""
        return _numbers(self)

    def with_parameter(self, name: str, value: float) -> Self:
        return _replaced(self, name, value)

    def local_variance(self, market: Any, time: float, spots: Floats) -> Floats:
        """For `LOCAL_VOLATILITY`: σ²(t, S), where dS = (r - q)·S·dt + σ·S·dW between ex-dates."""
        raise NotImplementedError

    def local_variances(self, market: Any, times: Floats, spots: Floats) -> Floats:
        """A row for each time. `spots` has a row for each too, or is one row that all share."""
        rows = np.broadcast_to(spots, (len(times), spots.shape[-1]))
        pairs = zip(times, rows, strict=True)
        return np.array([self.local_variance(market, time, row) for time, row in pairs])

    def log_characteristic(self, u: Complexes, years: Any) -> Any:
        """For `CHARACTERISTIC_FUNCTION`: ln E[exp(iuX)], where X = ln(S / forward) at `years`.

        `u` and `years` broadcast. The function is analytic off the imaginary axis.
        """
        raise NotImplementedError

    def log_ripple(self, u: Complexes, years: Any) -> Any:
        """For `CHARACTERISTIC_FUNCTION`: how far ln |function| lies below a bound that is smooth.

        Jumps of nearly one size make the function die and come back, as if it had ended.
        """
        return 0.0

    def explosion_times(self, powers: Floats) -> Floats:
        """For `CHARACTERISTIC_FUNCTION`: the time from which each E[S^power] is infinite."""
        return np.full(powers.shape, np.inf)

    def path_steps(self, market: Any, times: Floats, shocks: Floats) -> PathSteps:
        """For `PATH_STEP`: the steps between `times`, jumps aside. The first time is today.

        `shocks[factor, step, path]` are standard normal moves of the `path_factors`.
        """
        raise NotImplementedError

    @property
    def path_jumps(self) -> tuple[float, float, float] | None:
        """For `PATH_STEP`: the intensity, mean and deviation of normal jumps in the log price."""
        return None


def _numbers(holder: Any, prefix: str = "") -> dict[str, float]:
    found = {}
    for field in fields(holder):
        value = getattr(holder, field.name)
        if isinstance(value, float):
            found[prefix + field.name] = value
        elif is_dataclass(value):
            found |= _numbers(value, f"{prefix}{field.name}.")
    return found


def _replaced(holder: Any, name: str, value: float) -> Any:
    field, _, inner = name.partition(".")
    if not hasattr(holder, field):
        raise InvalidInput(MODEL, f"has no parameter {name}")
    changed = _replaced(getattr(holder, field), inner, value) if inner else value
    return replace(holder, **{field: changed})
