"""Whether each row of a table is a curve, and the positions of its points, read from names of columns or labels."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind
from farreg._data.reader.options import Options
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, name_words
from farreg._data.time.spelling import MONTHS, WEEKDAYS, split_stamp
from farreg._data.time.units import DAY, HOUR, MINUTE, MONDAY, WEEK, Integers, duration_text, typical_step
from farreg._support.arrays import Array
from farreg._support.text import listed, quoted, tidy, unmarked

POINTS_PER_DAY = (24, 48, 96, 144, 288, 1440)
# Maturities
_UNITS_PER_YEAR = {
    365: "d|days?|tage?|jours?|d[ií]as?",
    52: "w|wks?|weeks?|wochen?|semaines?|semanas?",
    12: "m|mos?|mon|mths?|months?|monate?|mois|mes|meses|mes[ei]|[ヶか个]月",
    1: "y|yrs?|years?|j|jahre?|a|ans?|a[ñn]os?|ann[oi]|年",
}
_SPAN = re.compile(rf"(\d+(?:[.,]\d+)?)[ _-]?({'|'.join(_UNITS_PER_YEAR.values())})(?![^\W\d_])\.?", re.IGNORECASE)
_OVERNIGHT = re.compile(r"(?<![a-z])(o/?n|overnight)$", re.IGNORECASE)
_UNIT_FIRST = re.compile(r"(?<![a-z\d])([dwmy])_?(\d+)$", re.IGNORECASE)
_SEPARATORS = " _-.:/|()[]+"

# A block is one quantity: one column of a long table, or a column for each point of a wide one.
Blocks = dict[str, list[Column]]

_CLOCK_NAME = re.compile(
    r"(.*?)(?<![\d:])(\d\d?(?:[:h]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\b\.?)?| ?[ap]\.?m\b\.?))"
    r"(?: ?(?:[-–]|to) ?\d\d?(?:[:h]\d\d|[ap]m| [ap]m)[\d:]*(?: ?[ap]m)?)?(\D*)",
    re.IGNORECASE,
)
_NUMBER_NAME = re.compile(r"(.*?)((?:^-)?\d+(?:[.,]\d+)?(?:e-\d+)?)(\D*)")
_RANGE = re.compile(r"(\d{1,3})(?: ?[-–] ?\d{1,3}(?: ?h)?| (?:and|&|or) \w+)|(?:<|under) ?\d+", re.IGNORECASE)
_POINT_WORDS = {
    *("h", "hr", "he", "hh", "hour", "hours", "hour ending", "stunde", "hora", "heure", "q", "t", "sp", "tp"),
    *("period", "interval", "slot", "point", "step", "time", "min", "month", "day", "week", "age", "maturity"),
}
# Axes that are not time within the curve.
AXIS_NAME = re.compile(
    r"\b(ages?|agegroup|alter|altersgruppe|âge|edad|età|maturity|maturities|tenor|term|laufzeit|restlaufzeit|"
    r"échéance|plazo|horizon|depth|altitude|wavelength|strike|moneyness)\b"
)


class Axis(Enum):
    CLOCK = auto()  # positions are microseconds since midnight
    MONTH = auto()
    WEEKDAY = auto()
    NUMBER = auto()
    ORDER = auto()  # only the order of the columns is known


@dataclass(frozen=True, eq=False)
class Points:
    axis: Axis
    positions: Array
    names: tuple[str, ...]
    blocks: Blocks
    prefix: str = ""
    asked_for: bool = False  # the user named these columns, so none may be left out

    @property
    def named_as_points(self) -> bool:
        return self.axis in (Axis.CLOCK, Axis.MONTH, Axis.WEEKDAY) or self.prefix.lower() in _POINT_WORDS

    @property
    def columns(self) -> list[Column]:
        return [column for block in self.blocks.values() for column in block]


@dataclass(frozen=True, eq=False)
class SecondAxis:
    column: Column
    points: Points
    row_points: Integers  # -1 where a row is no point, as a total is not

    @classmethod
    def of(cls, column: Column, codes: Integers, labels: list[str]) -> Self:
        """Read the labels as a wide table's names are read. Failing that go by their first numbers, or their order."""
        stand_ins = [Column(label, pd.Series(), Kind.NUMBER) for label in labels]
        numbers = {i: _first_number(label) for i, label in enumerate(labels) if re.search(r"\d", label)}
        try:
            ranges = any(re.search(r"(?<![\d:])\d+ ?([-–]|to) ?\d+(?![\d:])", label) for label in labels)
            points = None if ranges else find_points(stand_ins)
        except ValueError:  # Many labels share a position.
            points = None
        if points and len(points.blocks) == 1 and set(points.columns) >= {stand_ins[i] for i in numbers}:
            order = [labels.index(point.name) for point in points.columns]
        else:
            # Where groups overlap, as 15-19 and 15-64 do, no number tells their order.
            ranked = len(set(numbers.values())) == len(numbers) > len(labels) / 2
            order = sorted(numbers, key=numbers.__getitem__) if ranked else list(range(len(labels)))
            positions = np.array([numbers[i] for i in order] if ranked else order, dtype=float)
            points = Points(Axis.NUMBER if ranked else Axis.ORDER, positions, tuple(labels[i] for i in order), {})
        label_points = np.full(len(labels), -1)
        label_points[order] = np.arange(len(order))
        return cls(column, replace(points, blocks={}, prefix=points.prefix or column.name), label_points[codes])

    def beside(self, stamps: Stamps) -> Stamps:
        """Stand-in times that are equal where both the time and the point are, for finding the series."""
        times = np.unique(stamps.times, return_inverse=True)[1] * len(self.points.positions) + self.row_points
        known = stamps.known & (self.row_points >= 0)
        return Stamps(times, known, dated=False, columns=[*stamps.columns, self.column])


