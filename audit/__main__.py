"""Checks every row of the method table on seeded random trades, and prints the findings."""

import argparse
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from app.environment import prepare_environment


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m audit", description=__doc__)
    add = parser.add_argument
    add("--only", default="", help='a regular expression on "product method covers"')
    add("--trades", type=int, default=1200, help="per row, or fewer where --work runs out")
    add("--work", type=float, default=2e9, help="per row and market; a unit is about 1 ns")
    add("--max-work", type=float, default=2e8, help="counted work per price")
    add("--seed", type=int, default=0)
    add("--faults", type=int, default=8, help="how many to list per row")
    add("--jobs", type=int, default=1, help="processes")
    add("--docs", action="store_true", help="rewrite the tables in the docs")
    options = parser.parse_args()
    if options.docs and options.only:
        parser.error("--docs needs every row")
    return options


def main() -> int:
    options = _options()
    prepare_environment(os.environ)
    from audit import report
    from audit.judge import Plan
    from audit.subjects import audit, subjects
    from tools.markdown import write_section

    plan = Plan(options.trades, options.seed, options.max_work, options.work)
    labels = [label for label in subjects() if re.search(options.only, label)]
    findings = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for found in pool.map(partial(audit, plan=plan), labels):
            findings.append(found)
            print(report.summary(found), *found.faults[: options.faults], sep="\n    ", flush=True)
    totals = report.kind_table(findings), report.market_table(findings)
    print(*totals, sep="\n\n")
    if options.docs:
        run = (
            f"These tables are from seed {plan.seed}. Each row got {plan.trades:,} trades, or as "
            f"many as {plan.work:.0e} units of counted work for each kind of market paid for."
        )
        write_section("accuracy.md", "run", run)
        write_section("accuracy.md", "kinds", totals[0])
        write_section("accuracy.md", "markets", totals[1])
        write_section("accuracy.md", "auto", report.auto_table(findings))
        write_section("audit.md", "methods", report.method_table(findings))
    missed = [found.label for found in findings if found.breaks_the_promise]
    if missed:
        print(f"Short of the promise: {', '.join(missed)}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
