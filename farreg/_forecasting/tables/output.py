"""The rows of `--wide`: one curve a row.

The rows that some curves make, and which of them a forecast fills.

One number for a whole curve, such as a day's total or its peak.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from farreg._data.reader.series import CurveSeries
from farreg._data.time.timeline import Instants, Timeline
from farreg._forecasting.tables.settings import Settings
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory

_POINT_FORMATS = ("%H:%M", "%H:%M:%S", "%a", "%a %H:%M", "%b")


def widen(rows: pd.DataFrame, timeline: Timeline, channels: tuple[str, ...]) -> pd.DataFrame:
    """`time`, `channel`, `part` (forecast, lower, …), then a column for each point. A point with no row is empty."""
    curves = rows.index.unique("curve").sort_values()
    names, stamps = names_and_stamps(timeline, int(curves[0]), int(curves[-1] - curves[0]) + 1)
    parts = list(rows.columns.drop(["time", "channel"]))
    cells = rows.set_index("channel", append=True)[parts].rename_axis(columns="part")
    order = pd.MultiIndex.from_product([curves, channels, parts], names=["curve", "channel", "part"])
    table = cells[~cells.index.duplicated()].stack(future_stack=True).unstack("point")
    table = table.reindex(index=order, columns=range(len(names))).dropna(how="all").set_axis(names, axis=1)
    front = table.index.to_frame(index=False)
    front.insert(0, "time", [stamps[curve - curves[0]] for curve in front.pop("curve")])
    return pd.concat([front, table.reset_index(drop=True)], axis=1)


def names_and_stamps(timeline: Timeline, first: int, count: int) -> tuple[list[str], list[str]]:
    """Names that tell the points apart and are the same in every curve, and the time at which each curve starts."""
    labels = timeline.labels(first, count + 1)
    # Where the file names its points, a label is the curve's stamp, a space and the name.
    this, following = (curve[0].split(" ") for curve in labels[:2])
    words = 1 + max((j for j, pair in enumerate(zip(this, following, strict=False)) if pair[0] != pair[1]), default=0)
    if words < len(this):
        stamps = [" ".join(curve[0].split(" ")[:words]) for curve in labels]
        return [label.split(" ", words)[-1] for label in labels[0]], stamps
    stamps, times = [curve[0] for curve in labels], timeline.times(first, 2)
    for form in _POINT_FORMATS if times.dtype.kind == "M" else ():
        names, later = (list(pd.DatetimeIndex(curve).strftime(form)) for curve in times)
        if names == later and len(set(names)) == len(names):
            return names, stamps
    return [f"point {number + 1}" for number in range(len(labels[0]))], stamps


_NUMBERS_IN_A_ROW = 50.0  # of memory, with its label and its share of the forecast


@dataclass(frozen=True, eq=False)
class Slots:
    """A slot is an instant, or a statistic of a curve. It makes a row for each channel."""

    first: int  # curve
    size: int  # places in a curve
    instants: Instants
    names: dict[str, Array]  # a column that tells apart the slots of one time stamp

    @classmethod
    def of(cls, timeline: Timeline, first: int, count: int, summary: tuple[str, ...]) -> Self:
        instants, size = timeline.instants(first, count), len(timeline.grid)
        if summary:
            curves = np.arange(count).repeat(len(summary))
            starts = instants.times[np.searchsorted(instants.indices // size, curves)]
            labels = np.array(names_and_stamps(timeline, first, count)[1])[curves]
            whole = Instants(np.arange(len(curves)), labels, starts)
            return cls(first, len(summary), whole, {"statistic": np.tile(summary, count)})
        names = {} if timeline.offsets is not None else {"point": np.tile(timeline.point_names, count)}
        return cls(first, size, instants, names)

    def rows(self, wanted: Mask, channels: tuple[str, ...], parts: dict[str, Array], stamped: bool) -> pd.DataFrame:
        """`wanted` is `(slots, d)`, and each part `(curves, size, d)`. `time` is text, unless `stamped`.

        The index gives each row's `curve` and `point`.
        """
        slot, channel = np.nonzero(wanted)
        curve, point = np.divmod(self.instants.indices[slot], self.size)
        columns: dict[str, Any] = {
            "time": (self.instants.times if stamped else self.instants.labels)[slot],
            "channel": np.array(channels)[channel],
        }
        # As text, the time already ends in the point's name.
        columns |= {name: cells[slot] for name, cells in self.names.items() if stamped or name != "point"}
        columns |= {name: part[curve, point, channel] for name, part in parts.items()}
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays([self.first + curve, point], names=["curve", "point"]))


def steps_needed(series: CurveSeries, settings: Settings) -> int:
    """The curves to forecast, an unfinished one included."""
    if settings.horizon is None:
        if settings.steps == 0 and series.partial is None:
            raise ValueError("--steps 0 only completes an unfinished last period, and this file has none.")
        values = settings.steps * series.values[0].size
        ensure_memory(_NUMBERS_IN_A_ROW * values, f"{settings.steps:,} steps", "Ask for fewer --steps.")
        return settings.steps + (series.partial is not None)
    ensure_memory(
        _NUMBERS_IN_A_ROW * settings.horizon * len(series.channels),
        f"{settings.horizon:,} points",
        "Ask for a shorter --horizon.",
    )
    fewest = max(int(series._timeline.occurs(0, 7).sum(axis=1).min()), 2) // 2  # allows for a change of the clocks
    slots = Slots.of(series._timeline, len(series.values), 2 + settings.horizon // fewest, ())
    return 1 + int(slots.instants.indices[to_come(series, slots, settings).any(axis=1)].max()) // slots.size


def to_come(series: CurveSeries, slots: Slots, settings: Settings) -> Mask:
    """`(slots, d)`: what has not been seen, or with a horizon so many instants after each channel's last value."""
    places = slots.instants.indices
    seen = np.zeros((len(places), len(series.channels)), bool)
    if series.partial is not None and not settings.summary:
        seen[places < slots.size] = ~np.isnan(series.partial)[places[places < slots.size]]
    if settings.horizon is None:
        return ~seen
    later = ~np.maximum.accumulate(seen[::-1])[::-1]
    return later & (later.cumsum(axis=0) <= settings.horizon)


# Paths take the way that points move together as known, though it is estimated and drifts. On the development series
# their bands were too narrow, so they get this many times the normal score.
_ALLOWANCE = 1.05


def occurrences(timeline: Timeline, first: int, count: int) -> Array:
    """`(count, g)`: how often each point occurs. A day on which the clocks change lacks an hour, or has it twice."""
    places, size = timeline.instants(first, count).indices, len(timeline.grid)
    return np.bincount(places, minlength=count * size).reshape(count, size)


def summarise(values: Array, counts: Array, statistics: tuple[str, ...]) -> Array:
    """`(..., statistics, d)` from curves `(..., g, d)` whose points occur `counts` times. NaN if a value is."""
    weights = counts[..., None]
    total = np.sum(values * weights, axis=-2, where=weights > 0)
    formulas = {
        "sum": lambda: total,
        "mean": lambda: total / weights.sum(axis=-2),
        "max": lambda: np.max(values, axis=-2, where=weights > 0, initial=-np.inf),
        "min": lambda: np.min(values, axis=-2, where=weights > 0, initial=np.inf),
    }
    return np.stack([formulas[name]() for name in statistics], axis=-2)


def summary_quantiles(statistics: Array, levels: Array) -> Array:
    """Over the paths, which are the first axis."""
    return np.quantile(statistics, ndtr(_ALLOWANCE * ndtri(levels)), axis=0)
