"""One module per product: its instrument schema and its examples, found by its `PRODUCT`."""

import importlib
import pkgutil

from app.schemas.methods import tagged_union
from app.schemas.product import Product

# As the docs and the workbench list them. Any other product comes after these.
_ORDER = (
    "vanilla", "digital", "barrier", "touch", "compound", "lookback", "asian", "autocallable",
    "basket", "rainbow", "performance", "swaption", "swap",
)  # fmt: skip
_MODULES = sorted(
    (module.name for module in pkgutil.iter_modules(__path__)),
    key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER),
)
PRODUCTS: dict[str, Product] = {
    name: importlib.import_module(f"{__name__}.{name}").PRODUCT for name in _MODULES
}

AnyTrade = tagged_union("Trade", (product.item for product in PRODUCTS.values()), "product")
AnyAnswer = tagged_union("Answer", (product.answer for product in PRODUCTS.values()), "product")
