"""Read the column names of a wide table as positions within a curve."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from farreg._reading.cells.numbers import Floats
from farreg._reading.readings.maturities import SEPARATORS, find_maturities
from farreg._reading.tables.table import Column
from farreg._support.phrases import listed
from farreg._support.text import tidy, unmarked
from farreg._time.text.spelling import MONTHS, WEEKDAYS, split_stamp
from farreg._time.ticks import DAY

# A block is one quantity: one column of a long table, or a column for each point of a wide one.
Blocks = dict[str, list[Column]]

_CLOCK_NAME = re.compile(
    r"(.*?)(?<![\d:])(\d\d?(?:[:h]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\b\.?)?| ?[ap]\.?m\b\.?))"
    r"(?: ?(?:[-–]|to) ?\d\d?(?:[:h]\d\d|[ap]m| [ap]m)[\d:]*(?: ?[ap]m)?)?(\D*)",
    re.IGNORECASE,
)
_NUMBER_NAME = re.compile(r"(.*?)((?:^-)?\d+(?:[.,]\d+)?(?:e-\d+)?)(\D*)")
_RANGE = re.compile(r"(\d{1,3})(?: ?[-–] ?\d{1,3}(?: ?h)?| (?:and|&|or) \w+)|(?:<|under) ?\d+", re.IGNORECASE)
_POINT_WORDS = {"h", "hr", "he", "hh", "hour", "hours", "hour ending", "stunde", "hora", "heure", "q", "t"}
_POINT_WORDS |= {
    "period",
    "sp",
    "tp",
    "interval",
    "slot",
    "point",
    "step",
    "time",
    "min",
    "month",
    "day",
    "week",
    "age",
}
_POINT_WORDS |= {"maturity", "sp", "tp"}
# Axes that are not time within the curve.
AXIS_NAME = re.compile(
    r"\b(ages?|agegroup|alter|altersgruppe|âge|edad|età|maturity|maturities|tenor|term|laufzeit|restlaufzeit|"
    r"échéance|plazo|horizon|depth|altitude|wavelength|strike|moneyness)\b"
)


class Axis(Enum):
    CLOCK = auto()  # positions are ticks since midnight
    MONTH = auto()
    WEEKDAY = auto()
    NUMBER = auto()
    ORDER = auto()  # only the order of the columns is known


@dataclass(frozen=True, eq=False)
class Points:
    axis: Axis
    positions: Floats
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


def in_column_order(columns: list[Column]) -> Points:
    names = tuple(column.name for column in columns)
    return Points(Axis.ORDER, np.arange(len(columns), dtype=float), names, {"value": columns})


def _parse(name: str) -> tuple[Axis, str, float, str] | None:
    """Split a name such as `load 06:30` into its axis, group, position and the position's text."""
    name = name.removeprefix("0 days ")
    if (match := _CLOCK_NAME.fullmatch(name)) and (clock := split_stamp(match[2])[1]) is not None:
        return Axis.CLOCK, (match[1] + match[3]).strip(SEPARATORS), clock, match[2]
    group, _, word = re.sub("[_.]", " ", name).strip().rpartition(" ")
    for axis, positions, start in ((Axis.MONTH, MONTHS, 1), (Axis.WEEKDAY, WEEKDAYS, 0)):
        if word.lower() in positions:
            return axis, group.strip(), positions[word.lower()] - start, word
    if match := _RANGE.fullmatch(name):  # of hours or ages
        return Axis.NUMBER, "", int(match[1] or 0), name
    if match := _NUMBER_NAME.fullmatch(name):
        return Axis.NUMBER, (match[1] + match[3]).strip(SEPARATORS), float(match[2].replace(",", ".")), match[2]
    return None


def find_points(columns: list[Column]) -> Points | None:
    """Return the points, if most names are positions on one axis. Groups of names are channels."""
    given = {column.name for column in columns}
    plain = unmarked if len(set(map(unmarked, given))) == len(given) else tidy  # (A) and (B) may be channels
    parsed = {column: parts for column in columns if (parts := _parse(plain(column.name)))}
    if maturities := find_maturities([plain(column.name) for column in columns]):
        parsed = {
            columns[place]: (Axis.NUMBER, group, years, columns[place].name.replace(group, "").strip(SEPARATORS))
            for place, (group, years) in sorted(maturities.items())
        }
    if not parsed:
        return None
    axis = Counter(parts[0] for parts in parsed.values()).most_common(1)[0][0]
    groups: dict[str, list[tuple[float, str, Column]]] = {}
    for column, (own_axis, group, position, text) in parsed.items():
        if own_axis is axis:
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
