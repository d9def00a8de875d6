"""NEM12, the format of Australia's interval meters, to a long table.

A 200 record opens a channel: its meter point, suffix, unit and minutes. Each 300 record is a date, that day's
values and their quality. 400 records give the quality of some of those values.
"""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from farreg._reading.options import check_size
from farreg._reading.tables.rows import Row, Rows
from farreg._reading.tables.table import Table, make_column
from farreg._support.phrases import counted
from farreg._support.text import tidy
from farreg._support.types import Array

_PREFIXES = {"k": 1e3, "m": 1e6}  # Units may be in any case, and none is as small as milli.
_DAY = 1440


def nem12_table(rows: Rows, notes: list[str]) -> Table | None:
    """Return None for a file in another format."""
    opening = "\n".join(",".join(_fields(rows[i])) for i in range(min(len(rows), 20)))
    if not re.search(r"^,*200,\w+,([^,\n]*,){5}[a-zA-Z]+,\d+\b.*\n[\s,]*300,", opening, re.MULTILINE):
        return None
    days, units = _records(rows)
    size = int(np.gcd.reduce([len(values) for channel in days.values() for values in channel.values()]))
    dates = sorted({date for channel in days.values() for date in channel})
    check_size(len(dates) * size * len(days), "The file")
    times = (pd.DatetimeIndex(dates).to_numpy()[:, None] + np.arange(size) * np.timedelta64(_DAY // size, "m")).ravel()
    # The market's clock has no daylight saving.
    columns = [make_column("time (AEST)", pd.Series(times))]
    one_meter = len({meter for meter, _ in days}) == 1
    for (meter, suffix), channel in days.items():
        combine = np.sum if units[meter, suffix].endswith("h") else np.mean  # energy adds up, and power does not
        values = [combine(channel.get(date, np.full(size, np.nan)).reshape(size, -1), axis=1) for date in dates]
        columns.append(make_column(suffix if one_meter else f"{meter} {suffix}", pd.Series(np.concatenate(values))))
    notes.append(f"Read NEM12 meter data, in intervals of {counted(_DAY // size, 'minute')} labelled by their start.")
    if any(len(values) > size for channel in days.values() for values in channel.values()):
        notes.append("The resolution changes, so shorter intervals were combined into those.")
    return Table(columns, np.arange(1, len(times) + 1))


def _fields(row: Row) -> list[str]:
    """A table library that has had the file writes 200 as 200.0."""
    return [tidy(str(cell)).removesuffix(".0") for cell in row]


def _records(rows: Rows) -> tuple[dict[tuple[str, str], dict[pd.Timestamp, Array]], dict[tuple[str, str], str]]:
    """Each channel's values by date, in its first unit, and that unit. A day sent again replaces the earlier one."""
    days: dict[tuple[str, str], dict[pd.Timestamp, Array]] = {}
    units: dict[tuple[str, str], str] = {}
    channel, size, scale, values = ("", ""), 0, 1.0, np.empty(0)
    indent = next((j for j in range(3) if (rows.column(j) != "").any()), 0)
    for i, number in enumerate(rows.numbers):
        kind, *fields = _fields(rows[i][indent:]) or [""]
        with suppress(ValueError, IndexError, ArithmeticError):
            if kind == "200":
                channel, unit, size = (fields[0], fields[3]), fields[6].lower(), _DAY // int(float(fields[7]))
                scale = _PREFIXES.get(unit[:1], 1) / _PREFIXES.get(units.setdefault(channel, unit)[:1], 1)
            elif kind == "300":
                values = scale * np.array([cell.replace(",", ".") or "nan" for cell in fields[1 : size + 1]], float)
                if size < 1 or _DAY % size or not fields[size + 1][0].isalpha():
                    raise ValueError
                days.setdefault(channel, {})[pd.to_datetime(fields[0], format="%Y%m%d")] = values
                if fields[size + 1] == "N":  # null data, which is written as zeros
                    values[:] = np.nan
            elif kind == "400" and fields[2] == "N":
                values[int(fields[0]) - 1 : int(fields[1])] = np.nan
            continue
        raise ValueError(f"Row {number} is not a whole NEM12 record of type {kind}. Correct it or delete it.")
    return days, units
