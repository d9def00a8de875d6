"""The labels of users' rows: whether they are dates, in any container or spelling, and which of them match."""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from farreg._data.time.parsing import iso_moments, parse_moments, possible_orders
from farreg._data.time.spelling import UNKNOWN_OFFSET, split_stamp
from farreg._data.time.units import DAY, MONDAY, WEEK, Integers, in_unit, local_microseconds, start_of
from farreg._support.text import quoted

YEARS = range(1701, 2200)  # whole numbers that count as years without a name
_PACKED = {6: "%Y%m", 8: "%Y%m%d"}


def are_labels(index: pd.Index | None) -> bool:
    """Whether an index names its rows. Unnamed whole numbers only count them, unless they spell dates."""
    return index is not None and (index.name is not None or index.dtype.kind not in "iu" or bool(possible_dates(index)))


def are_years(labels: pd.Index | None) -> bool:
    if labels is None or not len(labels) or labels.dtype.kind not in "iuf" or labels.hasnans:
        return False
    least = 1 if "year" in str(labels.name).lower() else YEARS.start
    return bool(least <= labels.min() and labels.max() < YEARS.stop and not (np.asarray(labels) % 1).any())


def possible_dates(labels: pd.Index | None) -> dict[str, pd.DatetimeIndex]:
    """The labels as dates, for each order of day and month in which they can be read. Empty if they are none."""
    if labels is None or not len(labels):
        return {}
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return {"any": labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels}
    if isinstance(labels, pd.MultiIndex):  # one series' rows of a table of many
        varying = [level for level in map(labels.get_level_values, range(labels.nlevels)) if level.nunique() > 1]
        return possible_dates(varying[0] if varying else labels.get_level_values(-1)) if len(varying) <= 1 else {}
    if isinstance(labels, pd.CategoricalIndex):
        return possible_dates(pd.Index(labels.tolist(), name=labels.name))
    if labels.dtype.kind in "iuf":
        return _of_numbers(labels)
    first = labels[0]
    if isinstance(first, str) and first.isdecimal() and all(str(label).isdecimal() for label in labels):
        return _of_numbers(pd.Index([float(label) for label in labels], name=labels.name))
    if isinstance(first, datetime.date | np.datetime64):
        with suppress(ValueError, TypeError):  # several zones, or text among them
            if not any(isinstance(label, str) for label in labels):
                return {"any": pd.DatetimeIndex(labels.tolist(), name=labels.name)}
    if isinstance(first, str | datetime.date | np.datetime64 | pd.Period):
        return _of_texts([str(label) for label in labels])
    return {}


def dates_of(labels: pd.Index | None) -> pd.DatetimeIndex | None:
    """The labels as dates, if they are dates in order. Where 01/02 can be read in two ways, the steadier counts."""
    ordered = [dates for dates in possible_dates(labels).values() if dates.is_monotonic_increasing]
    if len(ordered) < 2:
        return ordered[0] if ordered else None
    return min(ordered, key=_unsteadiness)


def require_order(labels: pd.Index, name: str) -> None:
    """Refuse dates that do not run from the oldest to the newest."""
    candidates = list(possible_dates(labels).values())
    if not candidates or any(dates.is_monotonic_increasing for dates in candidates):
        return
    dates = min(candidates, key=lambda dates: (np.diff(dates.asi8) < 0).sum())
    if dates.hasnans:
        raise ValueError(f"Row {dates.isna().argmax()} of {name} has no date. Give it one, or drop the row.")
    row = int((np.diff(dates.asi8) < 0).argmax())
    remedy = "Call sort_index()." if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) else "Sort the rows by date."
    if any(dates.is_monotonic_decreasing for dates in candidates):
        remedy = "The newest is first, so reverse the rows with [::-1] or sort_index()."
    raise ValueError(
        f"The dates of {name} are not in order, oldest first: {label_text(labels[row + 1])} comes after "
        f"{label_text(labels[row])}. {remedy}"
    )


