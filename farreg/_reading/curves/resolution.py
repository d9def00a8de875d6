"""A series whose resolution changes, such as hours and then quarter hours, brought to one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.options import check_size
from farreg._reading.readings.gathering import Readings
from farreg._support.types import Mask
from farreg._time.ticks import Ticks, commonest

_MOST = 0.8


def at_one_resolution(readings: Readings, counts: Ticks, period: int, notes: list[str]) -> tuple[Readings, Ticks]:
    """A reading belongs to the interval that holds it: short ones are averaged, and a long one holds throughout.

    `counts` run from the start of some period. The step is the finest that half the periods have, and the last.
    """
    sample = counts[readings.has_value]
    steady = _steady_periods(sample, period)
    if len(steady) < 2:
        return readings, counts
    last = max(steady, key=lambda step: steady[step][-1])
    usual = np.sort(np.repeat(list(steady), [len(periods) for periods in steady.values()]))
    target = max(last, int(usual[(len(usual) - 1) // 2]))
    if any(max(step, target) % min(step, target) for step in steady):
        return readings, counts

    lengths, gaps = np.full(len(counts), target), np.diff(counts)
    # The room that a reading may fill lies after its stamp, or before it if that is the end.
    room = np.append(period, gaps) if readings.stamps.ends_at_24 else np.append(gaps, period)
    for step in sorted(step for step in steady if step > target):
        nearby = np.isin(counts // period, steady[step][:, None] + [-1, 0, 1])
        lengths[nearby & (room >= step)] = step
    copies = lengths // target
    check_size(int(copies.sum()) * readings.values[0].size, "The series")
    rows = np.repeat(np.arange(len(counts)), copies)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies)
    slots = (counts // lengths * copies)[rows] + within
    means = pd.DataFrame(readings.values[rows, 0]).groupby(slots).mean()
    sources = rows[np.unique(slots, return_index=True)[1]]
    phase = commonest(sample[np.isin(sample // period, steady[target])] % target)
    new_counts = means.index.to_numpy() * target + phase

    earlier = max(periods[-1] for step, periods in steady.items() if step != last)
    changed = readings.stamps.text(readings.stamps.ticks[np.searchsorted(counts, (earlier + 1) * period)])
    notes.append(
        f"The resolution changes, to {period // last:,} readings a period by {changed}. Read all at "
        f"{period // target:,}: shorter intervals are averaged, and longer ones repeated. If the values are "
        f"totals over their interval, they do not compare: add --since {changed}."
    )
    copied: Mask = (copies[sources] > 1) & (new_counts != counts[sources])
    return replace(readings.take(sources), values=means.to_numpy()[:, None], copied=copied), new_counts


def _steady_periods(sample: Ticks, period: int) -> dict[int, Ticks]:
    """For each step, the periods that keep to it. Empty unless most periods keep to one or another."""
    gaps = np.diff(sample)
    runs = gaps[2:][(gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2])]
    if not len(runs) or (runs == runs[0]).all():
        return {}
    numbers, owner = np.unique(sample // period, return_inverse=True)
    inside = owner[1:] == owner[:-1]
    totals = np.bincount(owner[1:][inside], minlength=len(numbers))
    steady: dict[int, Ticks] = {}
    for step in pd.Series(runs).value_counts().index[:8].sort_values():
        own = np.bincount(owner[1:][inside & (gaps == step)], minlength=len(numbers))
        periods = numbers[own >= np.maximum(3, _MOST * totals)]
        # A longer step is only lost readings, unless it holds through a spell of periods.
        spell = len(periods) > 1 and len(periods) >= _MOST * ((numbers >= periods[0]) & (numbers <= periods[-1])).sum()
        if period % step == 0 and len(periods) and (spell or not steady):
            steady[int(step)] = periods
    return steady if sum(map(len, steady.values())) >= _MOST * len(numbers) else {}
