"""The grammar of a number's cell: a sign, a currency, the digits, a unit or a scale, and a flag."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from farreg._support.text import FOOTNOTE

_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[+-]?)[$€£¥]? ?(?P<digits>[+-]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eE][+-]?\d+)?)"
    r"(?P<space> ?)(?P<unit>[$€£¥%]|(?i:thousand|[mb]illion)"
    r"|°?[^\W\d_]{1,4}[23]?(?:/[^\W\d_]{1,2}[23]?)?\.?|°)?(?(open)\))"
    rf"(?P<flag>{FOOTNOTE}| ?[(\[][^\W\d_]{{2}}[)\]]|(?<=\D) [bcdefnprsuz]{{1,3}})?"
)
_SCALES = {"k": 1e3, "tsd": 1e3, "m": 1e6, "mn": 1e6, "mln": 1e6, "mio": 1e6, "b": 1e9, "bn": 1e9, "mrd": 1e9}
_SCALES |= {"t": 1e12, "tn": 1e12, "thousand": 1e3, "million": 1e6, "billion": 1e9}
# A lone m may be metres, and so needs another scale beside it. So does any letter after a space.
_SURE_SCALE = re.compile("[KkMB]|(?i:tsd|mn|mln|mio|bn|mrd|tn|thousand|[mb]illion)")
_IN_KELVIN = re.compile(r"temp|kelvin|[(\[_]k\b", re.IGNORECASE)
_FLAG = re.compile("[bcdefinprsuxz]{1,3}|[AEFPRU]")  # such as break, estimated, provisional and revised
_CURRENCIES = {"", "%", "€", "$"}


class Numeral(NamedTuple):
    digits: str  # with their sign
    unit: str  # or scale, or flag: only the column can tell
    flag: str
    is_spaced: bool


def split_number(text: str) -> Numeral | None:
    """Of `-1,200.5 kW`, `$3`, `1.16M`, `12.3 (p)` or the accountant's `(12)`."""
    if text.endswith("-"):  # as SAP writes negative numbers
        text = "-" + text[:-1]
    if (match := _NUMBER.fullmatch(text.replace("–", "-"))) is None:
        return None
    digits = ("-" if match["open"] else match["sign"]) + match["digits"]
    return Numeral(digits, (match["unit"] or "").rstrip("."), (match["flag"] or "").strip(), bool(match["space"]))


@dataclass(frozen=True)
class Suffixes:
    """What the letters after the numbers of one column are. Any that is none of these is the column's unit."""

    scales: dict[str, float]
    flags: set[str]
    stray: set[str]  # units other than the column's

    @classmethod
    def of(cls, numerals: Iterable[Numeral], has_bare_numbers: bool, name: str) -> Self:
        numerals = list(numerals)
        counts = Counter(each.unit for each in numerals)
        units, has_bare_numbers = set(counts) - {""}, has_bare_numbers or "" in counts
        scales = {unit: _SCALES[unit.lower()] for unit in units if unit.lower() in _SCALES}
        is_sure = any(_SURE_SCALE.fullmatch(n.unit) and (len(n.unit) > 1 or not n.is_spaced) for n in numerals)
        is_sure &= not (units == {"K"} and _IN_KELVIN.search(name))
        is_mixed = len(set(scales.values())) > 1
        scales = scales if is_sure or (is_mixed and all(map(_FLAG.fullmatch, units - set(scales)))) else {}
        flags = {unit for unit in units - set(scales) if _FLAG.fullmatch(unit) and (has_bare_numbers or scales)}
        rest = units - set(scales) - flags - _CURRENCIES
        is_the_unit = len(rest) == 1 and not has_bare_numbers and units == rest
        usual = set() if has_bare_numbers else {unit for unit, _ in counts.most_common(1)}
        return cls(scales, flags, set() if is_the_unit else rest - usual or rest)
