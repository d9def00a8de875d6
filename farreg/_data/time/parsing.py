"""A column of times that are written as text. Python sees only the distinct dates and times of day.

The order of day and month is the one that fits the whole column. pandas and dateutil decide it for each cell, or
from the first one, without saying so.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from farreg._data.time.spelling import UNKNOWN_OFFSET, Spelling, as_dates, date_fields, split_stamp, yearless_fields
from farreg._data.time.units import DAY, Integers, start_of
from farreg._support.arrays import Mask
from farreg._support.text import is_missing, is_total, quoted, tidy

_Fields = dict[str, tuple[int, int, int]]  # as `date_fields` returns them
_ORDER_FLAGS = {"dmy": "--dayfirst", "mdy": "--monthfirst", "ymd": "--yearfirst"}
_YEAR_1 = np.datetime64("0001", "us").astype(np.int64)
_SOME_DAY = "1970-01-01"


@dataclass(frozen=True, eq=False)
class WrittenTimes:
    """Times as written, before any change of zone. `offsets` is UNKNOWN_OFFSET where there is none."""

    times: Integers
    known: Mask
    offsets: Integers
    ends_at_24: bool = False
    date_order: str | None = None
    spelling: Spelling | None = None


def naive(times: Integers, known: Mask) -> WrittenTimes:
    return WrittenTimes(times, known, np.full(len(times), UNKNOWN_OFFSET))


def iso_moments(texts: pa.Array) -> WrittenTimes | None:
    """Let Arrow read ISO 8601, if every cell is that or empty."""
    texts = pc.if_else(pc.equal(texts, ""), None, texts)

    def cast(cells: pa.Array, zone: str | None = None) -> Integers:
        pc.cast(cells[:100], pa.timestamp("us", zone))  # A failing cast is slow, so a sample goes first.
        return pc.cast(cells, pa.timestamp("us", zone)).cast(pa.int64()).fill_null(0).to_numpy()

    for suffix in ("", "Z", "+00:00"):
        with suppress(pa.ArrowInvalid):
            utc = cast(texts, "UTC") if suffix else None
            local = cast(pc.utf8_slice_codeunits(texts, 0, -len(suffix)) if suffix else texts)
            written = naive(local, np.asarray(texts.is_valid()))
            # Cutting six characters off a stamp that ends in Z can leave a valid, shorter stamp.
            if local.min() >= _YEAR_1 and (len(suffix) < 6 or pc.all(pc.match_like(texts, "%_:__")).as_py()):
                return written if utc is None else WrittenTimes(local, written.known, local - utc)
    return None


def parse_moments(
    texts: pa.Array, clock_only: bool, order: str | None, locate: Callable[[int], str], notes: list[str]
) -> WrittenTimes:
    """Read any spelling. Times of day alone count from the first day of 1970. `locate` names a row."""
    heads, tails = (part.dictionary_encode() for part in _cut_before_clock(texts, clock_only))
    head, tail = heads.indices.to_numpy(), tails.indices.to_numpy()
    whole = [tidy(text) for text in heads.dictionary.to_pylist()]
    dates, *of_head = zip(*map(split_stamp, whole), strict=True)
    ends = (split_stamp(_SOME_DAY + text) for text in tails.dictionary.to_pylist())
    rests, *of_tail = zip(*ends, strict=True)

    def by_row(field: int, absent: int) -> Integers:
        first, second = (np.array([absent if x is None else x for x in part[field]]) for part in (of_head, of_tail))
        return np.where(second[tail] == absent, first[head], second[tail])

    known = ~np.array([is_missing(text) or is_total(text) for text in whole])[head]
    clocks, offsets = by_row(0, -1), by_row(1, UNKNOWN_OFFSET)
    if UNKNOWN_OFFSET in of_head[1] + of_tail[1]:
        offsets[:] = UNKNOWN_OFFSET  # GMT beside BST is one local clock
    rows, times, spelling = np.flatnonzero(known), np.maximum(clocks, 0), None
    ends_at_24 = bool((clocks == DAY).any() and times[known].all())
    if clock_only:
        if len(bad := rows[(np.array(dates, dtype=object)[head] != "")[rows] | (clocks[rows] < 0)]):
            raise ValueError(f"{locate(bad[0])}: {quoted(whole[head[bad[0]]])} is not a time of day. Correct it.")
    elif len(rows):
        # Some formats put the year after the clock.
        rest_codes, rests = pd.factorize(np.array([rest.removeprefix(_SOME_DAY) for rest in rests], dtype=object))
        codes, pairs = pd.factorize(head[rows].astype(np.int64) * len(rests) + rest_codes[tail[rows]])
        days = [(dates[i] or whole[i]) + rests[j] for i, j in zip(*np.divmod(pairs, len(rests)), strict=True)]
        firsts, spelling = as_dates(days, notes)
        kept, numbers = np.flatnonzero([day is not None for day in firsts]), np.zeros(len(days), np.int64)
        texts = [day for day in firsts if day is not None]
        numbers[kept], order = _parse_dates(texts, order, lambda i: locate(rows[codes == kept[i]][0]), notes)
        times[rows] += DAY * numbers[codes]
        if len(kept) < len(days):
            known[rows] = np.isin(codes, kept)
    return WrittenTimes(times, known, offsets, ends_at_24, order, spelling)


def _cut_before_clock(texts: pa.Array, clock_only: bool) -> tuple[pa.Array, pa.Array]:
    """Cut `8 Jan 2024 06:00 - …` to `8 Jan 2024` and ` 06:00`. A cell of another shape stays whole in the first."""
    texts = pa.concat_arrays([texts, pa.array(["   "])])  # starts at its buffers' start, and pads them
    bounds, data = np.frombuffer(texts.buffers()[1], np.int32, len(texts)), np.frombuffer(texts.buffers()[2], np.uint8)
    starts, stops = bounds[:-1], bounds[1:]
    colons, dashes = (pc.find_substring(texts, mark).to_numpy()[:-1] for mark in (":", " - "))
    cuts, hour = stops, (colons > 5) & (not clock_only)
    for digits in (2, 1):
        before = np.where(hour, starts + colons - digits - 1, 0)
        fits = hour & np.isin(data[before], list(b" T")) & (data[before + 1] - ord("0") < 10)
        cuts = np.where(fits, before, cuts)
    ends = np.where((cuts < stops) & (dashes > colons), starts + dashes, stops)
    edges = np.append(np.column_stack([starts, cuts, ends]), bounds[-1]).astype(np.int32)
    parts = pa.StringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges), texts.buffers()[2])
    return parts.take(np.arange(0, len(parts), 3)), parts.take(np.arange(1, len(parts), 3))


def possible_orders(texts: Sequence[str]) -> list[str]:
    """The orders of day, month and year in which all these texts are dates with a year."""
    fields = [date_fields(text) for text in texts]
    if not all(fields) or _lack_years(texts, fields):
        return []
    return _plausible({name: days for name, days in _days_by_order(fields).items() if None not in days}, texts)


def _parse_dates(
    texts: Sequence[str], order: str | None, locate: Callable[[int], str], notes: list[str]
) -> tuple[list[int], str]:
    """Days since 1970 for distinct date texts, and their order. `locate` names the cell of one, for a message."""
    fields = [date_fields(text) for text in texts]
    if yearless := _lack_years(texts, fields):
        fields = [yearless_fields(text) for text in texts]
    candidates = by_order = _days_by_order(fields)
    if order in candidates:
        candidates = {order: candidates[order]}
    valid = {name: days for name, days in candidates.items() if None not in days}
    if not valid:
        bad = min(candidates.values(), key=lambda days: days.count(None)).index(None)
        if order in candidates and any(None not in days for days in by_order.values()):
            remedy = f"with {_ORDER_FLAGS[order]}. Correct it, or leave that flag out"
        else:
            remedy = "in the column's format. Correct it, or delete the row"
        raise ValueError(f"{locate(bad)}: {quoted(texts[bad])} is not a date {remedy}.")
    chosen = _only_order(valid, texts)
    if yearless:
        return in_stand_in_year(np.array(valid[chosen]), notes).tolist(), chosen
    if chosen == "my" and sum(abs(b - a) > 300 for a, b in pairwise(valid["my"])) > len(texts) / 2:
        raise ValueError(f"{locate(0)}: {quoted(texts[0])} has no year. Save the dates with their years.")
    if _half_converted(fields, valid[chosen]):
        i = next(i for i, date in enumerate(fields) if "any" in date and date["any"][1] != date["any"][2])
        raise ValueError(
            f"{locate(i)}: {quoted(texts[i])} seems to have day and month swapped, as when a spreadsheet "
            "converts only the dates up to the 12th. Save all dates in one format."
        )
    if chosen in _ORDER_FLAGS and order is None:
        example = datetime.date(1970, 1, 1) + datetime.timedelta(days=valid[chosen][-1])
        notes.append(f"Read dates {_ORDER_FLAGS[chosen][2:-5]} first: {quoted(texts[-1])} is {example}.")
    return valid[chosen], chosen


def _day_number(fields: _Fields, order: str) -> int | None:
    try:
        return (datetime.date(*(fields.get("any") or fields[order])) - datetime.date(1970, 1, 1)).days
    except (KeyError, ValueError):
        return None


def _days_by_order(fields: list[_Fields]) -> dict[str, list[Any]]:
    orders = [name for name in (*_ORDER_FLAGS, "my") if any(name in date for date in fields)] or ["any"]
    return {name: [_day_number(date, name) for date in fields] for name in orders}


def _lack_years(texts: Sequence[str], fields: list[_Fields]) -> bool:
    """Whether the texts are days without a year. Jan 20 is a month, unless Jan 21 and other months follow."""
    if any(set(date) - {"my"} for date in fields) or not all(map(yearless_fields, texts)):
        return False
    months = [date["my"][1] for date in fields if date]
    return len(months) < len(fields) or len(months) / 2 < sum(a == b for a, b in pairwise(months)) < len(months) - 1


def in_stand_in_year(days: Integers, notes: list[str]) -> Integers:
    """Move days of 2004, in the file's order, to 2001 unless one is 29 February. They may run past one New Year."""
    dates, distinct = pd.DatetimeIndex(days.astype("M8[D]")), pd.unique(days)
    steps = np.abs(np.diff(distinct))
    before_new_year = np.zeros(len(days), dtype=bool)
    if (steps > 300).sum() == 1 and steps.sum() < 2 * 366:
        before_new_year = np.isin(days, max(np.split(distinct, [steps.argmax() + 1]), key=np.max))
    year = 2004 if ((dates.month == 2) & (dates.day == 29)).any() else 2001
    notes.append(f"The dates have no year, so {year} stands in for it, and the weekdays mean nothing.")
    months = 12 * (year - 1970 - before_new_year) + dates.month.to_numpy() - 1
    return start_of(months, "M") // DAY + dates.day.to_numpy() - 1


