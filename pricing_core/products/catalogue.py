"""Every product that a module of this package defines."""

import importlib
import pkgutil

from pricing_core import products
from pricing_core.products.base import Instrument

PRODUCTS: tuple[type[Instrument], ...] = tuple(
    value
    for module in pkgutil.iter_modules(products.__path__, f"{products.__name__}.")
    if module.name != __name__
    for value in vars(importlib.import_module(module.name)).values()
    if isinstance(value, type) and value.__module__ == module.name and "product" in vars(value)
)