def _first_number(label: str) -> float:
    """Where an age group starts: 5-9 and Y_GE85 at their number, and <1 and Y_LT5 at zero."""
    if re.search(r"<|under|unter|less|moins|_lt", label, re.IGNORECASE):
        return 0.0
    return float(re.findall(r"(?:^-)?\d+(?:[.,]\d+)?", label)[0].replace(",", "."))


def wide_points(columns: list[Column], stamps: Stamps, has_header: bool, options: Options) -> Points | None:
    """Return the points of a wide table, or None for a long one."""
    if options.layout == "long" or ((len(columns) < 2 or stamps.rate) and options.layout is None):
        return None
    points = find_points(columns) if has_header else None
    if options.layout != "wide" and not _is_wide(columns, points, stamps, has_header, options):
        return None
    if len(columns) < 2:
        raise ValueError("A curve needs two columns of values or more. Check --value and --layout.")
    points = points or in_column_order(columns)
    return points if has_header else replace(points, names=tuple(f"point {j + 1}" for j in range(len(columns))))


def _is_wide(columns: list[Column], points: Points | None, stamps: Stamps, has_header: bool, options: Options) -> bool:
    """Whether the columns are the points of one curve a row, rather than channels. Refuse if it may be either."""
    period, size = options.period, len(points.positions) if points else len(columns)
    step = typical_step(stamps.times[stamps.known])
    if points and points.axis in (Axis.CLOCK, Axis.MONTH, Axis.WEEKDAY):
        # In rows less than a week apart, FR and SA are more likely places than weekdays.
        return points.axis is Axis.CLOCK or not stamps.dated or not 0 < step < 6 * DAY
    if period is not None and (stamps.columns or period.number):
        if period.number:
            return period.number == size and size > 3 and not stamps.dated and not stamps.columns
        row_is_period = stamps.dated and 0.9 <= period.rough_duration / (step or DAY) <= 1.1
        return row_is_period or bool(points and points.named_as_points and size > 3 and step >= 23 * HOUR)
    prefix = points.prefix if points else ""
    are_years = step > WEEK * 50 and size > 3 and (points or not has_header)
    are_named = points and points.named_as_points and (size > 3 or len(prefix) > 1)
    if not stamps.dated:
        if stamps.clock or ((stamps.columns or period) and points is None and size < 8):
            return False
        if points or size >= 8 or (not has_header and (size > 3 or not _is_axis(columns[0]))):
            return True
    elif 0 < step < 23 * HOUR:
        if size < 24 or (has_header and points is None):
            return False
    elif are_years or are_named:
        return True
    elif (has_header and points is None) or size <= 3:
        return False
    elif size in POINTS_PER_DAY or not prefix or (len(prefix) == 1 and size >= 8):
        return True
    raise ValueError(
        f"The columns {listed((column.name for column in columns), 3)} may be the points of one curve a row, "
        "or separate channels. Add --layout wide for the first, or --layout long for the second, "
        "whose curves have the length of --period."
    )


def _is_axis(column: Column) -> bool:
    steps = np.diff(column.numbers)
    return len(steps) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05)


