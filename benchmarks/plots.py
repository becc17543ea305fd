"""The plots of docs/performance.md."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pricing_core as pc
from benchmarks.harness import best_seconds
from benchmarks.measure import Figures
from tools.markdown import DOCS

_MARKET = pc.Market(spot=100, rate=0.05, volatility=0.2)
_PUT = {"option_type": "put", "strike": 110, "expiry": 1.0}
_TRADES = {
    "American put": pc.Vanilla(**_PUT, exercise=pc.American()),
    "Barrier, 52 dates": pc.Barrier(
        **_PUT, knock="out", upper=115, monitoring=pc.Discrete(count=52)
    ),
    "Arithmetic Asian, 12 fixings": pc.Asian(
        **_PUT, average="arithmetic", monitoring=pc.Discrete(count=12)
    ),
}
_MOST_WORK = 1e9


def draw_plots(figures: Sequence[Figures]) -> None:
    for name, figure in (("ratios", _ratios(figures)), ("accuracy-for-time", _accuracy_for_time())):
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=90)


def _ratios(figures: Sequence[Figures]) -> Figure:
    figures = [row for row in figures if row.ratio is not None]
    rows = [row for row in reversed(figures) if (row.target or 0) > 1]
    figure = Figure(figsize=(13, 1.2 + 0.27 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(rows))
    colours = ["tab:orange" if row.is_short else "tab:blue" for row in rows]
    axes.barh(places, [row.ratio for row in rows], color=colours, log=True)
    axes.plot([row.target for row in rows], places, "k|", markersize=13, label="target")
    axes.set_yticks(places, [row.workload for row in rows])
    axes.set(xlim=(0.1, None), ylim=(-0.7, len(rows) - 0.3), xlabel="Times as fast as the peer")
    axes.legend()
    return figure


def _accuracy_for_time() -> Figure:
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    panels = figure.subplots(1, len(_TRADES), sharey=True)
    for axes, (title, option) in zip(panels, _TRADES.items(), strict=True):
        for method in pc.methods_for(option, _MARKET):
            _draw_method(axes, option, method)
        axes.set(title=title, xlabel="Milliseconds")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    panels[0].set_ylabel("Error estimate, on a spot of 100")
    return figure


def _draw_method(axes: Axes, option: pc.Instrument, method: str) -> None:
    points = []
    for tolerance in np.logspace(-1, -8, 8):
        work = partial(pc.price, option, _MARKET, method, tolerance=tolerance, max_work=_MOST_WORK)
        try:
            diagnostics = work().diagnostics
        except pc.LimitExceeded:
            break
        if not diagnostics.converged:
            break
        points.append((1e3 * best_seconds(work, 0.05), diagnostics.error_estimate))
    if points:
        colour = f"C{list(pc.methods_of(option.product)).index(method)}"
        axes.loglog(*zip(*points, strict=True), "o-", color=colour, markersize=4, label=method)
