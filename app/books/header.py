"""Which of a file's columns are pricing fields, and which are the user's own."""

from collections.abc import Sequence

from app.books.cells import BLANKS
from app.books.contents import Held
from app.books.fields import COLUMNS, REQUIRED, WORDS
from app.books.names import ALIASES, PROPER, USUAL, Source, bare_key, key
from app.books.options import BadFile, BookOptions, shown
from app.books.suspects import KEPT_PREFIX, suspects
from app.books.units import LARGEST_USUAL_VOLATILITY, with_unit

MOST_COLUMNS = 1000
# A lookback's multiplier is near 1; a contract's is 10, 50 or 100.
_LARGEST_LOOKBACK_MULTIPLIER = 4.0


def is_header(cells: Sequence[str], options: BookOptions) -> bool:
    named = {key(entry.rpartition("=")[0]) for entry in options.column}
    keys = set(map(key, cells[:MOST_COLUMNS]))
    return sum(label in PROPER or label in ALIASES or label in named for label in keys) >= 3


def find_sources(
    labels: Sequence[str], held: Sequence[Held], options: BookOptions
) -> dict[str, Source]:
    """The column of each field. Refuses a header that would have a default used by mistake."""
    if len(labels) > MOST_COLUMNS:
        raise BadFile(f"the header has {len(labels):,} columns; the most is {MOST_COLUMNS:,}")
    matcher = _Matcher(labels, held, options)
    matcher.take(_mapped(labels, options), as_told=True)
    # An alias gives way to the proper name: beside `volatility`, `vol` may well be the volume.
    matcher.take(PROPER)
    matcher.take(ALIASES)
    matcher.take_usual()
    sources = matcher.sources
    found = {name: held[source.position] for name, source in sources.items()}
    faults = suspects(((label, held[at]) for at, label in matcher.free.items()), found, options)
    if missing := [name for name in REQUIRED if name not in sources]:
        faults.append(f"there is no column for {', '.join(missing)}")
    if faults:
        raise BadFile("; ".join(faults))
    return {name: with_unit(name, sources[name], found[name], options) for name in sources}


def own_labels(labels: Sequence[str], results: Sequence[str]) -> list[str]:
    """The labels for the output, where `price` is always the price that was just computed."""
    results_keys, taken, renamed = set(map(key, results)), set(labels), []
    for label in labels:
        if key(label) in results_keys:
            while label in taken:
                label = KEPT_PREFIX + label
            taken.add(label)
        renamed.append(label)
    return renamed


class _Matcher:
    def __init__(self, labels: Sequence[str], held: Sequence[Held], options: BookOptions) -> None:
        kept = set(map(key, options.keep))
        self._held, self._options = held, options
        self.free = {
            position: label.strip(BLANKS)
            for position, label in enumerate(labels)
            if key(label) not in kept
        }
        self.sources: dict[str, Source] = {}

    def take(self, names: dict[str, str], as_told: bool = False) -> None:
        taken = set(self.sources)
        for position, label in list(self.free.items()):
            target = names.get(key(label), "")
            name = target.removesuffix("%")
            if not name or name in taken or not (as_told or self._means(name, position)):
                continue
            if name in self.sources:
                raise BadFile(
                    f"the columns {shown(self.sources[name].label)} and {shown(label)} both give "
                    f"{name}; rename or remove one"
                )
            del self.free[position]
            self.sources[name] = Source(position, label, "" if target == name else "percent")

    def take_usual(self) -> None:
        for name in USUAL:
            if name not in self.sources and (position := self._usual(name)) is not None:
                self.sources[name] = Source(position, self.free.pop(position))

    def _usual(self, name: str) -> int | None:
        positions = {bare_key(label): at for at, label in self.free.items()}
        for usual in USUAL[name]:
            if (position := positions.get(usual)) is not None:
                held = self._held[position]
                fits = held.words(name) <= WORDS[name] if name in WORDS else held.is_numeric
                if fits and held.cells:
                    return position
        return None

    def _means(self, name: str, position: int) -> bool:
        """Whether a name that has two meanings on a desk has the field's meaning here."""
        label, held = self.free[position], self._held[position]
        if not held.cells:
            return True
        match key(label):
            case "type":
                return not held.words(name).isdisjoint(WORDS[name])
            case "vol":
                return self._is_volatility(label, held)
            case "multiplier":
                return self._is_lookbacks(label, held)
        return True

    def _is_volatility(self, label: str, held: Held) -> bool:
        """`Vol` is also the trading volume."""
        has_rival = self._usual("volatility") is not None
        if has_rival and (held.is_whole or not held.is_numeric):
            return False
        too_high = max(held.numbers, default=0) > LARGEST_USUAL_VOLATILITY
        if held.is_whole or (has_rival and too_high):
            percent = self._options.option("column", f"{label}=volatility%")
            plausible = 1 < held.typical <= 100 * LARGEST_USUAL_VOLATILITY and not has_rival
            raise BadFile(
                f"the column {shown(label)} holds numbers such as {held.typical:g}, so it may be "
                f"the trading volume: give {self._options.option('keep', label)} if it is"
                + f", or {percent} if it is a volatility in percent" * plausible
                + ", or name it volatility" * (not plausible)
            )
        return True

    def _is_lookbacks(self, label: str, held: Held) -> bool:
        """`Multiplier` is also the size of a contract."""
        products = [at for at, other in self.free.items() if key(other) == "product"]
        products += [source.position for name, source in self.sources.items() if name == "product"]
        if not any("lookback" in self._held[at].words() for at in products):
            return False
        if (largest := max(held.numbers, default=0)) > _LARGEST_LOOKBACK_MULTIPLIER:
            raise BadFile(
                f"the column {shown(label)} holds {largest:g}, which is more like a contract's "
                f"size than a lookback's multiplier; give {self._options.option('keep', label)} "
                f"if it is the size, or {self._options.option('column', f'{label}=multiplier')}"
            )
        return True


def _mapped(labels: Sequence[str], options: BookOptions) -> dict[str, str]:
    present, mapped = set(map(key, labels)), {}
    for entry in options.column:
        label, _, target = entry.rpartition("=")
        name, option = target.removesuffix("%"), options.option("column", entry[:100])
        if not label or name not in COLUMNS:
            raise BadFile(f"{option}: must be NAME=FIELD, with a field of: {', '.join(COLUMNS)}")
        if name != target and COLUMNS[name].kind != "ratio":
            raise BadFile(f"{option}: {name} cannot be a percentage")
        if key(label) not in present:
            raise BadFile(f"{option}: there is no column {shown(label)}")
        mapped[key(label)] = target
    return mapped
