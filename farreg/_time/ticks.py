"""Clock time as whole microseconds since 1970, which are called ticks."""

import numpy as np
from numpy.typing import NDArray

Ticks = NDArray[np.int64]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
MONDAY = 4 * DAY  # 5 January 1970
POINTS_PER_DAY = (24, 48, 96, 144, 288, 1440)


def in_unit(ticks: Ticks, unit: str) -> Ticks:
    """The day, month or year of each time, counted from 1970. `unit` is NumPy's."""
    return ticks.astype("M8[us]").astype(f"M8[{unit}]").astype(np.int64)


def start_of(counts: Ticks, unit: str) -> Ticks:
    return counts.astype(f"M8[{unit}]").astype("M8[us]").astype(np.int64)


def distinct(numbers: Ticks) -> Ticks:
    """As `np.unique`, which hashes and takes thirty times as long on a million times."""
    ordered = np.sort(numbers) if (numbers[1:] < numbers[:-1]).any() else numbers
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def commonest(numbers: Ticks) -> int:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def typical_step(ticks: Ticks) -> int:
    """Return the median distance between successive distinct times, or 0 if there is one time."""
    steps = np.sort(np.diff(distinct(ticks)))
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else 0
