"""The shapes that forecasts are given in: long or wide rows, statsforecast's columns, and the panels of a plot."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from farreg._data.time.timeline import Instants, Timeline
from farreg._forecasting.tables.settings import Settings
from farreg._support.arrays import Array, Mask

MOST_PANELS = 12
_POINT_FORMATS = ("%H:%M", "%H:%M:%S", "%a", "%a %H:%M", "%b")
_PART = "unique_id part"  # what tells apart the lines of one series, until its keys are known


class Targets:
    """What is forecast of some curves: each instant, or each statistic of a curve. Each has a row for each channel."""

    def __init__(self, timeline: Timeline, first: int, count: int, summary: tuple[str, ...]) -> None:
        self.first = first  # curve
        self.size = len(summary) or len(timeline.grid)  # points or statistics in a curve
        self.instants = timeline.instants(first, count)
        # A column that tells apart the targets of one time stamp.
        self._names = {} if timeline.offsets is not None else {"point": np.tile(timeline.point_names, count)}
        if summary:
            curves = np.arange(count).repeat(len(summary))
            starts = self.instants.times[np.searchsorted(self.instants.indices // len(timeline.grid), curves)]
            labels = np.array(wide_labels(timeline, first, count)[1])[curves]
            self.instants = Instants(np.arange(len(curves)), labels, starts)
            self._names = {"statistic": np.tile(summary, count)}
        self.curves, self.points = np.divmod(self.instants.indices, self.size)

    def rows(self, wanted: Mask, channels: tuple[str, ...], parts: dict[str, Array], stamped: bool) -> pd.DataFrame:
        """`wanted` is `(targets, d)`, and each part `(curves, size, d)`. Both may have layers in front.

        `time` is text, unless `stamped`. The index gives each row's `curve` and `point`.
        """
        *layer, target, channel = np.nonzero(wanted)
        curve, point = self.curves[target], self.points[target]
        columns: dict[str, Any] = {
            "time": (self.instants.times if stamped else self.instants.labels)[target],
            "channel": np.array(channels)[channel],
        }
        # As text, the time already ends in the point's name.
        columns |= {name: cells[target] for name, cells in self._names.items() if stamped or name != "point"}
        columns |= {name: part[*layer, curve, point, channel] for name, part in parts.items()}
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays([self.first + curve, point], names=["curve", "point"]))


def occurrences(timeline: Timeline, first: int, count: int) -> Array:
    """`(count, g)`: how often each point occurs. A day on which the clocks change lacks an hour, or has it twice."""
    indices, size = timeline.instants(first, count).indices, len(timeline.grid)
    return np.bincount(indices, minlength=count * size).reshape(count, size)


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


def widen(rows: pd.DataFrame, timeline: Timeline, channels: tuple[str, ...]) -> pd.DataFrame:
    """`time`, `channel`, `part` (forecast, lower, …), then a column for each point. A point with no row is empty."""
    curves = rows.index.unique("curve").sort_values()
    names, stamps = wide_labels(timeline, int(curves[0]), int(curves[-1] - curves[0]) + 1)
    parts = list(rows.columns.drop(["time", "channel"]))
    cells = rows.set_index("channel", append=True)[parts].rename_axis(columns="part")
    order = pd.MultiIndex.from_product([curves, channels, parts], names=["curve", "channel", "part"])
    table = cells[~cells.index.duplicated()].stack(future_stack=True).unstack("point")
    table = table.reindex(index=order, columns=range(len(names))).dropna(how="all").set_axis(names, axis=1)
    front = table.index.to_frame(index=False)
    front.insert(0, "time", [stamps[curve - curves[0]] for curve in front.pop("curve")])
    return pd.concat([front, table.reset_index(drop=True)], axis=1)


def wide_labels(timeline: Timeline, first: int, count: int) -> tuple[list[str], list[str]]:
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


def to_nixtla(rows: pd.DataFrame, model: str, settings: Settings) -> pd.DataFrame:
    """From one series' stamped rows. An id and a time must name one row, so the id takes in whatever else varies."""
    labels = [name for name in ("channel", "point", "statistic") if name in rows]
    varying = [name for name in labels if rows[name].nunique() > 1 or (name == "channel" and not settings.by)]
    table = rows.drop(columns=labels).rename(columns={"time": "ds", "actual": "y"} | settings.nixtla_names(model))
    table = table[["ds", *table.columns.drop("ds")]]
    if varying:
        table.insert(0, _PART, _joined(rows[varying]))
        table = table.iloc[pd.factorize(table[_PART])[0].argsort(kind="stable")]
    return table.reset_index(drop=True)


def with_unique_id(rows: pd.DataFrame, key_columns: int) -> pd.DataFrame:
    """Join the keys into `unique_id`. A single key keeps its type."""
    labels = [*rows.columns[:key_columns], *([_PART] if _PART in rows else [])]
    table = rows.drop(columns=labels)
    table.insert(0, "unique_id", rows[labels[0]] if len(labels) == 1 else _joined(rows[labels]))
    return table


def _joined(labels: pd.DataFrame) -> list[str]:
    cells = labels.astype(object).where(labels.notna(), None).itertuples(index=False)
    return ["/".join(str(cell) for cell in row if cell is not None) for row in cells]


@dataclass(frozen=True, eq=False)
class PlotPanel:
    """What a picture shows of one channel, as small arrays that a worker can send back."""

    name: str
    times: Array  # or the grid, where points are no times
    observed: Array
    band: Array  # (3, times): forecast, lower and upper
    is_summary: bool = False
    is_one_curve: bool = False


def to_panels(
    timeline: Timeline, first: int, observed: Array, band: Array, channels: tuple[str, ...], summary: tuple[str, ...]
) -> Iterator[PlotPanel]:
    """From `(n, points or statistics, d)` values of the curves from `first` on, and three such arrays."""
    times = timeline.times(first, len(observed))
    closed = np.where(timeline.occurs(first, len(observed)), 0, np.nan)
    for j, channel in enumerate(channels[:MOST_PANELS]):
        for row, statistic in enumerate(summary):
            yield PlotPanel(f"{channel}, {statistic}", times[:, 0], observed[:, row, j], band[:, :, row, j], True)
        if not summary and timeline.offsets is None:
            yield _one_curve(channel, timeline, first, observed[..., j], band[..., j])
        elif not summary:
            lines = (observed[..., j] + closed).ravel(), (band[..., j] + closed).reshape(3, -1)
            yield PlotPanel(channel, times.ravel(), *lines)


def _one_curve(channel: str, timeline: Timeline, first: int, observed: Array, band: Array) -> PlotPanel:
    """Ages or maturities do not run on into the next curve. So the last forecast is drawn over the last curve seen."""
    seen, ahead = (len(part) - 1 - int(np.isfinite(part[::-1]).any(axis=1).argmax()) for part in (observed, band[0]))
    name = f"{channel}: forecast of {timeline.time_text(first + ahead, 0)}"
    if seen != ahead:
        name += f", observed {timeline.time_text(first + seen, 0)}"
    return PlotPanel(name, timeline.grid, observed[seen], band[:, ahead], is_one_curve=True)