def in_column_order(columns: list[Column]) -> Points:
    names = tuple(column.name for column in columns)
    return Points(Axis.ORDER, np.arange(len(columns), dtype=float), names, {"value": columns})


def find_points(columns: list[Column]) -> Points | None:
    """Return the points, if most names are positions on one axis. Groups of names are channels."""
    given = {column.name for column in columns}
    plain = unmarked if len(set(map(unmarked, given))) == len(given) else tidy  # (A) and (B) may be channels
    parsed = {column: parts for column in columns if (parts := _parse(plain(column.name)))}
    if maturities := find_maturities([plain(column.name) for column in columns]):
        parsed = {
            columns[i]: (Axis.NUMBER, group, years, columns[i].name.replace(group, "").strip(_SEPARATORS))
            for i, (group, years) in sorted(maturities.items())
        }
    if not parsed:
        return None
    axis = Counter(parts[0] for parts in parsed.values()).most_common(1)[0][0]
    groups: dict[str, list[tuple[float, str, Column]]] = {}
    for column, (column_axis, group, position, text) in parsed.items():
        if column_axis is axis:
            groups.setdefault(group, []).append((position, text, column))
    size = max(map(len, groups.values()))
    groups = {group: members for group, members in groups.items() if len(members) > 1}
    if not groups:
        return None
    shared = set.intersection(*({position for position, *_ in members} for members in groups.values()))
    if len(shared) < max(2, 0.8 * size - 1) or sum(map(len, groups.values())) < len(columns) / 2:
        return None
    ordered = {group: _in_time_order(members, axis) for group, members in groups.items()}
    positions = sorted(set.intersection(*map(set, ordered.values())))
    blocks = {group: [members[p][1] for p in positions] for group, members in ordered.items()}
    prefix, first = next(iter(ordered.items()))
    if len(blocks) > 1:
        words = (re.split("[ _]", group)[-1] for group in blocks)
        prefix = "maturity" if maturities else common.pop() if len(common := set(words)) == 1 else ""
        return Points(axis, np.array(positions, float), tuple(first[p][0] for p in positions), blocks, prefix)
    names = tuple(column.name for column in blocks[prefix])
    channel = prefix if len(prefix) > 1 and prefix.lower() not in {*_POINT_WORDS, "column"} else "value"
    blocks, prefix = {channel: blocks[prefix]}, "maturity" if maturities else prefix
    return Points(axis, np.array(positions, float), names, blocks, prefix)


def _parse(name: str) -> tuple[Axis, str, float, str] | None:
    """Split a name such as `load 06:30` into its axis, group, position and the position's text."""
    name = name.removeprefix("0 days ")
    if (match := _CLOCK_NAME.fullmatch(name)) and (clock := split_stamp(match[2])[1]) is not None:
        return Axis.CLOCK, (match[1] + match[3]).strip(_SEPARATORS), clock, match[2]
    group, _, word = re.sub("[_.]", " ", name).strip().rpartition(" ")
    for axis, positions, start in ((Axis.MONTH, MONTHS, 1), (Axis.WEEKDAY, WEEKDAYS, 0)):
        if word.lower() in positions:
            return axis, group.strip(), positions[word.lower()] - start, word
    if match := _RANGE.fullmatch(name):  # of hours or ages
        return Axis.NUMBER, "", int(match[1] or 0), name
    if match := _NUMBER_NAME.fullmatch(name):
        return Axis.NUMBER, (match[1] + match[3]).strip(_SEPARATORS), float(match[2].replace(",", ".")), match[2]
    return None


def _in_time_order(members: list[tuple[float, str, Column]], axis: Axis) -> dict[float, tuple[str, Column]]:
    """Key columns by position. A day may run from 06:00 to 05:00, and a year from October to September."""
    positions = np.array([position for position, *_ in members], dtype=float)
    cycle = {Axis.CLOCK: DAY, Axis.MONTH: 12, Axis.WEEKDAY: 7}.get(axis)
    falls = np.flatnonzero(np.diff(positions) < 0)
    if cycle and len(falls) == 1 and len(positions) > 2 and positions[-1] <= positions[0]:
        positions[falls[0] + 1 :] += cycle
    repeated = len(positions) - len(set(positions))
    if repeated > len(positions) / 4:
        raise ValueError(
            f"The column names {listed(dict.fromkeys(column.name for *_, column in members), 3)} occur more "
            "than once. Start each with the name of its channel, such as 'load 00:00'."
        )
    # The second 02:00 of a clock change has its own column in some files; the first is the usual one.
    return {position: member[1:] for position, member in reversed(list(zip(positions, members, strict=True)))}


