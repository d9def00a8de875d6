"""One time column to the time of each row."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from farreg._reading.cells.dates import UNKNOWN_OFFSET, parse_dates, split_stamp
from farreg._reading.cells.kinds import Kind, is_missing, tidy
from farreg._reading.options import Options
from farreg._reading.period import DAY, HOUR, MINUTE, SECOND, Ticks, duration_text
from farreg._reading.phrases import quoted
from farreg._reading.readings.numerals import Floats, loose_numbers
from farreg._reading.readings.zones import Zone, follow_offsets, from_utc, named_zone
from farreg._reading.tables.table import Column, Table, name_words

Mask = NDArray[np.bool_]

_EXCEL_1970 = 25569
_DIGIT_FORMATS = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_NAMED_UNITS = {"ms|millis\\w*": 1000, "us|micros\\w*": 1, "min|minutes?": MINUTE, "h|hr|hours?": HOUR}
_NAMED_UNITS["days?"] = DAY


@dataclass(frozen=True, eq=False)
class Stamps:
    """The time of each row: local microseconds since 1970 if dated, else the user's number times `scale`."""

    ticks: Ticks
    known: Mask
    dated: bool = True
    scale: float = SECOND
    zone: Zone | None = None
    ends_at_24: bool = False  # the file counts midnight to the day before
    clock: bool = False  # times of day without dates
    columns: list[Column] = field(default_factory=list)

    def take(self, rows: Mask | Ticks) -> "Stamps":
        return replace(self, ticks=self.ticks[rows], known=self.known[rows])

    def text(self, ticks: int) -> str:
        if not self.dated:
            return f"{ticks / self.scale:.15g}"
        return str(np.datetime64(int(ticks), "us").astype("datetime64[s]")).removesuffix("T00:00:00")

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


@dataclass(frozen=True, eq=False)
class Written:
    """Times as written, before any change of zone. `offsets` is UNKNOWN_OFFSET where there is none."""

    ticks: Ticks
    known: Mask
    offsets: Ticks
    ends_at_24: bool = False

    def localised(self, options: Options, notes: list[str]) -> Stamps:
        has_offset = self.known & (self.offsets != UNKNOWN_OFFSET)
        ticks = self.ticks.copy()
        zone: Zone | None = None
        if options.timezone is not None:
            ticks[has_offset] = from_utc((ticks - self.offsets)[has_offset], options.timezone)
            zone = named_zone(options.timezone)
            if has_offset.any():
                notes.append(f"Moved the times to the clock of {options.timezone}.")
        elif has_offset.any():
            if (has_offset != self.known).any():
                raise ValueError("Only some times have a UTC offset. Name the others' zone with --timezone.")
            ticks[has_offset], zone = follow_offsets(ticks[has_offset], self.offsets[has_offset], notes)
        return Stamps(ticks, self.known, zone=zone, ends_at_24=self.ends_at_24)


def naive(ticks: Ticks, known: Mask) -> Written:
    return Written(ticks, known, np.full(len(ticks), UNKNOWN_OFFSET))


