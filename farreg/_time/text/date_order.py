"""The dates of a column, in the one order of day, month and year that fits them all.

pandas and dateutil settle day against month for each cell, or from the first one, without saying so.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from farreg._support.phrases import quoted
from farreg._time.text.spelling import date_fields, yearless_fields
from farreg._time.ticks import Ticks

_ORDER_FLAGS = {"dmy": "--dayfirst", "mdy": "--monthfirst", "ymd": "--yearfirst"}


def _day_number(fields: dict[str, tuple[int, int, int]], order: str) -> int | None:
    try:
        return (datetime.date(*(fields.get("any") or fields[order])) - datetime.date(1970, 1, 1)).days
    except (KeyError, ValueError):
        return None


def possible_orders(texts: Sequence[str]) -> list[str]:
    """The orders of day, month and year in which all these texts are dates with a year."""
    fields = [date_fields(text) for text in texts]
    if not all(fields) or _lack_years(texts, fields):
        return []
    return _plausible({name: days for name, days in _readings(fields).items() if None not in days}, texts)


def _readings(fields: list[dict[str, tuple[int, int, int]]]) -> dict[str, list[Any]]:
    orders = [name for name in (*_ORDER_FLAGS, "my") if any(name in each for each in fields)] or ["any"]
    return {name: [_day_number(each, name) for each in fields] for name in orders}


def parse_dates(
    texts: Sequence[str], order: str | None, locate: Callable[[int], str], notes: list[str]
) -> tuple[list[int], str]:
    """Days since 1970 for distinct date texts, and their order. `locate` names the place of one for a message."""
    fields = [date_fields(text) for text in texts]
    if yearless := _lack_years(texts, fields):
        fields = [yearless_fields(text) for text in texts]
    readings = every = _readings(fields)
    if order in readings:
        readings = {order: readings[order]}
    valid = {name: days for name, days in readings.items() if None not in days}
    if not valid:
        bad = min(readings.values(), key=lambda days: days.count(None)).index(None)
        if order in readings and any(None not in days for days in every.values()):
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
        i = next(i for i, each in enumerate(fields) if "any" in each and each["any"][1] != each["any"][2])
        raise ValueError(
            f"{locate(i)}: {quoted(texts[i])} seems to have day and month swapped, as when a spreadsheet "
            "converts only the dates up to the 12th. Save all dates in one format."
        )
    if chosen in _ORDER_FLAGS and order is None:
        example = datetime.date(1970, 1, 1) + datetime.timedelta(days=valid[chosen][-1])
        notes.append(f"Read dates {_ORDER_FLAGS[chosen][2:-5]} first: {quoted(texts[-1])} is {example}.")
    return valid[chosen], chosen


def _lack_years(texts: Sequence[str], fields: list[dict[str, tuple[int, int, int]]]) -> bool:
    """Jan 20 is a month, unless the next date is Jan 21 and other months follow."""
    if any(set(each) - {"my"} for each in fields) or not all(map(yearless_fields, texts)):
        return False
    months = [each["my"][1] for each in fields if each]
    return len(months) < len(fields) or len(months) / 2 < sum(a == b for a, b in pairwise(months)) < len(months) - 1


def in_stand_in_year(days: Ticks, notes: list[str]) -> Ticks:
    """Move days of 2004, in the file's order, to 2001 unless one is 29 February. They may run past one New Year."""
    dates, distinct = pd.DatetimeIndex(days.astype("M8[D]")), pd.unique(days)
    steps = np.abs(np.diff(distinct))
    before_new_year = np.zeros(len(days), dtype=bool)
    if (steps > 300).sum() == 1 and steps.sum() < 2 * 366:
        before_new_year = np.isin(days, max(np.split(distinct, [steps.argmax() + 1]), key=np.max))
    year = 2004 if ((dates.month == 2) & (dates.day == 29)).any() else 2001
    notes.append(f"The dates have no year, so {year} stands in for it, and the weekdays mean nothing.")
    months = 12 * (year - 1970 - before_new_year) + dates.month.to_numpy() - 1
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64) + dates.day.to_numpy() - 1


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


def _plausible(valid: dict[str, list[int]], texts: Sequence[str]) -> list[str]:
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
