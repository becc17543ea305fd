"""Findings as text."""

from collections.abc import Iterable, Sequence

from audit.findings import Findings, Tally
from tools.markdown import table

_KINDS = {"rounding": "Formulas", "refinement": "Refinement", "statistical": "Sampling"}
_TALLY = ("Exceeded", "Worst", "Median ratio")
_BOTH = (
    *(f"Prices: {name.lower()}" for name in _TALLY),
    *(f"Greeks: {name.lower()}" for name in _TALLY),
)


def _cells(tally: Tally) -> tuple[str, str, str]:
    ratio = "" if tally.median_ratio is None else f"{float(f'{tally.median_ratio:.2g}'):,g}"
    return f"{tally.exceeded} of {tally.judged:,}", f"{tally.worst:.2g}", ratio


def summary(found: Findings) -> str:
    counts = f"{found.trades} trades, {found.refused} refused, {found.unconverged} unconverged"
    if found.is_auto:
        greeks = "Greeks {} exceeded, worst {}×".format(*_cells(found.greeks))
        return f"{found.label}: {counts}; {found.warned} of {found.with_greeks} warned; {greeks}"
    tallies = (
        "{} {} exceeded, worst {}×, median ratio {}".format(name, *_cells(tally))
        for name, tally in (("prices", found.prices), ("Greeks", found.greeks))
    )
    return f"{found.label} ({found.covers}): {counts}; {'; '.join(tallies)}"


def _pooled(name: str, pairs: Sequence[tuple[Tally, Tally]]) -> tuple[str, ...]:
    prices, greeks = (Tally.of_all(pair[side] for pair in pairs) for side in (0, 1))
    return (name, *_cells(prices), *_cells(greeks))


def kind_table(findings: Sequence[Findings]) -> str:
    rows = [
        _pooled(name, [(found.prices, found.greeks) for found in findings if found.kind == kind])
        for kind, name in _KINDS.items()
    ]
    return table(("Kind of estimate", *_BOTH), rows)


def market_table(findings: Sequence[Findings]) -> str:
    """Without the formulas, which can hardly fail."""
    numerical = [found.by_market for found in findings if found.kind not in ("rounding", "")]
    names = sorted({name for found in numerical for name in found})
    rows = [_pooled(name, [found[name] for found in numerical if name in found]) for name in names]
    return table(("Market", *_BOTH), rows)


def method_table(findings: Iterable[Findings]) -> str:
    header = ("Row", "Covers", "Trades", "With another method", "Unconverged", *_BOTH)
    rows = [
        (
            found.label,
            found.covers,
            found.trades,
            found.independent,
            found.refused + found.unconverged,
            *_cells(found.prices),
            *_cells(found.greeks),
        )
        for found in findings
        if not found.is_auto
    ]
    return table(header, rows)


def auto_table(findings: Iterable[Findings]) -> str:
    rows = [
        (
            found.label.removesuffix(" auto"),
            found.trades,
            found.refused,
            found.unconverged,
            f"{found.warned} of {found.with_greeks}",
            found.moved,
            *_cells(found.greeks)[:2],
        )
        for found in findings
        if found.is_auto
    ]
    of_greeks = ("Greeks: warned", "Greeks: moved the price", "Greeks: exceeded", "Greeks: worst")
    return table(("Product", "Trades", "Refused", "Unconverged", *of_greeks), rows)
