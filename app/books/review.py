"""Goes through a file before it is priced, to say in one message all that it lacks."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from app.books.entries import COIN_SETTLEMENT, Entry
from app.books.fields import COLUMNS_OF, EXERCISE_SCHEDULES
from app.books.given import FOR_EACH, OF_ONE_UNDERLYING, Given
from app.books.header import Columns
from app.books.names import QUOTES
from app.books.options import BookOptions, Command, shown

# The form of each option's value.
_PLACEHOLDERS = {
    "option_type": "TYPE",
    "expiry": "DATE",
    "valuation_date": "DATE",
    "spot": "PRICE",
    "rate": "RATE",
    "volatility": "VOLATILITY",
    "exercise": "STYLE",
}
# Fields, or parts of a market, that do as well.
_ALTERNATIVES = {
    "rate": ("curve", "curve_zero_rates"),
    "volatility": ("model",),
    "exercise": EXERCISE_SCHEDULES,
}
_TITLE_HINT = re.compile(r"\b(?:last|spot|underlying|date|as of|as on|expiry)\b.*\d", re.I).search
_MOST_NAMED = 10


class Review:
    def __init__(self, columns: Columns, given: Given, command: Command) -> None:
        self._columns, self._given, self._command = columns, given, command
        self._needs = ["option_type", "expiry", "spot", "rate"]
        self._needs += ["volatility"] * (command == "price") + ["exercise"] * columns.is_listed
        self._needs = [name for name in self._needs if name not in columns.sources]
        # The underlyings of the options, and those of the shares with their prices.
        self.tickers: dict[str, None] = {}
        self.shares: dict[str, float | None] = {}
        self._lacking: dict[str, dict[str, None]] = defaultdict(dict)
        # The underlyings whose rows use an option that was given for all.
        self._sharing: dict[str, set[str]] = defaultdict(set)
        self._notes: dict[str, None] = {}

    def add(self, entries: Iterable[Entry]) -> None:
        common = [name for name in OF_ONE_UNDERLYING if name in self._given.common]
        for entry in entries:
            values, ticker = entry.values, entry.ticker
            for name in common:
                if values.get(name) is self._given.common[name]:
                    self._sharing[name].add(ticker)
            if entry.is_share:
                self.shares[ticker] = self.shares.get(ticker) or values.get("spot")
            elif values:
                self.tickers[ticker] = None
                self._add_option(entry)

    def _add_option(self, entry: Entry) -> None:
        values, market = entry.values, entry.values.get("market", {})
        columns = COLUMNS_OF.get(values.get("product", "vanilla"), frozenset())
        needs = [name for name in self._needs if name in columns]
        if isinstance(values.get("expiry"), str) or ("expiry" in needs and "expiry" not in values):
            needs += ["valuation_date"] * ("valuation_date" not in self._columns.sources)
        for name in needs:
            if all(key not in values and key not in market for key in _keys_for(name)):
                self._lacking[name][entry.ticker] = None
        if isinstance(entry.desk.get("forward"), float) and self._command != "calibrate":
            self._notes["each row is taken on its own forward, so delta is by the forward"] = None
        if str(values.get("expiry")).endswith(f"T{COIN_SETTLEMENT}Z") and "symbol" in entry.desk:
            self._notes[f"options on coins are taken to expire at {COIN_SETTLEMENT} UTC"] = None

    def take_spots_from_shares(self) -> None:
        """A share's price is the spot of its options, if nothing else gives one."""
        for ticker in list(self._lacking["spot"]):
            if ticker and (price := self.shares.get(ticker)):
                self._given.by_ticker.setdefault(ticker, {})["spot"] = price
                self._notes[f"the spot of {ticker} is {price:g}, the price of its shares"] = None
                del self._lacking["spot"][ticker]

    @property
    def notes(self) -> list[str]:
        return list(self._notes)[: 5 * _MOST_NAMED]

    def faults_of_underlyings(self, options: BookOptions) -> list[str]:
        faults = []
        tickers = [ticker for ticker in self.tickers | self.shares if ticker]
        if unknown := sorted(self._given.named.difference(tickers)):
            held = f"its underlyings are {_listed(tickers)}" if tickers else "it names none"
            faults.append(f"the file has no underlying {_listed(unknown)}: {held}")
        for name, sharing in self._sharing.items():
            if len(several := sorted(sharing - {""})) > 1:
                option = name.removesuffix("_times")
                faults.append(
                    f"the file has several underlyings ({_listed(several)}), so give each its own "
                    f"{option}, as in {options.option(option, f'{several[0]}=...')}"
                )
        return faults

    def faults(self, options: BookOptions, titles: Sequence[str]) -> list[str]:
        sources, faults, unnamed = self._columns.sources, self.faults_of_underlyings(options), []
        if sources.keys().isdisjoint(("strike", "symbol", "product")) and not self.shares:
            unnamed.append("strike")
        if self._command != "price" and sources.keys().isdisjoint(QUOTES):
            unnamed.append("quotes (bid and ask, mark or last)")
        if unnamed:
            faults.append(
                f"there is no column for {' or for '.join(unnamed)}: name yours with "
                f"{options.option('column', 'NAME=FIELD')}"
            )
        if wanted := self.wanted():
            faults.append(self._missing(wanted, options, titles))
        return faults

    def wanted(self) -> list[tuple[str, str]]:
        """The options to add, each with the form of its value."""
        wanted = []
        for name, form in _PLACEHOLDERS.items():
            lacking = [ticker for ticker in self._lacking[name] if ticker]
            for_each = name in ("spot", "volatility") or len(lacking) < len(self.tickers)
            if lacking and for_each and name in FOR_EACH and len(self.tickers) > 1:
                wanted += [(name, f"{ticker}={form}") for ticker in lacking[: 2 * _MOST_NAMED]]
            elif self._lacking[name]:
                wanted.append((name, form))
        return wanted

    def _missing(
        self, wanted: list[tuple[str, str]], options: BookOptions, titles: Sequence[str]
    ) -> str:
        names = dict(wanted)
        additions = " ".join(options.option(name, form) for name, form in wanted)
        message = f"there is no column for {', '.join(names)}: add {additions}"
        if "exercise" in names:
            message += ", where STYLE is european or american"
        if "volatility" in names:
            message += f" ({options.option('market', 'FILE')} gives a whole market instead)"
        hints = [shown(title.strip()) for title in titles if _TITLE_HINT(title[:200])]
        if hints and not {"spot", "valuation_date", "expiry"}.isdisjoint(names):
            message += f" (the titles say {' and '.join(hints[:3])})"
        return message


def _keys_for(name: str) -> tuple[str, ...]:
    return (name, *_ALTERNATIVES.get(name, ()))


def _listed(tickers: Sequence[str]) -> str:
    return ", ".join(tickers[:_MOST_NAMED]) + ", ..." * (len(tickers) > _MOST_NAMED)
