"""The requests on the page for QuantLib's users are the instruments that it says they are."""

import json
import math
import re

import pytest

from tests.app.trades import MARKET
from tests.project.manual.pages import parts_of, table_rows
from tools.markdown import DOCS

PARTS = parts_of((DOCS / "quantlib.md").read_text("utf-8"))
_, *ROWS = table_rows(next(part.text for part in PARTS if part.kind == "table"))
TWO_ASSETS = {
    "rate": 0.05,
    "assets": [{"spot": 100, "volatility": 0.2}, {"spot": 100, "volatility": 0.3}],
    "correlation": [[1, 0.5], [0.5, 1]],
}
HULL_WHITE = {"type": "hull_white", "mean_reversion": 0.05, "volatility": 0.01}
MARKETS = {
    "basket": TWO_ASSETS,
    "rainbow": TWO_ASSETS,
    "swap": {"rate": 0.05},
    "swaption": {"rate": 0.05, "model": HULL_WHITE},
}
_DISCOUNTS = [math.exp(-0.05 * year) for year in range(1, 7)]
# From QuantLib 1.44 with the engines that the page names, but for the swap, which is two bonds.
PRICES = {
    "VanillaOption PlainVanillaPayoff": 10.450584,
    "VanillaOption CashOrNothingPayoff AssetOrNothingPayoff": 5.323248,
    "VanillaOption CashOrNothingPayoff": 4.026625,
    "BarrierOption": 9.748948,
    "DoubleBarrierOption": 3.247568,
    "PartialTimeBarrierOption": 8.934779,
    "CompoundOption": 6.281994,
    "ContinuousFixedLookbackOption ContinuousFloatingLookbackOption": 19.559007,
    "DiscreteAveragingAsianOption ContinuousAveragingAsianOption": 6.704721,
    "BasketOption AverageBasketPayoff SpreadBasketPayoff": 8.147163,
    "MargrabeOption": 10.524316,
    "BasketOption MaxBasketPayoff MinBasketPayoff": 18.828747,
    "VanillaSwap": 100 * (_DISCOUNTS[0] - _DISCOUNTS[-1] - 0.05 * sum(_DISCOUNTS[1:])),
    "Swaption": 1.767122,
}


@pytest.mark.parametrize(("names", "product", "instrument"), ROWS, ids=[row[0] for row in ROWS])
def test_an_instrument_has_quantlibs_price(client, names, product, instrument):
    product = product.strip("`")
    body = {"instrument": json.loads(instrument.strip("`")), "market": MARKETS.get(product, MARKET)}
    answer = client.post(f"/v1/price/{product}", json=body).json()
    # QuantLib's price of the partial barrier differs from a converged one in the fifth decimal.
    expected = pytest.approx(PRICES[" ".join(re.findall(r"`(\w+)`", names))], abs=3e-5)
    assert answer["price"] == expected
