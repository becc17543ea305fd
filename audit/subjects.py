"""What the audit can check, by label."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pricing_core as pc
from audit.chains import audit_chains
from audit.findings import Findings
from audit.judge import Plan
from audit.rows import audit_auto, audit_row
from audit.trades import PRODUCTS


def subjects() -> dict[str, Callable[[Plan], Findings]]:
    """Every row that claims an estimate, those that take chains, and each product's `auto`."""
    rows = [row for row in pc.METHOD_TABLE if row.error_kind != "unknown"]
    return (
        {f"{r.product.product} {r.method} {r.covers}": partial(audit_row, r) for r in rows}
        | {f"chain {r.method} {r.covers}": partial(audit_chains, r) for r in rows if r.chain}
        | {f"{product} auto": partial(audit_auto, product) for product in PRODUCTS}
    )


def audit(label: str, plan: Plan) -> Findings:
    return subjects()[label](replace(plan))