def find_rows(wanted: pd.Index, given: pd.Index, name: str, context: pd.Index | None = None) -> Integers | None:
    """The row of `given` that has each wanted label, or -1. None if the two have no kind of label in common.

    Dates are the same if they lie in the longest unit that still tells the wanted ones, and those of `context`, apart.
    So a month's first day stands for its last.
    """
    dates, candidates = dates_of(wanted), possible_dates(given).values()
    if dates is not None and candidates:
        spacing = dates_of(context)
        pairs = [_comparable(dates, dates if spacing is None else spacing, candidate) for candidate in candidates]
    elif dates is None and not candidates and are_labels(wanted) and are_labels(given):
        pairs = [(wanted.map(str).to_numpy(), given.map(str).to_numpy())]
        if not np.isin(*pairs[0]).any():
            return None
    else:
        return None
    keys, given_keys = map(pd.Index, max(pairs, key=lambda pair: np.isin(*pair).sum()))
    if keys.equals(given_keys[: len(keys)]) and not given_keys[len(keys) :].isin(keys).any():
        return np.arange(len(keys))
    if (repeated := given_keys.duplicated() & given_keys.isin(keys)).any():
        raise ValueError(
            f"{name} has several rows for {label_text(wanted[keys == given_keys[repeated][0]][0])}. Give it one for "
            "each curve; values within a curve go in an array (curves, points, variables)."
        )
    rows = np.flatnonzero(~given_keys.duplicated())
    return np.append(rows, -1)[given_keys[rows].get_indexer(keys)]


def label_text(label: object) -> str:
    return str(label).removesuffix(" 00:00:00") if isinstance(label, datetime.date | int | np.number) else quoted(label)


def _comparable(
    wanted: pd.DatetimeIndex, spacing: pd.DatetimeIndex, given: pd.DatetimeIndex
) -> tuple[Integers, Integers]:
    """Both sets of dates as numbers that are equal where the dates fall in the same year, month, week or day."""
    zoned = wanted.tz is not None and given.tz is not None
    # Midnight in another zone is still that day's midnight.
    if zoned and (local_microseconds(given) % DAY).any():
        given = given.tz_convert(wanted.tz)
    wanted_times, given_times = local_microseconds(wanted), local_microseconds(given)
    known = np.union1d(local_microseconds(spacing), wanted_times)
    step = np.median(np.diff(known)) if len(known) > 1 else DAY

    def count(times: Integers, unit: str) -> Integers:
        return (times - MONDAY) // WEEK if unit == "W" else in_unit(times, unit)

    for unit, days in (("Y", 360), ("M", 27), ("W", 6), ("D", 0.9)):
        if step >= days * DAY and np.diff(count(known, unit)).all():
            return count(wanted_times, unit), count(given_times, unit)
    if zoned:  # a repeated hour has two instants
        return local_microseconds(wanted.tz_convert(None)), local_microseconds(given.tz_convert(None))
    return wanted_times, given_times


def _unsteadiness(dates: pd.DatetimeIndex) -> tuple[float, int]:
    """How uneven the steps are: twelve days in a row each year are more uneven than the first of each month."""
    steps = np.diff(dates.asi8)
    return (round(steps.max() / max(steps.min(), 1)), int(steps.max())) if len(steps) else (0, 0)


def _of_numbers(labels: pd.Index) -> dict[str, pd.DatetimeIndex]:
    """Years, and dates such as 202401 or 20240131."""
    if are_years(labels):
        return {"any": pd.DatetimeIndex(start_of(np.asarray(labels, np.int64) - 1970, "Y").astype("M8[us]"))}
    if labels.hasnans or (isinstance(labels, pd.RangeIndex) and labels.name is None):
        return {}
    digits = len(f"{labels.min():.0f}")
    if digits not in _PACKED or (np.asarray(labels) % 1).any() or labels.min() < YEARS.start * 10 ** (digits - 4):
        return {}
    dates = pd.to_datetime(labels.astype(np.int64).astype(str), format=_PACKED[digits], errors="coerce")
    return {} if dates.hasnans or dates.max().year >= YEARS.stop else {"any": dates}


def _of_texts(texts: list[str]) -> dict[str, pd.DatetimeIndex]:
    cells, by_order = pa.array(texts), {}
    if (written := iso_moments(cells)) is not None:
        by_order["any"] = written
    elif possible_orders([split_stamp(texts[0].strip())[0]]):
        for order in possible_orders(list(dict.fromkeys(split_stamp(text.strip())[0] for text in texts))):
            with suppress(ValueError):
                by_order[order] = parse_moments(cells, False, order, str, [])
    candidates: dict[str, pd.DatetimeIndex] = {}
    for order, written in by_order.items():
        dates = pd.DatetimeIndex(np.where(written.known, written.times.astype("M8[us]"), np.datetime64("NaT", "us")))
        if not np.ptp(written.offsets) and written.offsets[0] != UNKNOWN_OFFSET:
            dates = dates.tz_localize(datetime.timezone(datetime.timedelta(microseconds=int(written.offsets[0]))))
        elif not dates.is_unique and (written.offsets != UNKNOWN_OFFSET).all():  # the local clock repeats an hour
            dates = pd.DatetimeIndex((written.times - written.offsets).astype("M8[us]"), tz="UTC")
        if not any(dates.equals(other) for other in candidates.values()):
            candidates[order] = dates
    return candidates