def read_written(table: Table, column: Column, options: Options, notes: list[str]) -> Written:
    """Read a column of dates, or of clock times, which count from the first day of 1970."""
    cells = column.cells
    if column.kind is Kind.MISSING:
        raise _empty(column)
    if cells.dtype.kind in "Mm":
        known = cells.notna().to_numpy()
        aware = getattr(cells.dtype, "tz", None) is not None
        local = (cells.dt.tz_localize(None) if aware else cells).to_numpy(f"{cells.dtype.kind}8[us]")
        written = naive(np.where(known, local.astype(np.int64), 0), known)
        if not aware:
            return written
        utc = cells.dt.tz_convert(None).to_numpy("M8[us]").astype(np.int64)
        return replace(written, offsets=np.where(known, local.astype(np.int64) - utc, 0))

    codes, distinct = pd.factorize(cells)
    texts = [tidy(str(cell)) for cell in distinct]
    present = np.array([not is_missing(text) and text not in options.na_value for text in texts])
    if not present.any():
        raise _empty(column)
    clock_only = column.kind is Kind.CLOCK
    parts = [split_stamp(text) if ok else ("", 0, None) for text, ok in zip(texts, present, strict=True)]
    clocks = np.array([clock or 0 for _, clock, _ in parts], dtype=np.int64)
    offsets = np.array([UNKNOWN_OFFSET if offset is None else offset for *_, offset in parts], dtype=np.int64)
    if any(offset == UNKNOWN_OFFSET for *_, offset in parts):
        offsets[:] = UNKNOWN_OFFSET  # GMT beside BST is one local clock

    def locate(i: int) -> str:
        return table.place(column, int(np.argmax(codes == i)))

    ticks, rows = clocks.copy(), np.flatnonzero(present).tolist()
    if clock_only:
        for i in (i for i in rows if parts[i][0] or parts[i][1] is None):
            raise ValueError(f"{locate(i)}: {quoted(texts[i])} is not a time of day. Correct it.")
    else:
        date_codes, dates = pd.factorize(np.array([parts[i][0] or texts[i] for i in rows], dtype=object))
        days = parse_dates(list(dates), options.date_order, lambda i: locate(rows[np.argmax(date_codes == i)]), notes)
        ticks[rows] += np.array(days, dtype=np.int64)[date_codes] * DAY
    ends_at_24 = bool((clocks == DAY).any() and clocks[present].all())
    if table.delimiter is None:
        # A sheet stores times as fractions of a day, and sums of those drift by milliseconds.
        seconds = (ticks + SECOND // 2) // SECOND * SECOND
        ticks = seconds if np.abs(ticks - seconds).max() <= 5000 and not (seconds % MINUTE).any() else ticks
    return Written(ticks[codes], present[codes], offsets[codes], ends_at_24)


def read_time_numbers(table: Table, column: Column, options: Options) -> Floats:
    numbers = loose_numbers(column)
    for row in np.flatnonzero(~np.isfinite(numbers)).tolist():
        text = tidy(str(column.cells.iloc[row]))
        if not is_missing(text) and text not in options.na_value:
            raise ValueError(
                f"{table.place(column, row)}: {quoted(text)} is not a time. "
                "Correct it, or name the right column with --time."
            )
    if np.isnan(numbers).all():
        raise _empty(column)
    return numbers


def _empty(column: Column) -> ValueError:
    return ValueError(f"Column {quoted(column.name)} is empty. Name the time column with --time.")


def dates_from_numbers(numbers: Floats, name: str, options: Options, notes: list[str]) -> Written | None:
    """Recognise 20240131, Unix time, R's 2024.083 and spreadsheet serial numbers."""
    known = np.isfinite(numbers)
    if not known.any():
        return None
    middle, words = float(np.median(numbers[known])), name_words(name)
    filled = np.where(known, numbers, np.sort(numbers[known])[known.sum() // 2])
    digits = len(f"{middle:.0f}")
    calendar_name = re.search("date|datum|month|year|jahr|^yr$|^y+m+", words) is not None
    possible = digits in _DIGIT_FORMATS and (digits >= 8 or calendar_name) and not (filled % 1).any()
    if possible and (1800 if digits > 4 else 1000) <= middle // 10 ** (digits - 4) <= 2200:
        texts = pd.Series(filled.astype(np.int64)).astype(str)
        moments = pd.to_datetime(texts, format=_DIGIT_FORMATS[digits], errors="coerce")
        if not (invalid := moments.isna() | (texts.str.len() != digits)).any():
            return naive(moments.to_numpy("M8[us]").astype(np.int64), known)
        if invalid.mean() < 0.1:
            raise ValueError(f"Column {quoted(name)}: {texts[invalid].iloc[0]} is not a date. Correct it.")
    for unit, size in {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1, "nanoseconds": 1e-3}.items():
        if 3e14 < middle * size < 4.2e15 and np.abs(filled).max() * size < 2e17:  # 1979 to 2103
            notes.append(f"Read {quoted(name)} as Unix time in {unit}.")
            return Written(np.round(filled * size).astype(np.int64), known, np.zeros(len(known), np.int64))
    months = np.round(filled * 12)
    in_years = 1700 < middle < 2200 and (filled % 1).any() and np.abs(filled * 12 - months).max() < 0.1
    if in_years and np.ptp(filled) < 1000 and (options.period is None or options.period.months):
        notes.append(f"Read {quoted(name)} as years and their fractions.")
        return naive((months - 1970 * 12).astype("M8[M]").astype("M8[us]").astype(np.int64), known)
    short_period = options.period is not None and 0 < options.period.ticks < DAY
    in_seconds = re.search(r"\b(t|s|ms|secs?|seconds?|elapsed)\b", words) or short_period
    if 10_000 < middle < 73_000 and filled.min() > 0 and filled.max() < 2e6 and (calendar_name or not in_seconds):
        seconds = (filled - _EXCEL_1970) * 86400
        minutes = np.round(seconds / 60) * 60
        # Five decimals of a day are good to half a second, and four to five seconds.
        seconds = minutes if np.abs(seconds - minutes).max() < 5 else np.round(seconds)
        notes.append(f"Read {quoted(name)} as spreadsheet dates, in days since 30 December 1899.")
        return naive(seconds.astype(np.int64) * SECOND, known)
    return None


def plain_numbers(numbers: Floats, name: str, options: Options, notes: list[str]) -> Stamps:
    """Scale times without dates to whole ticks, finely enough for the period."""
    period, scale = options.period, float(SECOND)
    if period is not None and period.number:
        scale = 10.0 ** (7 - np.floor(np.log10(period.number)))
    elif period is not None:
        units = (size for unit, size in _NAMED_UNITS.items() if re.search(rf"\b({unit})\b", name_words(name)))
        scale = float(next(units, SECOND))
        notes.append(f"Read {quoted(name)} in units of {duration_text(scale)}.")
    known = np.isfinite(numbers)
    if np.abs(numbers[known]).max() * scale > 4e18:
        raise ValueError(f"The times in {quoted(name)} are too large for the period. Check --time and --period.")
    return Stamps(np.round(np.where(known, numbers, 0) * scale).astype(np.int64), known, False, scale)
