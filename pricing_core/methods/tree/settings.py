"""The settings of the one-asset tree."""

from dataclasses import dataclass
from typing import Literal

from pricing_core.settings import Method, setting

MOST_STEPS = 2_000_000


@dataclass(frozen=True, kw_only=True)
class Tree(Method):
    """Backward induction on a recombining binomial or trinomial tree."""

    name = "tree"
    scheme: (
        Literal["crr", "crr_exact", "equal_probability", "leisen_reimer", "trinomial"] | None
    ) = setting(
        None, "The moves and their probabilities; crr if steps are given, else equal_probability."
    )
    steps: int | None = setting(
        None, "Steps from today to expiry.", low=1, high=MOST_STEPS, resolution=True
    )
    inversion: Literal["peizer_pratt_1", "peizer_pratt_2", "camp_paulson"] | None = setting(
        None, "How leisen_reimer finds its probabilities; peizer_pratt_2 if left out."
    )
    smoothing: bool | None = setting(
        None,
        "Spreads each kink over its nodes, so that errors do not oscillate; "
        "on unless steps are given.",
    )
    control_variate: bool = setting(
        False, "Corrects early exercise by the same tree's error on the European."
    )
    extrapolate: bool | None = setting(
        None, "Richardson extrapolation with half the steps; on unless steps are given."
    )
    bermudan_dates: Literal["aligned", "next_layer"] | None = setting(
        None,
        "aligned, the default, rounds each period's steps up so that dates fall on layers; "
        "next_layer keeps the steps and moves each date to the layer after it.",
    )
