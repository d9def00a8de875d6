"""How people spell dates, times of day and calendar periods, such as weeks, quarters and spans of years."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import mode

import numpy as np

from farreg._data.time.units import DAY, HOUR, MINUTE, SECOND, Integers, in_unit
from farreg._support.text import counted, quoted, unmarked

# Calendar periods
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
_FINEST_FIRST = ("week", "month", "quarter", "half", "year", "span")
_LEAST_SHARE = 0.2  # of the labels: fewer weeks beyond the twelfth, or fewer of a finer length, are mistakes

# English, German, French, Spanish, Italian, Dutch and Portuguese. Any start of 3 letters or more counts.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
WEEKDAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WEEKDAYS = {name[:length].lower(): day for day, name in enumerate(WEEKDAY_NAMES) for length in range(2, 10)}
_FILLERS = {"st", "nd", "rd", "th", "of", "at", "de", "m", "年", "月", "日", "년", "월", "일", *WEEKDAYS}

# Times of day, and what may follow them
_CLOCK = re.compile(
    r"(?:(?<![\d:.+])|(?<=\d{4}[:.]))(?P<clock>\d{1,2}(?:[:h]\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[ap]\.?m\b\.?)?"
    r"| ?[ap]\.?m\b\.?))(?!\d)",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T])(?P<clock>\d{1,2}\.\d\d(?:\.\d\d)?)$")
_COMPACT_CLOCK = re.compile(r"(?:(?<=^\d{8}[ T_:])|(?<=^\d{4}-\d\d-\d\d[ T]))(?P<clock>(?:\d\d){1,3})(?!\d)")
_ZONE = re.compile(r" ?(?:(?:UTC|GMT)?([+-])(\d\d?)(?::?(\d\d))?(?!\d)|(Z|UTC|GMT)\b|\(?[A-Z]{2,4}[TZ]\b\)?)")
_RANGE_END = re.compile(r" (?:[-–]|to) .*")
_MONTH_RUN = re.compile(r"([^\W\d]+)(?: ?[-–] ?| to )([^\W\d]+) (\d{4})")  # Nov-Jan 2024 ends in that year

# The offset of a zone such as CST or IST, whose letters mean different things in different countries.
UNKNOWN_OFFSET = -DAY


def split_stamp(text: str) -> tuple[str, int | None, int | None]:
    """Return the date's text, the time of day and the UTC offset. An interval gives its start."""
    if not re.fullmatch(r"\d{4} ?\(\d+\)", text):  # a year and its month
        text = unmarked(text)
    if duration := re.fullmatch(r"(\d{1,5}) days?,? (\d\d?:\d\d:[\d.]+)", text):
        return "", int(duration[1]) * DAY + (_time_of_day(duration[2]) or 0), None
    match = _COMPACT_CLOCK.search(text) if ":" not in text[9:] and "." not in text else None
    match = _CLOCK.search(text) or match or _DOTTED_CLOCK.search(text)
    if match is None or (clock := _time_of_day(match["clock"])) is None:
        return text if _period_of(text) or _MONTH_RUN.fullmatch(text) else _RANGE_END.sub("", text), None, None
    before, after = text[: match.start()].rstrip("T ,_:"), text[match.end() :]
    if not after:
        return before, clock, None
    if not before and re.fullmatch(r" ?(?:[-–] ?\d\d?[:h]\d\d.*|h|Uhr)", after):
        return "", clock, None
    after, offset = _RANGE_END.sub("", after), None
    if zone := _ZONE.match(after):
        after = re.sub(r"\[.*\]|\(.*\)|\b[A-Z]{3,5}$", "", after[zone.end() :])
        offset = 0 if zone[4] else UNKNOWN_OFFSET
        if zone[1]:
            offset = int(zone[1] + "1") * (int(zone[2]) * HOUR + int(zone[3] or 0) * MINUTE)
            if abs(offset) > 14 * HOUR:
                return text, None, None
    return (before + after).strip(), clock, offset


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> int | None:
    fields = re.findall(r"\d+", text)
    if len(fields) == 1 and text.isdigit():
        fields = re.findall(r"\d\d", text)
    hour, minute, second = (int(field) for field in [*fields, "0", "0"][:3])
    if half := re.search("[ap]", text.lower()):
        hour = hour % 12 + 12 * (half[0] == "p") if hour <= 12 else hour
    fraction = round(float("0." + fields[3]) * SECOND) if len(fields) > 3 else 0
    since_midnight = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    return since_midnight if minute < 60 and second <= 60 and hour <= 24 else None


