"""The zone that a header names for times that carry no offset."""

import datetime
import re
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np

from farreg._reading.cells.kinds import Kind
from farreg._reading.cells.numbers import loose_numbers
from farreg._reading.tables.table import Column, Table, name_words
from farreg._time.ticks import Ticks
from farreg._time.zones import from_utc, to_utc

# The names of a zone's standard time, and those that show it to keep summer time.
_ABBREVIATIONS = {
    "Europe/Berlin": ("cet mez", "cest mesz"),
    "Europe/Helsinki": ("eet", "eest"),
    "Europe/Lisbon": ("wet", ""),
    "Europe/London": ("", "bst"),
    "America/New_York": ("est", "edt ept et"),
    "America/Chicago": ("cst", "cdt cpt ct"),
    "America/Denver": ("mst", "mdt mpt"),
    "America/Los_Angeles": ("pst", "pdt ppt pt"),
    "Australia/Sydney": ("", "aedt"),
    "Australia/Brisbane": ("", "aest"),
    "Pacific/Auckland": ("nzst", "nzdt"),
    "Asia/Tokyo": ("jst", ""),
}
_ABOUT_TIME = re.compile(r"(time|zeit) ?zone|\btime\w* (are|is|in)\b|\btz\b|(^|[(\[])(utc|gmt)\b", re.IGNORECASE)


def stated_zone(table: Table, columns: list[Column], ticks: Ticks, own: ZoneInfo) -> datetime.tzinfo | None:
    """Look in the names of the time columns, then in titles and units. None if it is the user's `own` zone."""
    heading = " ".join(column.name for column in table.columns if column in columns or ":00" in column.name)
    found = _zone_in(heading, own)
    if found is None and not re.search("lo[ck]al", heading, re.IGNORECASE):
        found = next(filter(None, (_zone_in(text, own) for text in table.remarks if _ABOUT_TIME.search(text))), None)
    rules, may_be_standard = found or (own, False)
    # EST is often said of New York's clock. It means what it says if there are values in the hour that is skipped.
    if may_be_standard and (skipped := from_utc(to_utc(ticks, rules), rules) != ticks).any():
        values = (loose_numbers(c.cells[skipped]) for c in table.of_kind(Kind.NUMBER) if c not in columns)
        if any(np.isfinite(each).any() for each in values):
            return datetime.timezone(min(day.utcoffset() or datetime.timedelta() for day in _seasons(rules)))
    return None if rules == own else rules


def _seasons(rules: datetime.tzinfo) -> list[datetime.datetime]:
    return [datetime.datetime(2020, month, 1, tzinfo=rules) for month in (1, 7)]


def _zone_in(text: str, own: ZoneInfo) -> tuple[datetime.tzinfo, bool] | None:
    """Also return whether it is named only by its standard time."""
    words = set(name_words(text).split())
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name), False
    for name, (_, summer) in _ABBREVIATIONS.items():
        if words & set(summer.split()):
            return ZoneInfo(name), False
    if "local" in words:
        return None
    if shift := re.search(r"(?:UTC|GMT) ?([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?(?!\d)", text, re.IGNORECASE):
        minutes = int(shift[1] + "1") * (60 * int(shift[2]) + int(shift[3] or 0))
        return datetime.timezone(datetime.timedelta(minutes=minutes)), False
    if any(re.search("^(utc|gmt)|(utc|gmt)$", word) for word in words):
        return ZoneInfo("UTC"), False
    # CST is also China's, so the user's own zone comes first.
    if words & {str(day.tzname()).lower() for day in _seasons(own) if str(day.tzname()).isalpha()}:
        return own, True
    zones = (name for name, (standard, _) in _ABBREVIATIONS.items() if words & set(standard.split()))
    return next(((ZoneInfo(name), True) for name in zones), None)
