"""Whether each row of a table is a curve, and what its points are."""

from dataclasses import replace

import numpy as np

from farreg._reading.options import Options
from farreg._reading.readings.points import Axis, Points, find_points, in_column_order
from farreg._reading.readings.stamps import Stamps
from farreg._reading.tables.table import Column
from farreg._support.phrases import listed
from farreg._time.ticks import DAY, HOUR, POINTS_PER_DAY, WEEK, typical_step


def wide_points(columns: list[Column], stamps: Stamps, has_header: bool, options: Options) -> Points | None:
    """Return the points of a wide table, or None for a long one."""
    if options.layout == "long" or (len(columns) < 2 and options.layout is None):
        return None
    points = find_points(columns) if has_header else None
    if options.layout == "wide" or _is_wide(columns, points, stamps, has_header, options):
        if len(columns) < 2:
            raise ValueError("A curve needs two columns of values or more. Check --value and --layout.")
        points = points or in_column_order(columns)
        return points if has_header else replace(points, names=tuple(f"point {j + 1}" for j in range(len(columns))))
    return None


def _is_wide(columns: list[Column], points: Points | None, stamps: Stamps, has_header: bool, options: Options) -> bool:
    period, size = options.period, len(points.positions) if points else len(columns)
    step = typical_step(stamps.ticks[stamps.known])
    if points and points.axis in (Axis.CLOCK, Axis.MONTH, Axis.WEEKDAY):
        # In rows less than a week apart, FR and SA are more likely places than weekdays.
        return points.axis is Axis.CLOCK or not stamps.dated or not 0 < step < 6 * DAY
    if period is not None and (stamps.columns or period.number):
        if period.number:
            return period.number == size and size > 3 and not stamps.dated and not stamps.columns
        row_is_period = stamps.dated and 0.9 <= (period.ticks or period.months * 30 * DAY) / (step or DAY) <= 1.1
        return row_is_period or bool(points and points.named_as_points and size > 3 and step >= 23 * HOUR)
    if not stamps.dated:
        if stamps.clock or (stamps.columns and points is None and size < 8):
            return False
        if points or size >= 8 or (not has_header and (size > 3 or not _is_axis(columns[0]))):
            return True
    elif 0 < step < 23 * HOUR:
        if size < 24 or (has_header and points is None):
            return False
    elif (step > WEEK * 50 and size > 3 and (points or not has_header)) or (
        points and points.named_as_points and (size > 3 or len(points.prefix) > 1)
    ):
        return True
    elif (has_header and points is None) or size <= 3:
        return False
    elif size in POINTS_PER_DAY or (
        (not points or len(points.prefix) <= 1) and (size >= 8 or not (points and points.prefix))
    ):
        return True
    raise ValueError(
        f"The columns {listed((column.name for column in columns), 3)} may be the points of one curve a row, "
        "or separate channels. Add --layout wide for the first, or --layout long for the second, "
        "whose curves have the length of --period."
    )


def _is_axis(column: Column) -> bool:
    steps = np.diff(column.numbers)
    return len(steps) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05)
