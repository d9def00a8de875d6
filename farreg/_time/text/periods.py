"""The grammar of periods: years, their spans, halves, quarters and weeks. Each is dated by its first day."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farreg._time.ticks import DAY, Ticks, in_unit

_YEAR = r"(?P<year>1[6-9]\d\d|2[0-2]\d\d)"
_PARTS = {
    "half": ("h|s|hy", "[12]"),
    "quarter": ("q|qtr|quarter|t|k", "0?[1-4]"),
    "week": ("w|wk|week|kw|cw", r"\d\d?"),
}
_FORMS = [
    (unit, re.compile(form, re.IGNORECASE))
    for unit, (letters, numbers) in _PARTS.items()
    for form in (
        rf"{_YEAR}[-_/., ]*({letters})[. ]*(?P<number>{numbers})",
        rf"({letters})[. ]*(?P<number>{numbers})[-_/., ]+{_YEAR}",
        rf"({letters})(?P<number>{numbers}){_YEAR}",
        rf"(?P<number>{numbers})[. ]*({letters})[-_/., ]*{_YEAR}",
    )
]
_SHORT_QUARTER = re.compile(r"(?:([1-4])Q|Q([1-4]) ?['’])(\d\d)", re.IGNORECASE)  # Q1-24 may be a survey's question
_SPAN = re.compile(rf"{_YEAR} ?(?:[-–—/]|to) ?(?P<number>\d{{4}})")
# A month, a week or the end of a span: only the whole column can tell.
YEAR_AND_NUMBER = re.compile(rf"{_YEAR}[-–_/ ]?(?P<number>\d\d?)")
NUMBER_AND_YEAR = re.compile(rf"(?P<number>\d\d?)[-/]{_YEAR}")
BARE_YEAR = re.compile(_YEAR)
_LONGEST_SPAN = 10  # years: 1900-1930 may be a half hour
_MONTHS_IN = {"half": 6, "quarter": 3}
# The weekday on which weeks begin: Monday by ISO 8601, or Sunday as epidemiologists count.
_MONDAY, _SUNDAY = 0, 6


@dataclass(frozen=True)
class Spelt:
    """One period as it is written. `number` counts its unit within the year, or is the year in which a span ends."""

    unit: str
    year: int
    number: int = 1

    def start(self) -> datetime.date:
        if self.unit == "week":
            return datetime.date(1970, 1, 1) + datetime.timedelta(int(_week_starts(self.year, self.number, _MONDAY)))
        return datetime.date(self.year, 1 + _MONTHS_IN.get(self.unit, 0) * (self.number - 1), 1)


def period_of(text: str) -> Spelt | None:
    """If the text names one by itself."""
    if short := _SHORT_QUARTER.fullmatch(text):
        return Spelt("quarter", full_year(short[3]), int(short[1] or short[2]))
    if not re.search(r"\d{4}", text):
        return None
    if (span := _SPAN.fullmatch(text)) and 0 < int(span["number"]) - int(span["year"]) <= _LONGEST_SPAN:
        return Spelt("span", int(span["year"]), int(span["number"]))
    for unit, form in _FORMS if re.search("[a-z]", text, re.IGNORECASE) else ():
        if (match := form.fullmatch(text)) and 1 <= int(match["number"]) <= 53:
            return Spelt(unit, int(match["year"]), int(match["number"]))
    return None


def full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 50 else 1900)


def week_starts(years: Ticks, weeks: Ticks) -> Ticks:
    """Days since 1970. Weeks begin on Monday, unless only a start on Sunday gives these years their 53rd weeks.

    Week 1 holds 4 January. Where there is a week 0, it is the first whole week, as in C's strftime.
    """
    ordered, held = np.divmod(np.unique(100 * years + weeks), 100), 4 if weeks.all() else 7

    def misfits(weekday: int) -> int:
        steps = np.diff(_week_starts(*ordered, weekday, held))
        return int(np.sum(steps == 0 if held == 4 else steps > 7))

    return _week_starts(years, weeks, min((_MONDAY, _SUNDAY), key=misfits), held)


def _week_starts(years: Ticks | int, weeks: Ticks | int, weekday: int, held: int = 4) -> Ticks:
    day = (np.asarray(years) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64) + held - 1
    return day - (day + 3 - weekday) % 7 + 7 * (np.asarray(weeks) - 1)  # day 0 is a Thursday


@dataclass(frozen=True)
class Spelling:
    """Writes later periods as the file wrote its own, where that is no date: 202401 for a week, or 1950-1954."""

    template: str
    span: int = 0  # years from the first to the last; 0 for weeks

    @classmethod
    def like(cls, texts: Sequence[str], span: int = 0) -> "Spelling":
        shortest = min(texts, key=len)
        match = _SPAN.fullmatch(shortest) or YEAR_AND_NUMBER.fullmatch(shortest)
        assert match is not None
        return cls(f"{{}}{shortest[match.end('year') : match.start('number')]}{{:0{len(match['number'])}}}", span)

    def texts(self, ticks: Ticks) -> list[str]:
        if self.span:
            years = 1970 + in_unit(ticks, "Y")
            numbers = (years + self.span) % (10_000 if "04" in self.template else 100)
        else:  # A week belongs to the year of its fourth day.
            middles = (ticks + 3 * DAY).astype("M8[us]")
            years = 1970 + in_unit(middles, "Y")
            numbers = 1 + (middles - middles.astype("M8[Y]")) // np.timedelta64(7, "D")
        return list(map(self.template.format, years.tolist(), numbers.tolist()))
