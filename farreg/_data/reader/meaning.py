"""Rows that are not plain readings: settings and sales become readings at even times, and meters lose their resets."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from farreg._data.reader.gathering import Readings
from farreg._data.reader.options import IF_WRONG, Options, check_size
from farreg._data.time.timeline import Counting, Timeline, months_like
from farreg._data.time.units import DAY, HOUR, MINUTE, SECOND, WEEK, Integers, duration_text, typical_step, weekday_of
from farreg._support.arrays import Array, Mask
from farreg._support.text import counted, quoted

_FEWEST_ROWS, _LATEST_ROWS = 20, 5000  # what the judgement rests on
_STEPS = (DAY, HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE, MINUTE, 10 * SECOND, SECOND)
_FINEST = 50  # even times are at most this many times as dense as the rows
_MANY_ABSENT = 0.05
_FEWEST_RISES, _MOST_FALLS = 20, 0.05  # of a series that is taken for a running total unasked
_RESET_SHARE, _RESET_RISES = 0.5, 30  # of the reading, and times a large rise: a fall under both is a correction
_GLITCH = 3  # a total that is back within so many readings was misread, and not reset
_SAMPLE = 2000


def apply_row_meaning(readings: Readings, options: Options, notes: list[str]) -> Readings:
    times = readings.stamps.times[readings.has_value]
    if options.rows in ("settings", "sales") and (readings.points is not None or not readings.stamps.columns):
        raise ValueError(f"--rows {options.rows} needs a table with a time and its values in each row.")
    if readings.points is not None or len(times) < 3 or options.rows in ("readings", "running-totals"):
        return readings
    meaning = options.rows or _shown_meaning(readings, notes)
    if meaning is None:
        return readings
    # A product that has stopped selling has no rows, while the table goes on.
    span = np.union1d(times, max(options.end, times[-1])) if meaning == "sales" and options.end else times
    even_times, step = _choose_times(span, meaning, readings.stamps.dated, options)
    check_size(len(even_times) * readings.values.shape[2], "The series", "Shorten it with --since.")
    count, table = len(readings.channels), pd.DataFrame(readings.values[:, 0], readings.stamps.times)
    is_later = table.index > max(times[-1], even_times[-1])  # the covariates to come
    if meaning == "settings":
        even = table.ffill().reindex(even_times, method="ffill")
        said = f"Each value holds until the next row, and is read every {step}."
    else:
        intervals = (np.searchsorted(even_times, table.index[~is_later], "right") - 1).clip(0)
        groups = table[~is_later].groupby(even_times[intervals])
        sums = groups.sum(min_count=1).reindex(even_times).iloc[:, :count]
        sums = sums.mask(sums.isna() & sums.notna().cummax(), 0)  # from each channel's first sale
        even = pd.concat([sums, groups.mean().reindex(even_times).iloc[:, count:]], axis=1)
        if options.rows is None:
            even = even[_ever_open(even_times, times)]
        absent = counted(len(even) - groups.ngroups, "absent one")
        said = f"Added up the rows of each {step}, and took {absent} as zero."
    because = {"settings": "A row comes only when the value changes. ", "sales": "The counts are small, but never 0. "}
    notes.append(said if options.rows else f"{because[meaning]}{said} {IF_WRONG} add --rows readings.")
    even = pd.concat([even, table[is_later]])
    stamps = replace(readings.stamps, times=even.index.to_numpy(), known=np.ones(len(even), bool))
    return replace(readings, stamps=stamps, values=even.to_numpy()[:, None], are_intervals=meaning == "sales")


def _shown_meaning(readings: Readings, notes: list[str]) -> str | None:
    """Return "settings" or "sales" if the rows are clearly that, and otherwise None. A doubt gets a note."""
    times = readings.stamps.times[readings.has_value][-_LATEST_ROWS:]
    values = readings.values[readings.has_value][-_LATEST_ROWS:, 0, : len(readings.channels)]
    if len(times) < _FEWEST_ROWS or not readings.stamps.dated:
        return None
    lines = [line[~np.isnan(line)] for line in values.T]
    even_times = _common_grid(times)
    steps, absent = np.diff(times), 1.0
    if even_times is not None:  # An hour of the week that never has a row is the schedule, and no gap.
        absent = 1 - len(times) / np.sum(np.isin(even_times % WEEK, times % WEEK) | (typical_step(even_times) > DAY))
    if absent < _MANY_ABSENT or np.count_nonzero(np.diff(steps)) < _FEWEST_ROWS / 2:
        return None
    steady = np.mean(np.abs(steps / np.median(steps) - 1) < 0.2)
    is_irregular = bool(steady < 0.5)
    # A switch that goes on and off each day has two usual steps, so half of them may be near the median.
    if steady < 0.75 and _only_changes(values):
        return "settings"
    if even_times is not None and all(_lacks_its_zeros(line, absent) for line in lines):
        return "sales"
    doubts = ["If each value holds until the next row, add --rows settings."] if is_irregular else []
    if np.nanmin(values) > 0:
        doubts.append("If no row means zero, as with sales, add --rows sales.")
    if doubts:
        pace = f"{absent:.0%} of the times have no value"
        if is_irregular or even_times is None:
            pace = "The times keep no steady pace"
        notes.append(" ".join([f"{pace}. The rows are taken for readings with gaps.", *doubts]))
    return None


def _only_changes(values: Array) -> bool:
    """Whether rows are written only on a change: there are few states, yet one hardly ever follows itself."""
    states = pd.DataFrame(values).ffill().fillna(0).groupby(list(range(values.shape[1]))).ngroup().to_numpy()
    by_chance = np.sum((np.bincount(states) / len(states)) ** 2) * len(states)
    return bool(by_chance >= 8 and np.sum(np.diff(states) == 0) < by_chance / 10)


def _lacks_its_zeros(line: Array, absent: float) -> bool:
    """Whether these are counts with many ones and no zero. Unlike ratings, counts thin out towards their largest."""
    ones = np.mean(line == 1) if len(line) else 0
    is_count = ones >= 0.1 and line.min() == 1 and not (line % 1).any() and np.mean(line == line.max()) < ones / 3
    return bool(is_count and absent > ones / 6)


def _common_grid(times: Integers) -> Integers | None:
    """The even times that all these lie on, from the first to the last."""
    counting = months_like(times) or Counting()
    counts = counting.encode(times)[0]
    step = int(np.gcd.reduce(np.diff(counts)))
    if not step or step * _FINEST < np.ptp(counts) / len(counts):
        return None
    return counting.decode(np.arange(counts[0], counts[-1] + 1, step))


def _ever_open(even_times: Integers, times: Integers) -> Mask:
    """Which even times fall on a weekday and at an hour that has rows. The others are closed hours, and not gaps."""
    if typical_step(even_times) > DAY:
        return np.ones(len(even_times), bool)
    return np.isin(even_times % DAY, times % DAY) & np.isin(weekday_of(even_times), weekday_of(times))


def _choose_times(times: Integers, meaning: str, dated: bool, options: Options) -> tuple[Integers, str]:
    """The even times at which to read, and their step in words. Times that are already even keep their step."""
    gap = np.quantile(np.diff(times), 0.25) / 4 if meaning == "settings" else 2 * np.ptp(times) / len(times)
    period = options.period.duration if options.period and options.period.duration else WEEK
    steps = [step for step in _STEPS if period % step == 0 and 4 * step <= period] or [max(period // 10, 1)]
    if meaning == "settings":
        step = next((size for size in steps if size <= max(gap, np.ptp(times) / len(times) / _FINEST)), steps[-1])
    else:  # hours, unless the sales are too few for them, or the curves too short
        step = next((size for size in steps if size <= HOUR), steps[-1]) if gap < 4 * HOUR else steps[0]
    even_times = _common_grid(times)
    finest = step if meaning == "settings" else min(step, 15 * MINUTE)
    if even_times is None or (dated and typical_step(even_times) < finest):
        # The last sale lies in the interval that begins before it, and the last setting shows at the time after it.
        last = -(-times[-1] // step) if meaning == "settings" else times[-1] // step
        even_times = np.arange(times[0] // step, max(last, times[0] // step + 1) + 1) * step
    step = typical_step(even_times)
    if not dated or (step > WEEK and step % WEEK) or step > 27 * DAY:
        return even_times, "period"
    return even_times, {WEEK: "week", DAY: "day", HOUR: "hour"}.get(step, duration_text(step))


def join_resets(raw: Array, names: tuple[str, ...], timeline: Timeline, options: Options, notes: list[str]) -> None:
    """Lower the readings before each reset in `raw` `(n, g, channels)`, so that they run on into the latest ones."""
    if timeline.offsets is None or options.rows not in (None, "running-totals"):
        return
    remedy = "" if options.rows else f" {IF_WRONG} add --rows readings."
    for name, line in zip(names, raw.reshape(-1, len(names)).T, strict=True):  # Each line is a view of `raw`.
        if options.rows is None and not (_mostly_rises(line[-_SAMPLE:]) and _mostly_rises(line)):
            continue
        known = np.flatnonzero(~np.isnan(line))
        if (is_out := _outages(line[known])).any():
            line[known[is_out]] = np.nan
            notes.append(
                f"{quoted(name)} is a running total that drops out and then goes on, last at "
                f"{timeline.label(known[is_out][-1])}. Took {counted(is_out.sum(), 'reading')} as missing.{remedy}"
            )
        known = known[~is_out]
        if not len(resets := _resets(values := line[known])):
            continue
        when = timeline.label(known[resets[-1]])
        intervals = np.diff(known[resets])
        if options.rows is None and len(resets) > 2 and np.ptp(intervals) <= np.median(intervals) / 4:
            if np.median(intervals) > raw.shape[1]:  # one in every curve is simply the curve's shape
                notes.append(
                    f"{quoted(name)} is like a running total that is reset at regular times, last at {when}. "
                    "Later resets may be missed. To forecast it without them, add --rows running-totals."
                )
            continue
        rate = np.mean((np.diff(values) / np.diff(known))[np.diff(values) >= 0])
        falls = np.zeros(len(values))
        falls[resets - 1] = values[resets - 1] - values[resets] + rate * (known[resets] - known[resets - 1])
        line[known] -= falls[::-1].cumsum()[::-1]
        notes.append(
            f"{quoted(name)} is a running total with {counted(len(resets), 'reset')}, the last at {when}. Earlier "
            f"readings are lowered to join the later ones.{remedy}"
        )


def _mostly_rises(line: Array) -> bool:
    changes = np.diff(line[~np.isnan(line)])
    return bool((rises := np.sum(changes > 0)) >= _FEWEST_RISES and np.sum(changes < 0) <= _MOST_FALLS * rises)


def _outages(values: Array) -> Mask:
    """The readings between a fall and a leap back to where the total was. After a reset it climbs step by step.

    At the end, they are those after a fall that stand still for longer than the total ever did.
    """
    is_out, changes = np.zeros(len(values), bool), np.diff(values)
    falls, usual = _falls(values)
    for fall, stop in pairwise([*falls, len(values)]):
        back = fall + int(np.argmax(values[fall:stop] >= values[fall - 1]))
        has_leapt = changes[back - 1] > max(-changes[fall - 1] / 2, _GLITCH * usual)
        is_out[fall:back] = has_leapt and back - fall > _GLITCH
    if len(falls) and not changes[falls[-1] :].any():
        is_out[falls[-1] :] = len(values) - falls[-1] > max(np.diff(np.flatnonzero(changes)).max(initial=0), 1)
    return is_out


def _resets(values: Array) -> Integers:
    """The index of the first reading after each reset."""
    falls = _falls(values)[0]
    later = values[np.minimum(falls[:, None] + np.arange(1, _GLITCH + 1), len(values) - 1)]
    return falls[later.max(axis=1) < values[falls - 1]]


def _falls(values: Array) -> tuple[Integers, float]:
    """The index of the first reading after each large fall, and the size of a large rise."""
    changes = np.diff(values)
    usual = np.quantile(changes[changes > 0], 0.9) if (changes > 0).any() else 0
    falls = 1 + np.flatnonzero(-changes > np.minimum(_RESET_SHARE * np.abs(values[:-1]), _RESET_RISES * usual))
    # A wild high reading also ends in a fall, but only to where the total was before.
    earlier = values[(falls - 1 - _GLITCH).clip(0)]
    return falls[values[falls] < earlier], float(usual)
