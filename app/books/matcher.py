"""Gives fields to columns, by their names and by what they hold."""

from collections.abc import Sequence

from app.books.cells import BLANKS, clock_of
from app.books.contents import Held
from app.books.dates import day_of
from app.books.fields import ASSET_CLASSES, COMPANIONS, OF_LATER_PRODUCTS, WORDS
from app.books.names import (
    ALIASES,
    DATES_OF_QUOTES,
    DATES_OF_TRADES,
    OPEN_INTEREST,
    PROPER,
    QUOTES,
    SIZES,
    SYMBOLS,
    USUAL,
    Source,
    key,
    usual_key,
)
from app.books.options import BadFile, BookOptions, Command, shown
from app.books.symbols import is_ticker, terms_of
from app.books.units import LARGEST_USUAL_VOLATILITY

# A lookback's multiplier is near 1; a contract's is 10, 50 or 100.
_LARGEST_LOOKBACK_MULTIPLIER = 4.0
_OF_POSITIONS = ("quantity", "contract_size", "side", "asset_class", "ticker", "currency")


class Matcher:
    """Moves columns from `free` to `sources`."""

    def __init__(
        self, labels: Sequence[str], held: Sequence[Held], options: BookOptions, command: Command
    ) -> None:
        kept = set(map(key, options.keep))
        self._held, self._options, self._command = held, options, command
        self.free = {at: label.strip(BLANKS) for at, label in enumerate(labels)}
        self.free = {at: label for at, label in self.free.items() if key(label) not in kept}
        self._by_usual_key: dict[str, list[int]] = {}
        for position, label in self.free.items():
            self._by_usual_key.setdefault(usual_key(label), []).append(position)
        self.sources: dict[str, Source] = {}
        self.faults: list[str] = []

    def take(self, names: dict[str, str], as_told: bool = False) -> None:
        taken = set(self.sources)
        for position, label in list(self.free.items()):
            target = names.get(key(label), "")
            name = target.removesuffix("%")
            if name and name not in taken and (as_told or self._means(name, position)):
                self._assign(name, position)
                if target != name:
                    self.sources[name] = Source(position, label, "percent")

    def take_companions(self) -> None:
        """A desk's own `model`, `calendar` or `notional` is a field only where it has a use."""
        named = {
            names[key(label)]: position
            for names in (ALIASES, PROPER)
            for position, label in self.free.items()
            if key(label) in names
        }
        if "model" in named and self._held[named["model"]].words().isdisjoint(WORDS["model"]):
            del named["model"]
        present, products = named.keys() | self.sources.keys(), self._products()
        for name, position in named.items():
            if name in COMPANIONS:
                has_use = not present.isdisjoint(COMPANIONS[name])
            else:
                has_use = OF_LATER_PRODUCTS.get(name) in products
            if has_use and name not in self.sources:
                self._assign(name, position)

    def take_for_book(self) -> None:
        """A complete book is priced by its own names; the usual ones add what it holds."""
        self._take_usual("exercise", *_OF_POSITIONS)
        if not self._options.valuation_date and self._cells_of("expiry").has_dates:
            self._take_usual("valuation_date")
        self._take_close_time()

    def take_for_download(self) -> None:
        self._take_symbol()
        spot, index = self.sources.get("spot"), self._among(("indexprice",), "spot")
        if spot and key(spot.label) == "underlyingprice" and index is not None:
            # Beside the index, the underlying is the future that expires with the option.
            self.sources.setdefault("forward", self.sources.pop("spot"))
        self._take_usual("option_type", "strike", "expiry", "exercise", "spot", "rate")
        # Beside the open interest, a count of contracts is the volume that was traded.
        is_chain = any(name in self._by_usual_key for name in OPEN_INTEREST)
        for position in self._by_usual_key.get("contracts", ()) if is_chain else ():
            self.free.pop(position, None)
        is_held = self.usual("side") is not None and self.usual("bid") is None
        if is_held and "quantity" not in self.sources and self.usual("quantity") is None:
            self._assign("quantity", self._among(SIZES, "quantity"))
        self._take_usual("valuation_date", *_OF_POSITIONS)
        has_quotes = any(self.usual(name) is not None for name in QUOTES)
        if has_quotes and self.sources.keys().isdisjoint(("quantity", "valuation_date")):
            self._take_date_of_quotes()
        if self._options.market:
            self.sources.pop("forward", None)
        else:
            self._take_usual("forward")
        if self._command != "price":
            self._take_usual(*QUOTES)
        elif not self._options.market and "model" not in self.sources:
            self._take_usual("volatility")
        if self._command == "price" and "quantity" in self.sources:
            self._take_usual("mark", "last")  # the prices of shares
        self._take_close_time()

    def usual(self, name: str) -> int | None:
        """The free column that has the best of the field's usual names, and cells that fit."""
        return self._among(USUAL.get(name, ()), name)

    def _take_usual(self, *names: str) -> None:
        for name in names:
            needs_quantity = name in ("contract_size", "side", "currency")
            if name not in self.sources and ("quantity" in self.sources or not needs_quantity):
                self._assign(name, self.usual(name))

    def _take_symbol(self) -> None:
        """Any column may hold the symbols. One named for them comes before a description."""
        rank = {name: index for index, name in enumerate(SYMBOLS)}
        for at in sorted(self.free, key=lambda at: rank.get(key(self.free[at]), len(rank))):
            if "symbol" not in self.sources and any(map(terms_of, self._held[at].cells)):
                self._assign("symbol", at)

    def _take_date_of_quotes(self) -> None:
        """A history has each day's spot. Without one, several days are those of last trades."""
        has_level = "spot" in self.sources or self.usual("forward") is not None
        may_be_trades = not has_level and None not in (self.usual("last"), self.usual("bid"))
        for name in DATES_OF_QUOTES:
            if (position := self._among((name,), "valuation_date")) is not None:
                days = set(map(day_of, self._held[position].cells))
                is_one_day = len(days) == 1 and None not in days
                if is_one_day or not (may_be_trades and name in DATES_OF_TRADES):
                    return self._assign("valuation_date", position)
        return None

    def _take_close_time(self) -> None:
        today = [*self._cells_of("valuation_date").cells, self._options.valuation_date]
        if "close_time" not in self.sources and any(":" in text for text in today):
            self._assign("close_time", self._among(("closetime",), "close_time"))

    def _among(self, keys: Sequence[str], name: str) -> int | None:
        for usual in keys:
            positions = self._by_usual_key.get(usual, ())
            fitting = [at for at in positions if at in self.free and self._fits(name, at)]
            if len(fitting) > 1 and name in QUOTES and self._command != "price":
                raise self._both_give(name, *(self.free[at] for at in fitting[:2]))
            if fitting:
                return fitting[0]
        return None

    def _fits(self, name: str, position: int) -> bool:
        held = self._held[position]
        if not held.cells or ("%" in self.free[position] and name != "volatility"):
            return False
        match name:
            case "asset_class":
                return not held.words().isdisjoint(ASSET_CLASSES)
            case "option_type":
                words = held.words(name) - ASSET_CLASSES - {"xx"}  # which marks a future
                return bool(words) and words <= WORDS[name]
            case "ticker":
                return 2 * sum(map(is_ticker, held.cells)) > len(held.cells)
            case "currency":
                return not held.is_numeric
            case "close_time":
                return all(map(clock_of, held.cells))
            case "valuation_date" | "expiry":
                return held.is_dated or held.is_numeric
        return held.words(name) <= WORDS[name] if name in WORDS else held.is_numeric

    def _assign(self, name: str, position: int | None) -> None:
        if position is not None:
            if name in self.sources:
                raise self._both_give(name, self.sources[name].label, self.free[position])
            self.sources[name] = Source(position, self.free.pop(position))

    def _both_give(self, name: str, one: str, other: str) -> BadFile:
        return BadFile(
            f"the columns {shown(one)} and {shown(other)} both give {name}; rename or remove one"
        )

    def _cells_of(self, name: str) -> Held:
        return self._held[self.sources[name].position] if name in self.sources else Held(())

    def _products(self) -> set[str]:
        free = (self._held[at] for at, label in self.free.items() if key(label) == "product")
        return self._cells_of("product").words().union(*(held.words() for held in free))

    def _means(self, name: str, position: int) -> bool:
        """Whether a name that has two meanings on a desk has the field's meaning here."""
        label, held = self.free[position], self._held[position]
        if name in COMPANIONS or name in OF_LATER_PRODUCTS or name == "close_time":
            return False
        if name == "volatility" and self._command != "price":
            return False
        if not held.cells:
            return True
        match key(label):
            case "type":
                return not held.words(name).isdisjoint(WORDS[name])
            case "optiontype":
                return not held.words("exercise") <= WORDS["exercise"]
            case "product":
                return not held.words() <= ASSET_CLASSES
            case "underlying":
                return not held.words(name).isdisjoint((*WORDS[name], "forward", "fut", "fwd"))
            case "rebatepaid":
                return not held.words().isdisjoint(("hit", "expiry"))
            case "monitoringstart" | "monitoringend":
                return not self._products().isdisjoint(("barrier", "touch", "autocallable"))
            case "vol":
                return self._is_volatility(label, held)
            case "multiplier":
                return self._is_lookbacks(label, held)
        return True

    def _is_volatility(self, label: str, held: Held) -> bool:
        """`Vol` is also the trading volume."""
        has_rival = self.usual("volatility") is not None or bool(self._options.market)
        if has_rival and (held.is_whole or not held.is_numeric):
            return False
        too_high = max(held.numbers, default=0) > LARGEST_USUAL_VOLATILITY
        if (held.is_whole and not self._options.volatility_unit) or (has_rival and too_high):
            fault = (
                f"the column {shown(label)} holds numbers such as {held.typical:g}, so it may be "
                f"the trading volume: give {self._options.option('keep', label)} if it is"
            )
            if 1 < held.typical <= 100 * LARGEST_USUAL_VOLATILITY:
                percent = self._options.option("column", f"{label}=volatility%")
                fault += f", or {percent} if it is a volatility in percent"
            self.faults.append(fault)
        return True

    def _is_lookbacks(self, label: str, held: Held) -> bool:
        """`Multiplier` is also the size of a contract."""
        if "lookback" not in self._products():
            return False
        if (largest := max(held.numbers, default=0)) > _LARGEST_LOOKBACK_MULTIPLIER:
            size, factor = (
                self._options.option("column", f"{label}={name}")
                for name in ("contract_size", "multiplier")
            )
            self.faults.append(
                f"the column {shown(label)} holds {largest:g}, which is more like a contract's "
                f"size than a lookback's multiplier: give {size} or {factor}"
            )
        return True
