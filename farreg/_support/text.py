"""Users' text: tidied before it is read as a number, a date or a name, and quoted in messages."""

import re
import unicodedata
from collections.abc import Iterable

_MISSING = re.compile(
    r"|[-–—?.*_/:]+|[+-]?(nan|inf|infinity)|n[./]?[ad]\.?|nat|<na>|null|none|nil|missing|\\n|#[a-z/0 ]+[!?]?"
    r"|: ?@?[a-z]{1,3}|\[[a-z]\]",  # statistical offices add the reason, as in ": c" for confidential
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|insgesamt|mean|average|avg|min|max)\b.{0,12}|\S+ total|all( ages)?",
    re.IGNORECASE,
)
FOOTNOTE = r" ?[*†‡#]{1,3}| ?[(\[](?:[^\W\d_]|(?:[Nn]ote )?\d\d?)[)\]]| \d\)"
_MARKED = re.compile(rf"(?<=\S)(?:{FOOTNOTE}|(?<!:\d\d) [epr])$")  # estimated, provisional or revised
_RAISED = re.compile(r"(?:(?<=\d)|(?<=[^\W\d_]{3})) ?⁽?(?<![⁰¹²³⁴-⁹])([⁰¹²³⁴-⁹]{1,2})[⁾)]?\s*$")  # but not m²


def tidy(text: str) -> str:
    """Fold no-break spaces, full-width digits, the Unicode minus and invisible marks to plain text."""
    if not text.isascii():
        text = _RAISED.sub(r" (\1)", text)  # or a footnote's number would become one more digit
        text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))
        text = text.replace("−", "-").replace("’", "'")
    # Spreadsheets protect text from conversion as ="..." or with a leading apostrophe.
    return text.strip().removeprefix("=").strip("\"'").strip()


def unmarked(label: str) -> str:
    """Without a footnote's mark."""
    return _MARKED.sub("", tidy(label))


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def is_total(text: str) -> bool:
    """Whether a label names a total or another summary of the rows or columns beside it."""
    return _TOTAL.fullmatch(text) is not None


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
