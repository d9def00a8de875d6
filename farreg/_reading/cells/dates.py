"""Dates and clock times written as text.

pandas and dateutil settle day against month for each cell, or from the first one, without saying so. Here
one order must fit the whole column, and it must be the only one that does.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

from farreg._reading.period import DAY, HOUR, MINUTE, SECOND
from farreg._reading.phrases import quoted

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
_DATE_THEN_CLOCK = re.compile(r"([\d/.-]{6,10})[ T](\d\d?:.*)")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T])(?P<clock>\d{1,2}\.\d\d(?:\.\d\d)?)$")
_COMPACT_CLOCK = re.compile(r"(?:(?<=^\d{8}[ T_:])|(?<=^\d{4}-\d\d-\d\d[ T]))(?P<clock>(?:\d\d){1,3})(?!\d)")
_ZONE = re.compile(r" ?(?:(?:UTC|GMT)?([+-])(\d\d?)(?::?(\d\d))?(?!\d)|(Z|UTC|GMT)\b|\(?[A-Z]{2,4}[TZ]\b\)?)")
_RANGE_END = re.compile(r" (?:[-–]|to) .*")
_ORDER_FLAGS = {"dmy": "--dayfirst", "mdy": "--monthfirst", "ymd": "--yearfirst"}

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
    # Most stamps are a date and a clock time, and a long file repeats the same few clock times.
    if usual := _DATE_THEN_CLOCK.fullmatch(text):
        rest, clock, offset = _split_after_date(usual[2])
        if not rest:
            return usual[1], clock, offset
    if duration := re.fullmatch(r"(\d{1,5}) days?,? (\d\d?:\d\d:[\d.]+)", text):
        return "", int(duration[1]) * DAY + (_clock_ticks(duration[2]) or 0), None
    return _split_anywhere(text)


@lru_cache(maxsize=100_000)
def _split_after_date(text: str) -> tuple[str, int | None, int | None]:
    date, clock, offset = _split_anywhere(f"1970-01-01 {text}")
    return date.removeprefix("1970-01-01"), clock, offset


def _split_anywhere(text: str) -> tuple[str, int | None, int | None]:
    match = _COMPACT_CLOCK.search(text) if ":" not in text[9:] and "." not in text else None
    match = _CLOCK.search(text) or match or _DOTTED_CLOCK.search(text)
    if match is None or (clock := _clock_ticks(match["clock"])) is None:
        return _RANGE_END.sub("", text), None, None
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
    if match := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[-/ ]?(\d{4})", text):
        return {"any": (int(match[1] or match[4]), 3 * int(match[2] or match[3]) - 2, 1)}
    if match := re.fullmatch(r"([12]\d{3})[- ]?w(0[1-9]|[1-4]\d|5[0-3])", text):
        first_monday = datetime.date.fromisocalendar(int(match[1]), 1, 1)
        day = first_monday + datetime.timedelta(weeks=int(match[2]) - 1)
        return {"any": (day.year, day.month, day.day)}
    if re.fullmatch(r"\d{8}", text):
        return {"any": (int(text[:4]), int(text[4:6]), int(text[6:]))}
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    numbers = re.findall(r"\d+", text)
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
    year_first = (_year(first), int(second), int(third))
    if len(first) == 4:
        return {"any": year_first}
    orders = {"dmy": (_year(third), int(second), int(first)), "mdy": (_year(third), int(first), int(second))}
    return orders if len(third) == 4 else orders | {"ymd": year_first}


def _fields_around_month(month: int, numbers: list[str]) -> dict[str, tuple[int, int, int]]:
    if len(numbers) == 1 and len(numbers[0]) > 1:
        return {"any" if len(numbers[0]) == 4 else "my": (_year(numbers[0]), month, 1)}
    if len(numbers) != 2:
        return {}
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    if len(year) == 4:
        return {"any": (int(year), month, int(day))}
    return {"dmy": (_year(year), month, int(day)), "ymd": (_year(day), month, int(year))}


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 50 else 1900)


def _day_number(fields: dict[str, tuple[int, int, int]], order: str) -> int | None:
    try:
        return (datetime.date(*(fields.get("any") or fields[order])) - datetime.date(1970, 1, 1)).days
    except (KeyError, ValueError):
        return None


def parse_dates(texts: Sequence[str], order: str | None, locate: Callable[[int], str], notes: list[str]) -> list[int]:
    """Return days since 1970 for distinct date texts. `locate` names the place of one for a message."""
    fields = [date_fields(text) for text in texts]
    orders = [name for name in (*_ORDER_FLAGS, "my") if any(name in each for each in fields)] or ["any"]
    readings = {name: [_day_number(each, name) for each in fields] for name in orders}
    if order in readings:
        readings = {order: readings[order]}
    valid = {name: [day or 0 for day in days] for name, days in readings.items() if None not in days}
    if not valid:
        bad = min(readings.values(), key=lambda days: days.count(None)).index(None)
        reading = f" with {_ORDER_FLAGS[order]}" if order in readings else " in the column's format"
        raise ValueError(
            f"{locate(bad)}: {quoted(texts[bad])} is not a date{reading}. "
            "Correct it, or name the right column with --time."
        )
    chosen = _only_order(valid, texts)
    if chosen == "my" and sum(abs(b - a) > 300 for a, b in pairwise(valid["my"])) > len(texts) / 2:
        raise ValueError(f"{locate(0)}: {quoted(texts[0])} has no year. Save the dates with their years.")
    if _half_converted(fields, valid[chosen]):
        i = next(i for i, each in enumerate(fields) if "any" in each and each["any"][1] != each["any"][2])
        raise ValueError(
            f"{locate(i)}: {quoted(texts[i])} seems to have day and month swapped, as when a spreadsheet "
            "converts only the dates up to the 12th. Save all dates in one format."
        )
    if chosen in _ORDER_FLAGS and order is None:
        example = datetime.date(1970, 1, 1) + datetime.timedelta(days=valid[chosen][-1])
        notes.append(f"Read dates {_ORDER_FLAGS[chosen][2:-5]} first: {quoted(texts[-1])} is {example}.")
    return valid[chosen]


def _half_converted(fields: list[dict[str, tuple[int, int, int]]], days: list[int]) -> bool:
    """Detect year-first dates, among others, that run in order only with day and month swapped."""
    converted = {i: each["any"] for i, each in enumerate(fields) if "any" in each}
    if len(converted) in (0, len(fields)) or any(day > 12 for _, _, day in converted.values()):
        return False
    swapped = list(days)
    for i, (year, month, day) in converted.items():
        swapped[i] = _day_number({"any": (year, day, month)}, "any") or 0
    travel, swapped_travel = (sum(abs(b - a) for a, b in pairwise(each)) for each in (days, swapped))
    return 2 * swapped_travel < travel


def _only_order(valid: dict[str, list[int]], texts: Sequence[str]) -> str:
    spans = {name: max(days) - min(days) for name, days in valid.items()}
    # Year first is rare with two digits, so it competes only when it brings the dates closer together.
    if any(spans.get("ymd", -1) >= span for name, span in spans.items() if name != "ymd"):
        del spans["ymd"]
    # No country writes month first with dots.
    if "dmy" in spans and all(text.count(".") >= 2 for text in texts):
        spans.pop("mdy", None)
    first, *others = spans
    for other in others:
        for text, one, another in zip(texts, valid[first], valid[other], strict=True):
            if one != another:
                flags = " or ".join(_ORDER_FLAGS.get(name, name) for name in spans)
                raise ValueError(
                    f"The date {quoted(text)} is ambiguous, and no other date in the column shows whether "
                    f"the day or the month comes first. Add {flags}."
                )
    return first