def find_maturities(given: list[str]) -> dict[int, tuple[str, float]]:
    """Read names such as 3M, 6 Mo, 1Y6M, O/N or DGS10: by index, the rest of each name and its years. Or nothing."""
    maturities: dict[int, tuple[str, float]] = {}
    units: set[int] = set()
    names = [_UNIT_FIRST.sub(r"\2\1", tidy(name)) for name in given]
    for i, name in enumerate(names):
        if spans := [(float(n.replace(",", ".")), _per_year(unit)) for n, unit in _SPAN.findall(name)]:
            maturities[i] = _SPAN.sub("", name).strip(_SEPARATORS), sum(count / unit for count, unit in spans)
            units |= {unit for _, unit in spans}
    groups = {group for group, _ in maturities.values()}
    for i, name in enumerate(names):
        bare = re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)", name)
        if i not in maturities and bare and bare[1].strip(_SEPARATORS) in groups and 12 in units:
            maturities[i] = bare[1].strip(_SEPARATORS), float(bare[2])
            units.add(1)
        elif _OVERNIGHT.search(name) and maturities:
            maturities[i] = _OVERNIGHT.sub("", name).strip(_SEPARATORS), 1 / 365
    # With one unit, 10m may be metres and y1 a channel. With a prefix, sales_7d may be one of several measures.
    spelt = any(re.search(r"\d[ _-]?(M|(?i:y|w[ke]|mo|mth|jahr|an))", name) for name in given)
    enough = len(maturities) >= (len(names) / 2 if groups == {""} else max(3, 0.75 * len(names)))
    years = [maturities[i][1] for i in sorted(maturities)]
    in_order = years == sorted(set(years)) or not any(map(_UNIT_FIRST.search, given))
    if not (enough and in_order and (len(units) > 1 or (spelt and (units == {1} or groups == {""})))):
        return {}
    return maturities if len(set(years)) < len(years) else {i: ("", span) for i, (_, span) in maturities.items()}


def _per_year(unit: str) -> int:
    return next(count for count, names in _UNITS_PER_YEAR.items() if re.fullmatch(names, unit, re.IGNORECASE))


def point_offsets(points: Points, origin: int, length: int, monthly: bool, notes: list[str]) -> Integers | None:
    """Return each point's time after the row's stamp, where the header and the row spacing tell it."""
    positions, size = points.positions, len(points.positions)
    whole = positions.astype(np.int64)
    if points.axis is Axis.MONTH:
        return whole
    if points.axis is Axis.CLOCK:
        return whole - origin % DAY if length >= DAY else whole if positions[-1] <= length else None
    if points.axis is Axis.WEEKDAY and not monthly and length == WEEK:
        shifts = whole * DAY - (origin - MONDAY) % WEEK // DAY * DAY
        # The stamp is a day of the row's own week, which may be its first or its last.
        return shifts - shifts[0] + (shifts[0] % -WEEK)
    if AXIS_NAME.search(name_words(points.prefix)):
        return None
    numbered = points.axis in (Axis.NUMBER, Axis.ORDER) and positions[0] in (0, 1) and (np.diff(positions) == 1).all()
    if monthly:
        return np.arange(12) if numbered and size == length == 12 else None
    if length != DAY or origin % DAY:
        return None
    # Some files have columns for the extra hour of a clock change.
    spare = size // 25 if size in (25, 50, 100) and (points.named_as_points or not points.prefix) else 0
    if numbered and size - spare in POINTS_PER_DAY:
        step = DAY // (size - spare)
        notes.append(f"Read the column {quoted(points.names[0])} as the {duration_text(step)} from 00:00.")
        return np.arange(size) * step
    if points.axis is Axis.NUMBER and points.prefix.lower() in ("h", "hr", "hour") and positions[-1] <= 24:
        return np.round(positions * 60).astype(np.int64) * MINUTE
    # Numbers are times of day if they span one evenly: as 0.5, 12, 12.00 or 1200 for noon.
    hhmm = [np.round(positions * factor) for factor in (1, 100)]
    for minutes in (positions * 1440, positions * 60, *(x // 100 * 60 + x % 100 for x in hhmm)):
        even = (np.arange(size) + (minutes[0] > 0)) * 1440 / size
        if size in POINTS_PER_DAY and np.allclose(minutes, even, atol=0.1):
            return even.astype(np.int64) * MINUTE
    return None
