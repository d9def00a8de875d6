"""Names such as 3M, 6 Mo, 10-year, 1Y6M, O/N or DGS10 as years."""

import re

from farreg._support.text import tidy

_UNITS = {
    365: "d|days?|tage?|jours?|d[ií]as?",
    52: "w|wks?|weeks?|wochen?|semaines?|semanas?",
    12: "m|mos?|mon|mths?|months?|monate?|mois|mes|meses|mes[ei]|[ヶか个]月",
    1: "y|yrs?|years?|j|jahre?|a|ans?|a[ñn]os?|ann[oi]|年",
}
_SPAN = re.compile(rf"(\d+(?:[.,]\d+)?)[ _-]?({'|'.join(_UNITS.values())})(?![^\W\d_])\.?", re.IGNORECASE)
_OVERNIGHT = re.compile(r"(?<![a-z])(o/?n|overnight)$", re.IGNORECASE)
_UNIT_FIRST = re.compile(r"(?<![a-z\d])([dwmy])_?(\d+)$", re.IGNORECASE)
SEPARATORS = " _-.:/|()[]+"


def find_maturities(given: list[str]) -> dict[int, tuple[str, float]]:
    """By each maturity's place among the names: what else its name says, and its years. Empty if they are none."""
    found: dict[int, tuple[str, float]] = {}
    units: set[int] = set()
    names = [_UNIT_FIRST.sub(r"\2\1", tidy(name)) for name in given]
    for place, name in enumerate(names):
        if spans := [(float(n.replace(",", ".")), _per_year(unit)) for n, unit in _SPAN.findall(name)]:
            found[place] = _SPAN.sub("", name).strip(SEPARATORS), sum(count / unit for count, unit in spans)
            units |= {unit for _, unit in spans}
    groups = {group for group, _ in found.values()}
    for place, name in enumerate(names):
        bare = re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)", name)
        if place not in found and bare and bare[1].strip(SEPARATORS) in groups and 12 in units:
            found[place] = bare[1].strip(SEPARATORS), float(bare[2])
            units.add(1)
        elif _OVERNIGHT.search(name) and found:
            found[place] = _OVERNIGHT.sub("", name).strip(SEPARATORS), 1 / 365
    # With one unit, 10m may be metres and y1 a channel. With a prefix, sales_7d may be one of several measures.
    spelt = any(re.search(r"\d[ _-]?(M|(?i:y|w[ke]|mo|mth|jahr|an))", name) for name in given)
    enough = len(found) >= (len(names) / 2 if groups == {""} else max(3, 0.75 * len(names)))
    years = [found[place][1] for place in sorted(found)]
    in_order = years == sorted(set(years)) or not any(map(_UNIT_FIRST.search, given))
    if not (enough and in_order and (len(units) > 1 or (spelt and (units == {1} or groups == {""})))):
        return {}
    return found if len(set(years)) < len(years) else {place: ("", span) for place, (_, span) in found.items()}


def _per_year(unit: str) -> int:
    return next(count for count, names in _UNITS.items() if re.fullmatch(names, unit, re.IGNORECASE))