def date_fields(text: str) -> dict[str, tuple[int, int, int]]:
    """Return (year, month, day) for each order in which the text could be written."""
    text = text.lower()
    if period := _period_of(text):
        return {"any": period.start().timetuple()[:3]}
    if re.fullmatch(r"\d{8}", text):
        return {"any": (int(text[:4]), int(text[4:6]), int(text[6:]))}
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    numbers = re.findall(r"\d+", text)
    if (run := _MONTH_RUN.fullmatch(text)) and run[1] in MONTHS and run[2] in MONTHS:
        return {"any": (int(run[3]) - (MONTHS[run[1]] > MONTHS[run[2]]), MONTHS[run[1]], 1)}
    if len(words) > 1 or any(len(number) not in (1, 2, 4) for number in numbers):
        return {}
    if words:
        return _fields_around_month(MONTHS[words[0]], numbers) if words[0] in MONTHS else {}
    if re.search(r"[:;+]|\d,\d", text):
        return {}
    if len(numbers) == 2 and "." not in text and sorted(map(len, numbers))[0] < 4 == max(map(len, numbers)):
        month, year = sorted(numbers, key=len)
        return {"any": (int(year), int(month), 1)} if 1 <= int(month) <= 12 else {}
    if len(numbers) != 3 or len(numbers[1]) == 4:
        return {}
    first, second, third = numbers
    year_first = (_full_year(first), int(second), int(third))
    if len(first) == 4:
        return {"any": year_first}
    orders = {"dmy": (_full_year(third), int(second), int(first)), "mdy": (_full_year(third), int(first), int(second))}
    return orders if len(third) == 4 else orders | {"ymd": year_first}


def yearless_fields(text: str) -> dict[str, tuple[int, int, int]]:
    """Read 31/01 or Jan 31 as a day of a leap year."""
    return {} if re.search(r"\d{3}", text) else date_fields(f"{text.rstrip('.')}{'.' if '.' in text else ' '}2004")


def _fields_around_month(month: int, numbers: list[str]) -> dict[str, tuple[int, int, int]]:
    if len(numbers) == 1 and len(numbers[0]) > 1:
        return {"any" if len(numbers[0]) == 4 else "my": (_full_year(numbers[0]), month, 1)}
    if len(numbers) != 2:
        return {}
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    if len(year) == 4:
        return {"any": (int(year), month, int(day))}
    return {"dmy": (_full_year(year), month, int(day)), "ymd": (_full_year(day), month, int(year))}


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 50 else 1900)


@dataclass(frozen=True)
class _CalendarPeriod:
    """Such as the third quarter of 2024. `number` counts the unit within the year, or is a span's last year."""

    unit: str
    year: int
    number: int = 1

    def start(self) -> datetime.date:
        if self.unit == "week":
            return datetime.date(1970, 1, 1) + datetime.timedelta(int(_week_starts(self.year, self.number, _MONDAY)))
        return datetime.date(self.year, 1 + _MONTHS_IN.get(self.unit, 0) * (self.number - 1), 1)


def _period_of(text: str) -> _CalendarPeriod | None:
    """The period that a text names beyond doubt, such as 2024Q1, KW 5/2024 or 1950-1954."""
    if short := _SHORT_QUARTER.fullmatch(text):
        return _CalendarPeriod("quarter", _full_year(short[3]), int(short[1] or short[2]))
    if not re.search(r"\d{4}", text):
        return None
    if (span := _SPAN.fullmatch(text)) and 0 < int(span["number"]) - int(span["year"]) <= _LONGEST_SPAN:
        return _CalendarPeriod("span", int(span["year"]), int(span["number"]))
    for unit, form in _FORMS if re.search("[a-z]", text, re.IGNORECASE) else ():
        if (match := form.fullmatch(text)) and 1 <= int(match["number"]) <= 53:
            return _CalendarPeriod(unit, int(match["year"]), int(match["number"]))
    return None


