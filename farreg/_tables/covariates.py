"""The reader's covariates as a model takes them: known words only, and every value of the curves to forecast."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from farreg._reading.curves.series import CurveSeries
from farreg._support.console import Note
from farreg._support.phrases import quoted
from farreg._support.types import Array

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
