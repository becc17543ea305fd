"""A model's smiles, for those who price the same strikes under many sets of parameters."""

from typing import NamedTuple

import numpy as np

from pricing_core.markets.models.base import Model
from pricing_core.methods.mellin.characteristic.line import Line, Plan, plan_for
from pricing_core.numerics.arrays import Floats


class ModelValues(NamedTuple):
    """Undiscounted, and per unit of the forward."""

    out_of_the_money: Floats
    # Above the tolerance where the characteristic function falls too slowly for the plan.
    error: Floats
    plan: Plan


def model_values(
    model: Model, log_strikes: Floats, expiries: Floats, tolerance: float, plan: Plan | None = None
) -> ModelValues:
    """For strikes ln(K/F). The `plan` of a nearby model holds the nodes, for differences."""
    plan = plan or plan_for(model, log_strikes, expiries, tolerance)
    signs = np.where(log_strikes < 0.0, -1.0, 1.0)
    return ModelValues(*Line(model, plan, log_strikes, signs).prices(), plan)