def week_starts(years: Integers, weeks: Integers) -> Integers:
    """Days since 1970. Weeks begin on Monday, unless only a start on Sunday gives these years their 53rd weeks.

    Week 1 holds 4 January. Where there is a week 0, it is the first whole week, as in C's strftime.
    """
    ordered = np.divmod(np.unique(100 * years + weeks), 100)
    january_day = 4 if weeks.all() else 7  # that week 1 holds

    def misfits(weekday: int) -> int:
        steps = np.diff(_week_starts(*ordered, weekday, january_day))
        return int(np.sum(steps == 0 if january_day == 4 else steps > 7))

    return _week_starts(years, weeks, min((_MONDAY, _SUNDAY), key=misfits), january_day)


def _week_starts(years: Integers | int, weeks: Integers | int, weekday: int, january_day: int = 4) -> Integers:
    day = (np.asarray(years) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64) + january_day - 1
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

    def texts(self, times: Integers) -> list[str]:
        if self.span:
            years = 1970 + in_unit(times, "Y")
            numbers = (years + self.span) % (10_000 if "04" in self.template else 100)
        else:  # A week belongs to the year of its fourth day.
            middles = (times + 3 * DAY).astype("M8[us]")
            years = 1970 + in_unit(middles, "Y")
            numbers = 1 + (middles - middles.astype("M8[Y]")) // np.timedelta64(7, "D")
        return list(map(self.template.format, years.tolist(), numbers.tolist()))


def as_dates(texts: Sequence[str], notes: list[str]) -> tuple[list[str | None], Spelling | None]:
    """Replace distinct labels of periods by their first days. Other labels come back as they are.

    A period of another length than the series', such as a year among months, becomes None.
    """
    periods, spelling = _numbered(texts)
    if not periods:
        periods = []
        for text in texts:
            if (period := _any_period(text)) is None:
                return list(texts), None
            periods.append(period)
    counts = Counter(period.unit for period in periods)
    unit = next(unit for unit in _FINEST_FIRST if counts[unit] >= min(_LEAST_SHARE * len(texts), max(counts.values())))
    kept = {text: period for text, period in zip(texts, periods, strict=True) if period.unit == unit}
    if len(counts) > 1:
        others = " and ".join(counted(count, name) for name, count in counts.items() if name != unit)
        notes.append(f"The times mix periods of several lengths. Read each {unit}, and left out {others}.")
    days = {text: text if unit == "month" else str(period.start()) for text, period in kept.items()}
    if unit == "week":
        starts = week_starts(*np.array([(period.year, period.number) for period in kept.values()]).T)
        days = dict(zip(kept, starts.astype("M8[D]").astype(str).tolist(), strict=True))
    elif unit == "span":
        spelling = Spelling.like(list(kept), mode(period.number - period.year for period in kept.values()))
    if spelling:
        notes.append(f"Read {quoted(last := max(kept))} as the {unit} that begins on {days[last]}.")
    return [days.get(text) for text in texts], spelling


def _any_period(text: str) -> _CalendarPeriod | None:
    if BARE_YEAR.fullmatch(text):
        return _CalendarPeriod("year", int(text))
    if period := _period_of(text):
        return period
    fields, parts = date_fields(text), re.findall(r"\d+|[^\W\d_]{3,}", text)
    return _CalendarPeriod("month", next(iter(fields.values()))[0]) if fields and len(parts) == 2 else None


def _numbered(texts: Sequence[str]) -> tuple[list[_CalendarPeriod], Spelling | None]:
    """Read labels such as 2024-05 or 202405 as weeks or spans, if they are. Months are read as dates instead."""
    form = next((pattern for pattern in (YEAR_AND_NUMBER, NUMBER_AND_YEAR) if all(map(pattern.fullmatch, texts))), None)
    if form is None:
        return [], None
    years, numbers = np.array([match.group("year", "number") for text in texts if (match := form.match(text))], int).T
    spans = (numbers - years) % 100
    if form is YEAR_AND_NUMBER and len(texts) > 2 and np.ptp(spans) == 0 and 0 < spans[0] <= 10:
        return [_CalendarPeriod("span", year, year + int(spans[0])) for year in years.tolist()], None
    if np.mean(numbers > 12) >= _LEAST_SHARE and numbers.max() <= 53:
        weeks = [_CalendarPeriod("week", *pair) for pair in zip(years.tolist(), numbers.tolist(), strict=True)]
        # A week 0 is also the last of the year before.
        return weeks, Spelling.like(texts) if form is YEAR_AND_NUMBER and numbers.all() else None
    return [], None
