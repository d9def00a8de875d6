"""Move times as written to the clock that the curves follow, by their UTC offsets or the zone in the header."""

import datetime
import re
from contextlib import suppress
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from farreg._data.reader.cells import Kind, loose_numbers
from farreg._data.reader.options import Options
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Table, name_words
from farreg._data.time.parsing import WrittenTimes
from farreg._data.time.spelling import UNKNOWN_OFFSET
from farreg._data.time.units import DAY, HOUR, Integers, distinct, in_unit
from farreg._data.time.zones import NamedZone, follow_offsets, from_utc, to_utc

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
# Markets that number the parts of the day. Britain's has half hours, and the continent's has not.
_MARKET_ZONES = ("Europe/Berlin", "Europe/London", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


def on_local_clock(
    table: Table, columns: list[Column], written: WrittenTimes, options: Options, notes: list[str]
) -> Stamps:
    written = _in_one_year(_with_midnight_last(written), notes)
    known, offsets, times = written.known, written.offsets, written.times.copy()
    has_offset = known & (offsets != UNKNOWN_OFFSET)
    rules = options.timezone or getattr(columns[0].cells.dtype, "tz", None)
    # pandas 2 hands out pytz zones, which give wrong offsets through `datetime.replace`.
    rules = ZoneInfo(name) if (name := getattr(rules, "zone", None)) else rules
    stamps = Stamps(times, known, zone=NamedZone(rules) if rules else None)
    if has_offset.any() and options.timezone is not None:
        times[has_offset] = from_utc((times - offsets)[has_offset], options.timezone)
        notes.append(f"Moved the times to the clock of {options.timezone}.")
    elif has_offset.any() and rules is None:
        if (has_offset != known).any():
            raise ValueError("Only some times have a UTC offset. Name the others' zone with --timezone.")
        times[known], zone = follow_offsets(times[known], offsets[known], notes)
        stamps = replace(stamps, zone=zone)
    elif options.timezone and (source := _stated_zone(table, columns, times, options.timezone)):
        if not (times[known] % DAY).any():  # A date alone is the same in any zone.
            return replace(stamps, stated_zone=source)
        times[known] = to_user_zone(times[known], source, options, notes)
    clocks = [written.times[known], *([times[known], (written.times - offsets)[has_offset]] if stamps.zone else [])]
    return replace(stamps, ends_at_24=written.ends_at_24 or _stamped_at_end(clocks, columns[-1].name))


def to_user_zone(times: Integers, source: datetime.tzinfo, options: Options, notes: list[str]) -> Integers:
    notes.append(f"The header puts the times in {source}; moved them to the clock of {options.timezone}.")
    return from_utc(to_utc(times, source), options.timezone or source)


def _stamped_at_end(clocks: list[Integers], name: str) -> bool:
    """Whether times mark the ends of intervals: they run from one step after midnight to midnight, on some clock."""
    clocks = [times for times in clocks if len(times)]
    if not clocks or any(times.min() % DAY == 0 for times in clocks) or len(written := distinct(clocks[0])) < 3:
        return False
    named = re.search(r"\b(end|ending|ende|bis|to|fin|settlementdate)\b", name_words(name)) is not None
    step = written[1] - written[0]
    signs = max(int(times.min() % DAY == step) + int(times.max() % DAY == 0) for times in clocks)
    return bool(step <= (12 if named else 3) * HOUR and signs + named >= 2)


def _with_midnight_last(written: WrittenTimes) -> WrittenTimes:
    """Move 00:00 on by a day where it ends each date, and so means 24:00."""
    midnight = written.known & (written.times % DAY == 0)
    rows = np.flatnonzero(midnight)
    fall = written.times[rows - 1] - written.times[rows]
    if ((fall >= 18 * HOUR) & (fall < DAY)).sum() <= max(1, 0.8 * len(rows)):
        return written
    return replace(written, times=written.times + DAY * midnight, ends_at_24=True)


def _in_one_year(written: WrittenTimes, notes: list[str]) -> WrittenTimes:
    """Move a typical year, which takes each month from another year, into 2001."""
    steps = np.diff(written.times)
    if not (written.known.all() and (steps < -300 * DAY).any() and (steps > 300 * DAY).any()):
        return written
    months = (written.times - written.ends_at_24).astype("M8[us]").astype("M8[M]")
    count = months.astype(np.int64)
    if (np.diff(count % 12) < 0).any() or not 3 <= len(distinct(count)) == len(distinct(count % 12)):
        return written
    notes.append("The months are from different years, as in a typical year, so 2001 stands in for them all.")
    shift = (np.datetime64("2001-01") + count % 12).astype("M8[us]") - months
    return replace(written, times=written.times + shift.astype(np.int64))


def _stated_zone(table: Table, columns: list[Column], times: Integers, user_zone: ZoneInfo) -> datetime.tzinfo | None:
    """The zone that the time columns' names state, or else the titles and units. None if it is the user's."""
    heading = " ".join(column.name for column in table.columns if column in columns or ":00" in column.name)
    stated = _zone_in(heading, user_zone)
    if stated is None and not re.search("lo[ck]al", heading, re.IGNORECASE):
        zones = (_zone_in(text, user_zone) for text in table.remarks if _ABOUT_TIME.search(text))
        stated = next(filter(None, zones), None)
    rules, may_be_standard = stated or (user_zone, False)
    # EST is often said of New York's clock. It means what it says if there are values in the hour that is skipped.
    if may_be_standard and (skipped := from_utc(to_utc(times, rules), rules) != times).any():
        values = (loose_numbers(c.cells[skipped]) for c in table.of_kind(Kind.NUMBER) if c not in columns)
        if any(np.isfinite(numbers).any() for numbers in values):
            return datetime.timezone(min(day.utcoffset() or datetime.timedelta() for day in _seasons(rules)))
    return None if rules == user_zone else rules


def _seasons(rules: datetime.tzinfo) -> list[datetime.datetime]:
    return [datetime.datetime(2020, month, 1, tzinfo=rules) for month in (1, 7)]


def _zone_in(text: str, user_zone: ZoneInfo) -> tuple[datetime.tzinfo, bool] | None:
    """The zone that a text names, and whether only by its standard time, such as EST."""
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
    if words & {str(day.tzname()).lower() for day in _seasons(user_zone) if str(day.tzname()).isalpha()}:
        return user_zone, True
    zones = (name for name, (standard, _) in _ABBREVIATIONS.items() if words & set(standard.split()))
    return next(((ZoneInfo(name), True) for name in zones), None)


def slots_on_clock(days: Integers, slots: Integers, per_day: int, options: Options, notes: list[str]) -> Integers:
    """Renumber the parts of days with a clock change, such as 46 or 50 half hours, by the time that the clock shows.

    Numbers that already name the clock's hours, or keep to standard time, end every day alike and stay as they are.
    """
    step = DAY // per_day
    dates, day = np.unique(days, return_inverse=True)
    counts = np.zeros(len(dates), np.int64)
    np.maximum.at(counts, day, slots + 1)
    zones: list[datetime.tzinfo] = [options.timezone] if options.timezone else []
    if (np.abs(counts - per_day) == per_day // 24).any():
        zones += map(ZoneInfo, _MARKET_ZONES[1:] if per_day == 48 else _MARKET_ZONES)
    for zone in zones:
        midnights = to_utc(dates, zone)
        lengths = (to_utc(dates + DAY, zone) - midnights) // step
        changes = lengths != per_day
        usual = changes & (counts == per_day) & ((dates < dates[-1]) | (lengths < per_day))
        # A day that is not over yet shows neither way, but only markets count in parts shorter than an hour.
        shown = (changes & (counts == lengths)).any() or (zone is options.timezone and per_day > 24 and changes.any())
        if shown and not usual.any():
            guess = "" if zone is options.timezone else f", as in {zone} (--timezone names the zone)"
            notes.append(f"Counted the parts of a day with a clock change from its midnight{guess}.")
            on_clock = (from_utc(midnights[day] + slots * step, zone) - days) // step
            return np.where(changes[day], on_clock, slots)
    return slots


def note_moving_hours(times: Integers, stamps: Stamps, notes: list[str]) -> None:
    """Note opening hours that shift by one in spring or autumn, as a trading day's do when stamped in UTC."""
    gaps = np.diff(times)
    breaks = np.flatnonzero(gaps > max(gaps.min(), HOUR - 1))
    breaks = breaks[gaps[breaks] > 1.5 * np.median(gaps)] if len(breaks) else breaks
    if len(breaks) < 3:
        return
    opens, closes = times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]
    later_open, later_close = ((np.diff(part) + DAY // 2) % DAY - DAY // 2 for part in (opens, closes))
    later_close[-1] = later_open[-1]  # the last day may be unfinished
    changes = opens[1:][(np.abs(later_open) == HOUR) & (later_open == later_close)]
    is_steady = np.mean(later_open == 0) >= 0.7 and len(changes) <= 2 + 3 * np.ptp(times) / (365 * DAY)
    if is_steady and np.isin(in_unit(changes, "M") % 12 + 1, (3, 4, 9, 10, 11)).any():
        utc = "" if stamps.zone else ", and if the times are in UTC, write that in the name of their column"
        notes.append(
            f"The day's hours move by one at {stamps.text(changes[-1])}, as they do when the clocks change elsewhere. "
            f"The forecast may then have the wrong hours. Give the zone of that place with --timezone{utc}."
        )
