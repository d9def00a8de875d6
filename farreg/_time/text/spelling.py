"""One date or clock time written as text."""

import re
from functools import lru_cache

from farreg._support.text import unmarked
from farreg._time.text.periods import full_year, period_of
from farreg._time.ticks import DAY, HOUR, MINUTE, SECOND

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


@lru_cache(maxsize=4096)
def _clock_ticks(text: str) -> int | None:
    fields = re.findall(r"\d+", text)
    if len(fields) == 1 and text.isdigit():
        fields = re.findall(r"\d\d", text)
    hour, minute, second = (int(field) for field in [*fields, "0", "0"][:3])
    if half := re.search("[ap]", text.lower()):
        hour = hour % 12 + 12 * (half[0] == "p") if hour <= 12 else hour
    fraction = round(float("0." + fields[3]) * SECOND) if len(fields) > 3 else 0
    ticks = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    return ticks if minute < 60 and second <= 60 and hour <= 24 else None


def split_stamp(text: str) -> tuple[str, int | None, int | None]:
    """Return the date's text, the time of day and the UTC offset. An interval gives its start."""
    if not re.fullmatch(r"\d{4} ?\(\d+\)", text):  # a year and its month
        text = unmarked(text)
    if duration := re.fullmatch(r"(\d{1,5}) days?,? (\d\d?:\d\d:[\d.]+)", text):
        return "", int(duration[1]) * DAY + (_clock_ticks(duration[2]) or 0), None
    match = _COMPACT_CLOCK.search(text) if ":" not in text[9:] and "." not in text else None
    match = _CLOCK.search(text) or match or _DOTTED_CLOCK.search(text)
    if match is None or (clock := _clock_ticks(match["clock"])) is None:
        return text if period_of(text) or _MONTH_RUN.fullmatch(text) else _RANGE_END.sub("", text), None, None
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


def date_fields(text: str) -> dict[str, tuple[int, int, int]]:
    """Return (year, month, day) for each order in which the text could be written."""
    text = text.lower()
    if period := period_of(text):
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
    year_first = (full_year(first), int(second), int(third))
    if len(first) == 4:
        return {"any": year_first}
    orders = {"dmy": (full_year(third), int(second), int(first)), "mdy": (full_year(third), int(first), int(second))}
    return orders if len(third) == 4 else orders | {"ymd": year_first}


def yearless_fields(text: str) -> dict[str, tuple[int, int, int]]:
    """Read 31/01 or Jan 31 as a day of a leap year."""
    return {} if re.search(r"\d{3}", text) else date_fields(f"{text.rstrip('.')}{'.' if '.' in text else ' '}2004")


def _fields_around_month(month: int, numbers: list[str]) -> dict[str, tuple[int, int, int]]:
    if len(numbers) == 1 and len(numbers[0]) > 1:
        return {"any" if len(numbers[0]) == 4 else "my": (full_year(numbers[0]), month, 1)}
    if len(numbers) != 2:
        return {}
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    if len(year) == 4:
        return {"any": (int(year), month, int(day))}
    return {"dmy": (full_year(year), month, int(day)), "ymd": (full_year(day), month, int(year))}
