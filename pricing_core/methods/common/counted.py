"""Runs a kernel over many rows, paying for its work as it goes."""

from collections.abc import Callable

from pricing_core.methods.chains import Charge

_LEAST_WORK_PER_ROW = 2e3
_MOST_WORK_PER_CALL = 2e7


def run_counted(run: Callable[[int, float], tuple[int, float]], size: int, charge: Charge) -> None:
    """`run(start, allowance)` gives the next row and the work done.

    Each call is paid for before it runs. Its last row may overdraw; the next charge covers it.
    """
    start, credit, per_row = 0, 0.0, _LEAST_WORK_PER_ROW
    while start < size:
        allowance = min(per_row * (size - start), _MOST_WORK_PER_CALL)
        charge(allowance - credit)
        end, spent = run(start, allowance)
        start, credit, per_row = end, allowance - spent, 0.9 * spent / (end - start)
    if credit < 0.0:
        charge(-credit)
