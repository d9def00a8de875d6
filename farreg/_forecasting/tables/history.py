"""The reader's covariates as a model takes them: known words only, and every value of the curves to forecast.

From a series as it was read to the history that a model is given.
"""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from farreg._data.reader.series import CurveSeries
from farreg._support.arrays import Array
from farreg._support.console import Note, say
from farreg._support.text import listed, quoted

Words: TypeAlias = dict[str, list[str]]  # by column, the covariates of its words in the history, the commonest first


def words_in(series: CurveSeries) -> Words:
    if series.exog is None:
        return {}
    counts = np.nansum(series.exog[: len(series.values)][~np.isnan(series.values[:, 0, 0])], axis=(0, 1))
    words: Words = {source: [] for source in series._word_sources if source}
    for column in np.argsort(-counts, kind="stable"):
        if (source := series._word_sources[column]) and counts[column]:
            words[source].append(series.exog_names[column])
    return words


def with_words(series: CurveSeries, words: Words, note: Note) -> CurveSeries:
    """The commonest word is what the others are measured from, so it needs no covariate, and a new word is like it."""
    if series.exog is None or not any(series._word_sources):
        return series
    given = dict(zip(series.exog_names, np.moveaxis(series.exog, 2, 0), strict=True))
    names: list[str] = []
    for name, source in zip(series.exog_names, series._word_sources, strict=True):
        known = words.get(source) or [name]
        names += [each for each in (known[1:] if source else known) if each not in names]
        if name not in known and len(places := np.argwhere(given[name] > 0)):
            time = series.labels(int(places[0, 0]), 1)[0][places[0, 1]]
            note(f"{quoted(name)}, first at {time}, was never seen with a value. It is taken as {quoted(known[0])}.")
    absent = 0 * series.exog[:, :, 0]
    exog = np.stack([given.get(name, absent) for name in names], axis=2) if names else None
    return replace(series, exog=exog, exog_names=tuple(names), _word_sources=("",) * len(names))


def to_the_horizon(series: CurveSeries, steps: int) -> Array | None:
    """A row for each curve and each step."""
    if series.exog is None:
        return None
    count = len(series.values)
    known = int(np.cumprod(~np.isnan(series.exog[count:, 0, 0])).sum())
    if known < steps:
        name, point = series._unknown.get(count + known, (series.exog_names[0].partition("=")[0], 0))
        time = series.labels(count + known, 1)[0][point]
        fewer = f" Or give --steps {known - (series.partial is not None)}." if known else ""
        raise ValueError(
            f"--exog needs the covariates of the {steps} curve(s) to forecast, and {quoted(name)} is missing at "
            f"{time}. Add rows with covariates and empty values from then on.{fewer}"
        )
    return series.exog[: count + steps]


_LOST_SHARE = 0.75


@dataclass(frozen=True)
class ModelInput:
    """What a model is fitted to and asked. `curves` and `partial` are transformed; `series` is in the file's units."""

    series: CurveSeries
    transform: str | None
    curves: Array
    partial: Array | None
    steps: int  # curves to forecast, the unfinished one included
    exog: Array | None  # one row for each curve, then one for each step
    words: Words


def by_span(series: CurveSeries, note: Note) -> tuple[CurveSeries, ...]:
    """The series, or its channels in groups if one model of them all would lose the latest values of some."""
    if series._parts:
        groups = "; ".join(listed(part.channels) for part in series._parts)
        note(f"The channels cover different spans, so these get a model each, and go on from their own end: {groups}.")
    return series._parts or (series,)


def to_history(series: CurveSeries, steps: int, transform: str | None, words: Words | None, note: Note) -> ModelInput:
    """`steps` counts an unfinished curve too. `words` are those that a fitted model knows."""
    series, words = usable(series, words, note)
    exog = to_the_horizon(series, steps)
    curves = transformed(series.values, transform)
    partial = None if series.partial is None else transformed(series.partial, transform)
    return ModelInput(series, transform, curves, partial, steps, exog, words)


def usable(series: CurveSeries, words: Words | None, note: Note) -> tuple[CurveSeries, Words]:
    """Pass the reader's notes on. A curve without covariates cannot be modelled, so it is missing."""
    for text in series.notes:
        note(text)
    if series.exog is None:
        return series, {}
    lacking = np.isnan(series.exog[: len(series.values), 0, 0]) & ~np.isnan(series.values[:, 0, 0])
    if lacking.any():
        first = series.labels(int(lacking.argmax()), 1)[0][0]
        note(f"{lacking.sum()} curve(s) have no covariates and count as missing, the first from {first}.")
    lacking = lacking[:, None, None]
    series = replace(series, values=np.where(lacking, np.nan, series.values), observed=series.observed & ~lacking)
    words = words_in(series) if words is None else words
    return with_words(series, words, note), words


def curves_in_a_week(series: CurveSeries) -> int | None:
    """For at least three weeks' worth of daily curves: 7, or fewer where some weekdays never occur."""
    starts = series.times(len(series.values), 8)[:, 0]
    if starts.dtype.kind != "M" or (~np.isnan(series.values[:, 0, 0])).sum() < 21:
        return None
    days = np.round((starts - starts[0]) / np.timedelta64(1, "D"), 3).tolist()
    return days.index(7) if 7 in days[2:] else None


def settle_season(series: CurveSeries, given: int | None, note: Note = say) -> int | None:
    """The season to use, with a word where the file's week calls for one."""
    week = curves_in_a_week(series)
    if week is None:
        return given
    if given == 7 and week < 7:
        note(f"This file's week has {week} curves, so --season {week} gives each weekday a mean, and 7 does not.")
    if given is None and series._timeline.shut is not None:
        note(f"The hours differ by weekday, so each weekday gets its own mean (--season {week}).")
        return week
    missing = np.isnan(series.values[:, 0, 0])
    shares = [missing[day::week].mean() for day in range(week)]
    # The day after a lost weekday is never in a training window, so only its own mean can tell its level.
    if given is None and max(shares) > _LOST_SHARE and min(shares) < 1 - _LOST_SHARE:
        note(f"One weekday is nearly always missing, so each weekday gets its own mean (--season {week}).")
        return week
    return given


def transformed(values: Array, transform: str | None) -> Array:
    """The values on the scale "sqrt" or "log", or as they are for None."""
    if transform is None:
        return values
    least = np.nanmin(values)
    if least < 0 or (least == 0 and transform == "log"):
        needed = "positive" if transform == "log" else "zero or more"
        raise ValueError(
            f"--transform {transform} needs values that are {needed}, and the least is {least:g}. "
            "Leave the transform out, or give --na-value if that value means missing."
        )
    return np.log(values) if transform == "log" else np.sqrt(values)


def untransformed(values: Array, transform: str | None) -> Array:
    """The inverse of `transformed`."""
    if transform is None:
        return values
    return np.exp(values) if transform == "log" else np.maximum(values, 0) ** 2
