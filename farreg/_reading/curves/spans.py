"""Channels that end, or begin, at different times. Curves of them all would lose what the others have."""

import numpy as np

from farreg._reading.options import Options
from farreg._support.phrases import counted, quoted
from farreg._support.types import Mask
from farreg._time.timeline import Timeline

# A channel has stopped for good if it lacks this many last periods, or this share of them. Otherwise it is late.
_DEAD_PERIODS, _DEAD_SHARE = 28, 0.25
_FEW_CURVES = 21


def group_by_span(
    seen: Mask, names: tuple[str, ...], timeline: Timeline, options: Options, notes: list[str]
) -> list[list[int]]:
    """Group the channels of (n, g, d) values that can share curves, the latest first. Dead ones are in no group."""
    size, flat = seen.shape[1], seen.reshape(-1, seen.shape[2])
    firsts, lasts = flat.argmax(axis=0), len(flat) - 1 - flat[::-1].argmax(axis=0)
    latest, span = lasts.max() // size, lasts.max() // size - firsts.min() // size + 1
    groups: list[list[int]] = []
    curves = (lasts - firsts + 1) // size
    new = (curves < _FEW_CURVES) & (curves < span / 4) & (span >= _FEW_CURVES)

    def label(point: int) -> str:
        return timeline.labels(point // size, 1)[0][point % size]

    for channel in np.argsort(-lasts, kind="stable").tolist():
        name, unfinished = quoted(names[channel]), (lasts[channel] + 1) // size
        behind = latest - lasts[channel] // size
        ends = f"{name} ends at {label(lasts[channel])}, {counted(behind, 'period')} early" if behind else ""
        if behind > max(3, min(_DEAD_PERIODS, _DEAD_SHARE * span)) and not options.value:
            notes.append(f"{ends}, and is left out. --value {name} reads it.")
            continue
        if unfinished < latest or new[channel]:
            notes.append(f"{ends}." if unfinished < latest else f"{name} begins only at {label(firsts[channel])}.")
        fits = (own for own in groups if unfinished >= lasts[own[0]] // size and new[own[0]] == new[channel])
        if (group := next(fits, None)) is None:
            groups.append(group := [])
        group.append(channel)
    return [sorted(group) for group in sorted(groups, key=lambda group: new[group[0]])]
