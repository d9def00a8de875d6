"""One column of times, written as text or as numbers, to the time of each row."""

import datetime
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from farreg._data.reader.cells import Kind
from farreg._data.reader.options import IF_WRONG, TIME_UNITS, Options
from farreg._data.reader.table import TEXT, Column, Table, name_words
from farreg._data.time.parsing import WrittenTimes, iso_moments, naive, parse_moments
from farreg._data.time.spelling import Spelling, as_dates
from farreg._data.time.units import DAY, HOUR, MINUTE, SECOND, Integers, duration_text, local_microseconds, start_of
from farreg._data.time.zones import Zone
from farreg._support.arrays import Array, Mask
from farreg._support.text import is_missing, is_total, quoted, tidy

_EXCEL_1970 = 25569
_DIGIT_FORMATS = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_UNIT_WORDS = {1e6: "seconds", 1e3: "milliseconds", 1.0: "microseconds", 1e-3: "nanoseconds"}
_NAMED_UNITS = {r"ms|msec|millis\w*": 1e3, r"[uμ]s|usec|micros\w*": 1.0, r"ns|nanos\w*": 1e-3, "s|secs?|seconds?": 1e6}
_NAMED_UNITS |= {"min|minutes?": MINUTE, "h|hr|hours?": HOUR, "days?": DAY}


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each row: local microseconds since 1970 if dated, else the user's number times `scale`."""

    times: Integers
    known: Mask
    dated: bool = True
    scale: float = SECOND
    zone: Zone | None = None
    ends_at_24: bool = False  # the file counts midnight to the day before
    stated_zone: datetime.tzinfo | None = None  # of times of day yet to be added, if not that of `zone`
    clock: bool = False  # times of day without dates
    date_order: str | None = None  # of day, month and year in the file's text
    spelling: Spelling | None = None  # of periods that are not written as dates
    rate: float | None = None  # rows a second, if the times come from that
    columns: list[Column] = field(default_factory=list)

    def take(self, rows: Mask | Integers) -> "Stamps":
        return replace(self, times=self.times[rows], known=self.known[rows])

    def text(self, time: int) -> str:
        if not self.dated:
            return f"{time / self.scale:.15g}"
        return str(np.datetime64(int(time), "us").astype("datetime64[s]")).removesuffix("T00:00:00")

    def parse(self, text: str, flag: str, end: bool = False) -> int:
        """Read a time given as an option. With `end`, a bare date, month or year means its last moment."""
        try:
            if re.fullmatch(r"\d\d:\d\d", text) and flag == "--origin":
                text = f"1970-01-05T{text}"
            elif not self.dated:
                return int(np.int64(round(float(text) * self.scale)))
            moment = np.datetime64(re.sub(r"(:\d\d)(Z|[+-]\d\d:?\d\d)$", r"\1", text))
            if np.isnat(moment) or not re.match(r"\d{4}\b", text):
                raise ValueError(text)
            return int((moment + end).astype("datetime64[us]").astype(np.int64)) - end
        except (ValueError, OverflowError):
            form = "a time like 2024-01-31 or 2024-01-31T06:00" if self.dated else "a number, like the times"
            raise ValueError(f"Give {flag} {form}, not {text!r}.") from None


