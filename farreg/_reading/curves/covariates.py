"""Covariates as people hold them, brought to the points of the curves."""

from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.numbers import Floats
from farreg._reading.curves.gaps import blank_incomplete, fill_short_gaps
from farreg._support.phrases import counted, listed, quoted
from farreg._time.timeline import Timeline

_UNEVEN = 1.15  # months are this uneven, and still a rhythm
_REGULAR_SHARE = 0.8


def fill_covariates(
    raw: Floats,
    first: int,
    count: int,
    names: tuple[str, ...],
    timeline: Timeline,
    gaps: tuple[int, int],
    notes: list[str],
) -> tuple[Floats, dict[int, tuple[str, int]]]:
    """Covariates from the curve `first` on, which is where `timeline` and the `count` curves of values begin.

    `gaps` are the most points to fill between values, and after the last. Each curve comes out complete or all NaN.
    For the future ones that are NaN, the second result has the name and the point of the first missing value.
    """
    earlier = replace(timeline, first_rank=timeline.first_rank - first)
    spans = [_curves_in_a_step(raw[:, :, column]) for column in range(len(names))]
    raw = np.pad(raw, ((0, max(spans) - 1), (0, 0), (0, 0)), constant_values=np.nan)
    lines = [
        _filled(raw[:, :, column], span, quoted(name.partition("=")[0]), earlier, gaps, notes)
        for column, (name, span) in enumerate(zip(names, spans, strict=True))
    ]
    raw, filled = raw[first:], np.stack(lines, axis=2)[first:]
    values = blank_incomplete(filled)
    if not len(complete := np.flatnonzero(~np.isnan(values[:, 0, 0]))):
        raise ValueError(f"No period has complete covariates {listed(names)}. Leave some out of --exog.")
    values = values[: max(count, complete[-1] + 1)]
    notes.append(
        f"Covariates {listed(names)}: {counted(len(values) - count, 'future curve')}, "
        f"{len(values) - len(complete):,} missing, "
        f"{counted((np.isnan(raw[: len(values)]) & ~np.isnan(values)).sum(), 'value')} filled."
    )
    unknown = {row: np.argwhere(np.isnan(filled[row])) for row in range(count, len(filled))}
    return values, {row: (names[at[0, 1]].partition("=")[0], int(at[0, 0])) for row, at in unknown.items() if len(at)}


def _curves_in_a_step(raw: Floats) -> int:
    """Over 1 for a covariate that is given only once in so many curves."""
    steps = np.diff(np.flatnonzero(~np.isnan(raw).all(axis=1)))
    step = int(np.median(steps)) if len(steps) > 2 else 1
    return step if step > 1 and np.mean(np.abs(steps / step - 1) < _UNEVEN - 1) >= _REGULAR_SHARE else 1


def _filled(raw: Floats, span: int, name: str, timeline: Timeline, gaps: tuple[int, int], notes: list[str]) -> Floats:
    known, size = ~np.isnan(raw), raw.shape[1]
    if known.all() or not known.any():
        return raw
    counts = known.sum(axis=1)
    if span > 1 or np.median(counts[counts > 0]) == 1:
        each = "each curve" if span == 1 else f"every {span} curves"
        notes.append(f"The covariate {name} has one value for {each}, which holds throughout.")
        held = pd.DataFrame(raw).mean(axis=1)
        if span > 1:
            held = held.ffill(limit=span - 1).fillna(held.ffill(limit=round(_UNEVEN * span) - 1, limit_area="inside"))
        return np.where(known, raw, held.to_numpy()[:, None])
    places = np.flatnonzero(known)
    steps = np.diff(places)
    step = int(steps[1:][(steps[1:] == steps[:-1]) & (steps[1:] <= size / 2)].max(initial=1))
    if step > 1:
        notes.append(f"The covariate {name} has stretches with a value only every {step} points; filled between them.")
    line = fill_short_gaps(raw[:, :, None], timeline.grid, max(gaps[0], step - 1), timeline.joined).ravel()
    if np.isin(raw[known], (0, 1)).all():  # A switch holds until it is thrown.
        line = np.where(np.isnan(line), np.nan, pd.Series(raw.ravel()).ffill().to_numpy())
    if (before := places[0] % size) < step:
        line[places[0] - before : places[0]] = line[places[0]]
    if 0 < (lacking := -(places[-1] + 1) % size) <= max(gaps[1], step - 1):
        line[places[-1] + 1 :][:lacking] = line[places[-1]]
        last = timeline.labels(places[-1] // size, 1)[0][places[-1] % size]
        notes.append(f"The covariate {name} ends at {last}. Its last value holds for {counted(lacking, 'more point')}.")
    return line.reshape(raw.shape)
