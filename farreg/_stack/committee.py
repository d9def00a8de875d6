"""Every member fitted to the same curves, and their forecasts side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np

from farreg._model.orders import largest_sound_order
from farreg._series.curves import Curves
from farreg._spectral.moments import complete_windows
from farreg._spectral.space import Space
from farreg._stack.baseline import Baseline
from farreg._stack.members import KINDS, names_for
from farreg._stack.members.contract import Lesson, Member
from farreg._stack.past import Past
from farreg._stack.smoothing import bridged
from farreg._support.checks import ensure_memory
from farreg._support.types import Array

_MOST_WINDOWS = 5000  # older ones add time and memory, and a fraction of a per cent in accuracy
_RUNAWAY = 3  # a later step may change by this many times the largest change seen, so that no member explodes


@dataclass(frozen=True)
class Design:
    """What every fit of one stack shares."""

    space: Space
    season: int
    widths: tuple[int, ...]
    max_order: int


@dataclass(frozen=True)
class Committee:
    baseline: Baseline
    depth: int  # the lags that members may look at
    members: dict[str, tuple[Member, ...]]  # one for each channel, or one for all
    largest_change: Array  # (d,)

    @classmethod
    def fit(cls, curves: Curves, design: Design) -> Self:
        season, channels = design.season, curves.values.shape[2]
        baseline = Baseline.fit(curves, season, design.widths)
        order = largest_sound_order(curves.present, design.max_order)
        depth, rows = max(order, season + 1), complete_windows(curves.present, 1)[-_MOST_WINDOWS:]
        ensure_memory(5.0 * len(rows) * (depth + season) * curves.values[0].size, "AutoFAR", "Use a coarser grid.")
        lessons = {}
        for length, expected in baseline.by_season(curves).items():
            series = bridged(curves.values - expected, curves.present)
            past = Past.of(series, rows, depth, length)
            lessons[length] = Lesson(series, curves.present, rows, past, baseline.mean, order, design.space)
        members = {}
        for name in names_for(season, channels):
            kind = KINDS[name]
            lesson, parts = lessons[season if kind.seasonal else 1], _channels(1 if kind.joint else channels)
            members[name] = tuple(kind.member.fit(lesson.of_channels(part)) for part in parts)
        return cls(baseline, depth, members, np.abs(np.diff(lessons[1].series, axis=0)).max(axis=(0, 1)))

    def run(self, curves: Curves, origins: Array) -> Iterator[Array]:
        """Step after step, each member's forecasts `(members, origins, g, d)`.

        Every origin must follow a present curve: gaps before it are then bridged from earlier curves alone.
        Steps past the end of `curves` are meaningless.
        """
        views, season = {}, len(self.baseline.pattern)
        for length, expected in self.baseline.by_season(curves).items():
            series = bridged(curves.values - expected, curves.present)
            views[length] = expected, Past.of(series, origins, self.depth, length, curves.start)
        runs = [self._run_one(name, *views[season if KINDS[name].seasonal else 1], origins) for name in self.members]
        return map(np.stack, zip(*runs, strict=True))

    def _run_one(self, name: str, baseline: Array, past: Past, origins: Array) -> Iterator[Array]:
        members, bound = self.members[name], None
        for step in count():
            parts = zip(members, _channels(len(members)), strict=True)
            forecast = np.concatenate([member.predict(past.of_channels(part)) for member, part in parts], axis=-1)
            change = forecast - past.lags[0]
            if bound is None:
                bound = _RUNAWAY * np.maximum(self.largest_change, np.abs(change).max(axis=1, keepdims=True))
            forecast = past.lags[0] + change.clip(-bound, bound)
            yield forecast + baseline[np.minimum(origins + step, len(baseline) - 1)]
            past = past.advanced(forecast)


def _channels(fits: int) -> list[slice]:
    return [slice(None)] if fits == 1 else [slice(channel, channel + 1) for channel in range(fits)]
