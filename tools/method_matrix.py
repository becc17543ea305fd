"""`python -m tools.method_matrix` writes the method table into docs/methods.md."""

import pricing_core as pc
from tools.markdown import table, write_section


def method_matrix() -> str:
    products = list(dict.fromkeys(row.product.product for row in pc.METHOD_TABLE))
    rows = sorted(
        pc.METHOD_TABLE,
        key=lambda row: (products.index(row.product.product), row.auto_rank is None, row.auto_rank),
    )
    cells = [
        (
            row.product.product,
            f"`{row.method}`",
            row.covers,
            ", ".join(need.value.replace("_", " ") for need in pc.Need if need in row.honours),
            row.error_kind,
            f"{row.default_tolerance:.0e}".replace("e-0", "e-"),
            "" if row.auto_rank is None else "yes",
        )
        for row in rows
    ]
    return table(
        ("Product", "Method", "Covers", "Honours", "Estimate", "Default tolerance", "In `auto`"),
        cells,
    )


if __name__ == "__main__":
    write_section("methods.md", "matrix", method_matrix())
