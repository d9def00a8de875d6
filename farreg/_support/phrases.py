"""Small pieces of the notes and error messages."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: object) -> str:
    """Quote a cell or a name, short and on one line whatever it holds."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(names: Iterable[object], most: int = 6) -> str:
    names = list(names)
    shown = ", ".join(map(quoted, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
