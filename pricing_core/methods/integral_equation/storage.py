"""The records in which the kernels work. Fixed shapes let the compiler vectorise short loops."""

from typing import Any

import numpy as np

from pricing_core.methods.integral_equation.rules import (
    MOST_NODES,
    MOST_POINTS,
    NODE_COUNTS,
    PANEL_POINTS,
)

Record = Any
Records = Any

# The series kept for each edge: its gap, the change from the resolution below, and the gap's
# derivatives by volatility, rate and yield, in `slope_unit`s.
GAP, CHANGE, BY_VOLATILITY, BY_RATE, BY_YIELD = range(5)
MOST_PANELS_WAITING = 64
# A put and the two that its vanna and volga need.
HIERARCHIES = 3


def _floats(names: str, *shape: int) -> list[Any]:
    return [(name, np.float64, shape) for name in names.split()]


RESOLUTION = np.dtype(
    [
        ("nodes", np.int64),
        ("span", np.float64),  # the times to expiry that the series cover
        ("closed", np.bool_),  # the edges meet at `span`, and there is no exercise before
        ("solved", np.bool_),
        ("checked", np.bool_),  # the resolution below was solved too, so CHANGE means something
        ("has_slopes", np.bool_),
        ("series", np.float64, (2, 5, MOST_NODES)),
    ],
    align=True,
)
# A value for each node and quadrature point. The padding keeps the fields on different cache sets.
_GRID_SIZE = MOST_NODES * (MOST_POINTS + 1) + 200
_GRID = np.dtype(
    _floats("z fraction time per_deviation weight mass density", _GRID_SIZE)
    + _floats("gap level distance chance local loss term by_gap by_distance", _GRID_SIZE)
    + _floats("offset at_nodes step moved", MOST_NODES)
    + _floats("system", MOST_NODES + 3, MOST_NODES + 8)
    + _floats("basis", MOST_NODES * _GRID_SIZE)
    + [("points", np.int64), ("spent", np.float64)]
)
_PANEL = np.dtype(
    _floats("z time width gap change inside cash asset", PANEL_POINTS)
    + _floats("level pull value slope curvature size", PANEL_POINTS)
    + _floats("moves", 5, PANEL_POINTS)
    + _floats("ends", MOST_PANELS_WAITING)
    + _floats("basis", MOST_NODES * PANEL_POINTS)
    + _floats("spent")
)
# The premium; its derivatives ∂x and ∂x² - ∂x in the log spot, and by each input; its errors.
_SUMS = np.dtype(
    _floats("value slope curvature by_volatility by_rate by_yield")
    + _floats("size change unsigned_change other_error")
)
# The resolutions solved so far for one put.
_HIERARCHY = np.dtype([*_floats("put", 4), ("resolutions", RESOLUTION, (len(NODE_COUNTS),))])
_WORKSPACE = np.dtype(
    [
        ("panel", _PANEL),
        ("grid", _GRID),
        ("hierarchies", _HIERARCHY, (HIERARCHIES,)),
        ("oldest", np.int64),
        ("sums", _SUMS),
    ]
)


def new_workspace() -> Records:
    """An array of one workspace, not yet set. Only the pages that a kernel touches take memory."""
    return np.empty(1, _WORKSPACE)