def read_written(table: Table, column: Column, options: Options, notes: list[str]) -> WrittenTimes:
    """Read a column of dates, or of clock times, which count from the first day of 1970."""
    cells = column.cells
    if column.kind is Kind.MISSING:
        raise _empty(column)
    if cells.dtype.kind in "Mm":
        known = cells.notna().to_numpy()
        if getattr(cells.dtype, "tz", None) is None:
            return naive(np.where(known, cells.to_numpy(f"{cells.dtype.kind}8[us]").astype(np.int64), 0), known)
        local, utc = (local_microseconds(pd.DatetimeIndex(dates)) for dates in (cells, cells.dt.tz_convert(None)))
        return WrittenTimes(np.where(known, local, 0), known, local - utc)

    texts = pa.array(cells if cells.dtype == TEXT else cells.astype(str).astype(TEXT).fillna(""))
    texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    if options.na_value:
        texts = pc.if_else(pc.is_in(texts, pa.array(options.na_value)), "", texts)
    written = iso_moments(texts) or parse_moments(
        texts, column.kind is Kind.CLOCK, options.date_order, lambda row: table.locate(column, row), notes
    )
    if not written.known.any():
        raise _empty(column)
    if table.delimiter is None:
        # A sheet stores times as fractions of a day, and sums of those drift by milliseconds.
        seconds = (written.times + SECOND // 2) // SECOND * SECOND
        if np.abs(written.times - seconds).max() <= 5000 and not (seconds % MINUTE).any():
            return replace(written, times=seconds)
    return written


def read_time_numbers(table: Table, column: Column, options: Options) -> Array:
    """A column of numbers that stand for times. Only missing cells and totals may be text."""
    numbers = column.numbers
    for row, cell in column.cells[np.isnan(numbers)].drop_duplicates().items():
        if not (is_missing(text := tidy(str(cell))) or is_total(text)) and text not in options.na_value:
            raise ValueError(f"{table.locate(column, row)}: {quoted(text)} is no time. Correct it, or delete the row.")
    if np.isnan(numbers).all():
        raise _empty(column)
    return numbers


def _empty(column: Column) -> ValueError:
    return ValueError(f"Column {quoted(column.name)} is empty. Fill it, or name another with --time.")


def dates_from_numbers(numbers: Array, name: str, options: Options, notes: list[str]) -> WrittenTimes | None:
    """Recognise 20240131, 2024.12 for December, Unix time, R's 2024.083 and spreadsheet serial numbers."""
    known = np.isfinite(numbers)
    if not known.any():
        return None
    filled, words = np.where(known, numbers, np.sort(numbers[known])[known.sum() // 2]), name_words(name)
    if _skips_at_new_year(hundredfold := np.round(100 * filled, 6)) and not (hundredfold % 1).any():
        filled = hundredfold
    middle = float(np.median(filled[known]))
    digits = len(f"{middle:.0f}")
    calendar_name = re.search("date|datum|month|week|woche|year|jahr|année|año|^yr$|^kw$|^y+[mw]+", words) is not None
    possible = digits in _DIGIT_FORMATS and (digits >= 8 or calendar_name or _skips_at_new_year(filled))
    possible = possible and not (filled % 1).any()
    if possible and (1800 if digits > 4 else 1000) <= middle // 10 ** (digits - 4) <= 2200:
        codes, whole = pd.factorize(filled.astype(np.int64))
        texts = pd.Series(whole).astype(str)
        days, spelling = as_dates(texts.tolist(), notes) if digits == 6 else ([], None)
        if days and days != texts.tolist() and not (spelling and spelling.span):
            return replace(naive(np.array(days, "M8[us]").astype(np.int64)[codes], known), spelling=spelling)
        moments = pd.to_datetime(texts, format=_DIGIT_FORMATS[digits], errors="coerce")
        if not (invalid := moments.isna() | (texts.str.len() != digits)).any():
            return naive(moments.to_numpy("M8[us]").astype(np.int64)[codes], known)
        if invalid.to_numpy()[codes].mean() < 0.1:
            raise ValueError(f"Column {quoted(name)}: {texts[invalid].iloc[0]} is not a date. Correct it.")
    if size := _unix_unit(filled):
        notes.append(f"Read {quoted(name)} as Unix time in {_UNIT_WORDS[size]}.")
        return WrittenTimes(np.round(filled * size).astype(np.int64), known, np.zeros(len(known), np.int64))
    months = np.round(filled * 12)
    in_years = 1700 < middle < 2200 and (filled % 1).any() and np.abs(filled * 12 - months).max() < 0.1
    if in_years and np.ptp(filled) < 1000 and (options.period is None or options.period.months):
        notes.append(f"Read {quoted(name)} as years and their fractions.")
        return naive(start_of(months - 1970 * 12, "M"), known)
    short_period = options.period is not None and 0 < options.period.duration < DAY
    in_seconds = re.search(r"\b(t|s|ms|secs?|seconds?|elapsed)\b", words) or short_period
    if 10_000 < middle < 73_000 and filled.min() > 0 and filled.max() < 2e6 and (calendar_name or not in_seconds):
        seconds = (filled - _EXCEL_1970) * 86400
        minutes = np.round(seconds / 60) * 60
        # Five decimals of a day are good to half a second, and four to five seconds.
        seconds = minutes if np.abs(seconds - minutes).max() < 5 else np.round(seconds)
        notes.append(f"Read {quoted(name)} as spreadsheet dates, in days since 30 December 1899.")
        return naive(seconds.astype(np.int64) * SECOND, known)
    return None


def _unix_unit(numbers: Array) -> float | None:
    """The unit in which the numbers lie between 1979 and 2103, if there is one."""
    middle, most = np.nanmedian(numbers[:: len(numbers) // 1000 + 1]), np.nanmax(np.abs(numbers))
    return next((size for size in _UNIT_WORDS if 3e14 < middle * size < 4.2e15 and most * size < 2e17), None)


def _named_unit(name: str) -> float | None:
    return next((size for unit, size in _NAMED_UNITS.items() if re.search(rf"\b({unit})\b", name_words(name))), None)


def _step(numbers: Array) -> float:
    """The usual distance between the first stamps."""
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)][:2000]))
    return float(np.median(steps)) if len(steps) else 0.0


def _uptime_unit(numbers: Array, name: str, options: Options, notes: list[str]) -> float | None:
    """The unit of stamps since some origin, if --time-unit or a short period shows that they are no dates.

    Units are a thousand apart, so the first that puts several readings in a period is the one.
    """
    usual, period = _unix_unit(numbers), options.period.duration if options.period else 0
    if options.time_unit:
        return None if TIME_UNITS[options.time_unit] == usual else TIME_UNITS[options.time_unit]
    if not 0 < period < HOUR or (step := _step(numbers)) * (usual or SECOND) <= period:
        return None
    if size := _named_unit(name):
        return size
    if size := next((size for size in _UNIT_WORDS if 2 * step * size <= period), None):
        notes.append(f"To fill a period, {quoted(name)} must count {_UNIT_WORDS[size]}. {IF_WRONG} give --time-unit.")
    return size


def _skips_at_new_year(numbers: Array) -> bool:
    """Whether 202401 follows 202312 or 202352. Such numbers are months or weeks, whatever their column's name."""
    if not 1e5 < numbers[0] < 1e6:
        return False
    years, parts = np.divmod(np.unique(numbers), 100)
    lasts = parts[:-1][np.diff(years) == 1]
    return bool(len(lasts) and np.isin(lasts, (12, 51, 52, 53)).all() and parts.min() <= 1 and parts.max() <= 53)


def read_lone_numbers(table: Table, column: Column, options: Options, notes: list[str]) -> WrittenTimes | Stamps:
    """The dates in a lone column of numbers. Times without dates are scaled instead, finely enough for the period."""
    numbers, name, period = read_time_numbers(table, column, options), column.name, options.period
    unit = _uptime_unit(numbers, name, options, notes)
    unitless = period is not None and period.number > 0 and not re.search("date|month|week", name_words(name))
    if not (unitless or unit) and (dates := dates_from_numbers(numbers, name, options, notes)):
        return dates
    scale = unit or float(SECOND)
    if period is not None and period.number:
        scale = 10.0 ** (7 - np.floor(np.log10(period.number)))
    elif period is not None and not (unit or options.rate):
        scale, step = float(_named_unit(name) or SECOND), _step(numbers)
        if not _named_unit(name) and step >= 1 and step * SECOND <= period.duration < min(4 * step * SECOND, HOUR):
            raise ValueError(f"{quoted(name)} may count seconds or milliseconds. Give its unit with --time-unit.")
        notes.append(f"Read {quoted(name)} in units of {duration_text(scale)} (--time-unit changes that).")
    known = np.isfinite(numbers)
    if np.abs(numbers[known]).max() * scale > 4e18:
        raise ValueError(f"The times in {quoted(name)} are too large for the period. Check --time-unit and --period.")
    return Stamps(np.round(np.where(known, numbers, 0) * scale).astype(np.int64), known, False, scale)
