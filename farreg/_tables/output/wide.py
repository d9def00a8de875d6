"""The rows of `--wide`: one curve a row."""

import pandas as pd

from farreg._time.timeline import Timeline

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