def _half_converted(fields: list[_Fields], days: list[int]) -> bool:
    """Detect year-first dates, among others, that run in order only with day and month swapped."""
    converted = {i: date["any"] for i, date in enumerate(fields) if "any" in date}
    if len(converted) in (0, len(fields)) or any(day > 12 for _, _, day in converted.values()):
        return False
    swapped = list(days)
    for i, (year, month, day) in converted.items():
        swapped[i] = _day_number({"any": (year, day, month)}, "any") or 0
    return bool(2 * np.abs(np.diff(swapped)).sum() < np.abs(np.diff(days)).sum())


def _plausible(valid: dict[str, list[int]], texts: Sequence[str]) -> list[str]:
    """Of the orders that give valid dates, those that people would write."""
    spans = {name: max(days) - min(days) for name, days in valid.items()}
    # Year first is rare with two digits, so it competes only when it brings the dates closer together.
    if any(spans.get("ymd", -1) >= span for name, span in spans.items() if name != "ymd"):
        del spans["ymd"]
    # No country writes month first with dots.
    if "dmy" in spans and all(re.search(r"\d\. ?\d+(\.|$)", text) for text in texts):
        spans.pop("mdy", None)
    return list(spans)


def _only_order(valid: dict[str, list[int]], texts: Sequence[str]) -> str:
    first, *others = orders = _plausible(valid, texts)
    for other in others:
        for text, one, another in zip(texts, valid[first], valid[other], strict=True):
            if one != another:
                flags = " or ".join(_ORDER_FLAGS.get(name, name) for name in orders)
                raise ValueError(
                    f"The date {quoted(text)} is ambiguous, and no other date in the column shows whether "
                    f"the day or the month comes first. Add {flags}."
                )
    return first
