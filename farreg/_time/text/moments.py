"""A whole column of times written as text. Python sees only the distinct dates and the distinct times of day."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from farreg._support.phrases import quoted
from farreg._support.text import is_missing, is_total, tidy
from farreg._support.types import Mask
from farreg._time.text.date_order import parse_dates
from farreg._time.text.period_column import as_dates
from farreg._time.text.periods import Spelling
from farreg._time.text.spelling import UNKNOWN_OFFSET, split_stamp
from farreg._time.ticks import DAY, Ticks

_YEAR_1 = np.datetime64("0001", "us").astype(np.int64)
_SOME_DAY = "1970-01-01"


@dataclass(frozen=True, eq=False)
class Written:
    """Times as written, before any change of zone. `offsets` is UNKNOWN_OFFSET where there is none."""

    ticks: Ticks
    known: Mask
    offsets: Ticks
    ends_at_24: bool = False
    date_order: str | None = None
    spelling: Spelling | None = None


def naive(ticks: Ticks, known: Mask) -> Written:
    return Written(ticks, known, np.full(len(ticks), UNKNOWN_OFFSET))


def iso_moments(texts: pa.Array) -> Written | None:
    """Let Arrow read ISO 8601, if every cell is that or empty."""
    texts = pc.if_else(pc.equal(texts, ""), None, texts)

    def ticks(cells: pa.Array, zone: str | None = None) -> Ticks:
        pc.cast(cells[:100], pa.timestamp("us", zone))  # A failing cast is slow, so a sample goes first.
        return pc.cast(cells, pa.timestamp("us", zone)).cast(pa.int64()).fill_null(0).to_numpy()

    for suffix in ("", "Z", "+00:00"):
        with suppress(pa.ArrowInvalid):
            utc = ticks(texts, "UTC") if suffix else None
            local = ticks(pc.utf8_slice_codeunits(texts, 0, -len(suffix)) if suffix else texts)
            written = naive(local, np.asarray(texts.is_valid()))
            # Cutting six characters off a stamp that ends in Z can leave a valid, shorter stamp.
            if local.min() >= _YEAR_1 and (len(suffix) < 6 or pc.all(pc.match_like(texts, "%_:__")).as_py()):
                return written if utc is None else Written(local, written.known, local - utc)
    return None


def parse_moments(
    texts: pa.Array, clock_only: bool, order: str | None, locate: Callable[[int], str], notes: list[str]
) -> Written:
    """Read any spelling. Times of day alone count from the first day of 1970. `locate` names a row."""
    heads, tails = (part.dictionary_encode() for part in _cut_before_clock(texts, clock_only))
    head, tail = heads.indices.to_numpy(), tails.indices.to_numpy()
    whole = [tidy(text) for text in heads.dictionary.to_pylist()]
    dates, *of_head = zip(*map(split_stamp, whole), strict=True)
    ends = (split_stamp(_SOME_DAY + text) for text in tails.dictionary.to_pylist())
    rests, *of_tail = zip(*ends, strict=True)

    def by_row(field: int, absent: int) -> Ticks:
        first, second = (np.array([absent if x is None else x for x in part[field]]) for part in (of_head, of_tail))
        return np.where(second[tail] == absent, first[head], second[tail])

    known = ~np.array([is_missing(text) or is_total(text) for text in whole])[head]
    clocks, offsets = by_row(0, -1), by_row(1, UNKNOWN_OFFSET)
    if UNKNOWN_OFFSET in of_head[1] + of_tail[1]:
        offsets[:] = UNKNOWN_OFFSET  # GMT beside BST is one local clock
    rows, ticks, spelling = np.flatnonzero(known), np.maximum(clocks, 0), None
    ends_at_24 = bool((clocks == DAY).any() and ticks[known].all())
    if clock_only:
        for row in rows[(np.array(dates, dtype=object)[head] != "")[rows] | (clocks[rows] < 0)]:
            raise ValueError(f"{locate(row)}: {quoted(whole[head[row]])} is not a time of day. Correct it.")
    elif len(rows):
        # Some formats put the year after the clock.
        rest_codes, rests = pd.factorize(np.array([rest.removeprefix(_SOME_DAY) for rest in rests], dtype=object))
        codes, pairs = pd.factorize(head[rows].astype(np.int64) * len(rests) + rest_codes[tail[rows]])
        days = [(dates[i] or whole[i]) + rests[j] for i, j in zip(*np.divmod(pairs, len(rests)), strict=True)]
        firsts, spelling = as_dates(days, notes)
        kept, numbers = np.flatnonzero([day is not None for day in firsts]), np.zeros(len(days), np.int64)
        texts = [day for day in firsts if day is not None]
        numbers[kept], order = parse_dates(texts, order, lambda i: locate(rows[codes == kept[i]][0]), notes)
        ticks[rows] += DAY * numbers[codes]
        if len(kept) < len(days):
            known[rows] = np.isin(codes, kept)
    return Written(ticks, known, offsets, ends_at_24, order, spelling)


def _cut_before_clock(texts: pa.Array, clock_only: bool) -> tuple[pa.Array, pa.Array]:
    """Cut `8 Jan 2024 06:00 - …` to `8 Jan 2024` and ` 06:00`. A cell of another shape stays whole in the first."""
    texts = pa.concat_arrays([texts, pa.array(["   "])])  # starts at its buffers' start, and pads them
    bounds, data = np.frombuffer(texts.buffers()[1], np.int32, len(texts)), np.frombuffer(texts.buffers()[2], np.uint8)
    starts, stops = bounds[:-1], bounds[1:]
    colons, dashes = (pc.find_substring(texts, mark).to_numpy()[:-1] for mark in (":", " - "))
    cuts, hour = stops, (colons > 5) & (not clock_only)
    for digits in (2, 1):
        before = np.where(hour, starts + colons - digits - 1, 0)
        fits = hour & np.isin(data[before], list(b" T")) & (data[before + 1] - ord("0") < 10)
        cuts = np.where(fits, before, cuts)
    ends = np.where((cuts < stops) & (dashes > colons), starts + dashes, stops)
    edges = np.append(np.column_stack([starts, cuts, ends]), bounds[-1]).astype(np.int32)
    pieces = pa.StringArray.from_buffers(len(edges) - 1, pa.py_buffer(edges), texts.buffers()[2])
    return pieces.take(np.arange(0, len(pieces), 3)), pieces.take(np.arange(1, len(pieces), 3))
