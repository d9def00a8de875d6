"""From a series as it was read to what a model is given: its covariates, its transform and its season."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from farreg._data.reader.series import CurveSeries
from farreg._support.arrays import Array
from farreg._support.console import Note, say
from farreg._support.text import listed, quoted

Words: TypeAlias = dict[str, list[str]]  # for each column of text, its words' covariates, the commonest first

_LOST_SHARE = 0.75  # a weekday that is missing more often than this gets a mean of its own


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
    exog = _covariates_ahead(series, steps)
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
    words = _words_in(series) if words is None else words
    return _with_words(series, words, note), words


def _words_in(series: CurveSeries) -> Words:
    if series.exog is None:
        return {}
    counts = np.nansum(series.exog[: len(series.values)][~np.isnan(series.values[:, 0, 0])], axis=(0, 1))
    words: Words = {source: [] for source in series._word_sources if source}
    for column in np.argsort(-counts, kind="stable"):
        if (source := series._word_sources[column]) and counts[column]:
            words[source].append(series.exog_names[column])
    return words


def _with_words(series: CurveSeries, words: Words, note: Note) -> CurveSeries:
    """Keep a 0/1 covariate for each known word but the commonest, which is the baseline. New words count as that."""
    if series.exog is None or not any(series._word_sources):
        return series
    given = dict(zip(series.exog_names, np.moveaxis(series.exog, 2, 0), strict=True))
    names: list[str] = []
    for name, source in zip(series.exog_names, series._word_sources, strict=True):
        known = words.get(source) or [name]
        names += [word for word in (known[1:] if source else known) if word not in names]
        if name not in known and len(cells := np.argwhere(given[name] > 0)):
            time = series.labels(int(cells[0, 0]), 1)[0][cells[0, 1]]
            note(f"{quoted(name)}, first at {time}, was never seen with a value. It is taken as {quoted(known[0])}.")
    absent = 0 * series.exog[:, :, 0]
    exog = np.stack([given.get(name, absent) for name in names], axis=2) if names else None
    return replace(series, exog=exog, exog_names=tuple(names), _word_sources=("",) * len(names))


def _covariates_ahead(series: CurveSeries, steps: int) -> Array | None:
    """The covariates of the history and of the curves to forecast, none of which may be missing."""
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


def curves_in_a_week(series: CurveSeries) -> int | None:
    """For at least three weeks' worth of daily curves: 7, or fewer where some weekdays never occur."""
    starts = series.times(len(series.values), 8)[:, 0]
    if starts.dtype.kind != "M" or (~np.isnan(series.values[:, 0, 0])).sum() < 21:
        return None
    days = np.round((starts - starts[0]) / np.timedelta64(1, "D"), 3).tolist()
    return days.index(7) if 7 in days[2:] else None


def settle_season(series: CurveSeries, given: int | None, note: Note = say) -> int | None:
    """The given season, or else the week if the file needs a mean for each weekday. A note then says why."""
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
