"""Nothing that the last release offered has gone. `tools/surface.py` explains the snapshot."""

from pathlib import Path

from tools.surface import surface


def is_kept(word, words):
    """What was required may have become optional, but not the reverse."""
    return word in words or f"{word}?" in words


def is_widened(word, words, released, current):
    """A field may point at another schema, if that has every field of the released one."""
    field, _, old = word.partition("=")
    others = [other.partition("=")[2] for other in words if other.startswith(f"{field}=")]
    fields = released.get(f"schema {old}")
    return fields and any(set(fields) <= set(current.get(f"schema {new}", ())) for new in others)


def test_every_released_route_field_and_name_is_still_there():
    lines = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()
    released = {name: words.split() for name, words in (line.split(":", 1) for line in lines)}
    assert "price_vanilla" in released["POST /v1/price/vanilla"]
    current = surface()
    assert not released.keys() - current.keys()
    lost = [
        (name, word)
        for name, words in released.items()
        for word in words
        if not is_kept(word, current[name])
        and not is_widened(word, current[name], released, current)
    ]
    assert not lost
