"""The edge of the library: curves in users' containers, and irregular samples, become one array on one grid."""

import re
import sys
import uuid
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.interpolate import CubicSpline, make_interp_spline

from farreg._data.curves import Curves, Layout
from farreg._data.time.labels import require_order
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory, non_negative, whole_number

_LEAST_SHARE = 0.25  # points that fewer of the curves share are no common grid
_SPARSE_GRID, _VALUES_FOR_A_POINT = 20, 20  # sparse curves together can tell a finer grid than each has
_LARGEST_VALUE = 1e70  # α has the units of the fourth power of the data, and must not overflow


def as_pandas(data: Any) -> Any:
    """A polars or Arrow table or column as its pandas counterpart; anything else unchanged.

    The Arrow stream interface carries them over, so that polars is never imported.
    """
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a polars query that has not run yet
        data = data.collect()
    if not hasattr(data, "__arrow_c_stream__") and not hasattr(data, "__arrow_c_array__"):
        return data
    if hasattr(data, "schema"):
        return arrow_to_pandas(pa.table(data))
    column = pa.chunked_array(data) if hasattr(data, "__arrow_c_stream__") else pa.array(data)
    return column.to_pandas(date_as_object=False).rename(getattr(data, "name", None) or None)


def arrow_to_pandas(table: pa.Table) -> pd.DataFrame:
    """Long whole numbers stay whole beside a null, where floats would change the last digits of a key."""
    table = with_plain_types(table, keep_categories=True)
    frame = table.to_pandas(date_as_object=False, use_threads=False)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and str(column.type) in ("int64", "uint64") and name in frame:
            frame[name] = pd.array(column.to_pylist(), "Int64" if str(column.type) == "int64" else "UInt64")
    return frame


def with_plain_types(table: Any, keep_categories: bool = False) -> Any:
    """Without Arrow's views, categories and extension types, which many of its functions refuse. A UUID is text."""
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    for number, field in enumerate(table.schema):
        column, extension = table[number], getattr(field.type, "extension_name", "")
        if extension == "arrow.uuid":
            codes = pa.chunked_array([part.storage for part in column.chunks], pa.binary(16)).combine_chunks()
            codes = codes.dictionary_encode()
            texts = [str(uuid.UUID(bytes=code)) for code in codes.dictionary.to_pylist()]
            column = pa.array(texts, pa.string()).take(codes.indices)
        elif extension.startswith("arrow."):  # pandas' own, such as its periods, it takes back
            column = pa.chunked_array([part.storage for part in column.chunks], field.type.storage_type)
        elif pa.types.is_dictionary(field.type) and not (keep_categories and field.type.value_type not in plain):
            kind = plain.get(field.type.value_type, field.type.value_type)
            column = pa.chunked_array([part.dictionary.cast(kind).take(part.indices) for part in column.chunks], kind)
        if column.type in plain:
            column = column.cast(plain[column.type])
        if column.type != field.type:
            table = table.set_column(number, field.name, column)
    return table


def as_floats(data: Any, name: str) -> Array:
    """A fresh, contiguous array of floats; masked and NA entries become NaN."""
    data, culprit = as_pandas(data), ""
    if hasattr(data, "shape"):
        ensure_memory(2 * np.prod(data.shape, dtype=float), f"Working on {name}", "Use fewer curves or points.")
    try:
        if isinstance(data, pd.DataFrame | pd.Series):
            types = list(data.dtypes.items()) if data.ndim == 2 else [(data.name, data.dtype)]
            kinds = {dtype.kind for _, dtype in types}
            culprit = next((f"; its column {key!r} does not" for key, dtype in types if dtype.kind not in "biuf"), "")
            data = None if kinds & set("cmM") else data.to_numpy(dtype=float, na_value=np.nan)
        elif isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        if data is not None and (array := np.asarray(data)).dtype.kind not in "cmM":
            return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} must hold real numbers only, in rows of equal length{culprit}. "
        "Move dates and labels to a pandas index, or use farreg.read_curves."
    )


def to_curves(data: Any, name: str = "X") -> tuple[Curves, Layout]:
    """Check users' curves and copy them into the library's one form. Each must be whole or missing."""
    curves, layout = with_holes(data, name)
    if curves.holes is not None:
        raise ValueError(
            f"Row {curves.holes.any(axis=(1, 2)).argmax()} of {name} is partly NaN, and whole curves are needed here. "
            "Interpolate the gap, or set the whole row to NaN to mark the curve as missing."
        )
    return curves, layout


def is_irregular(data: Any) -> bool:
    # A scikit-fda object can only exist once its package is loaded.
    return isinstance(data, getattr(sys.modules.get("skfda.representation.irregular"), "FDataIrregular", ()))


def with_holes(data: Any, name: str, grid: Array | None = None) -> tuple[Curves, Layout]:
    """Check and copy curves that may have holes, which hold zeros until filled. Irregular ones are put on `grid`."""
    data, layout = _unwrap(data, name, grid)
    values = as_floats(data, name)
    if values.ndim not in (2, 3) or 0 in values.shape:
        raise ValueError(
            f"{name} has shape {values.shape}; it must be (curves, points) or (curves, points, channels), "
            "with none of them empty. Cut a long series into curves with reshape(-1, points)."
        )
    layout = replace(layout, has_channels=values.ndim == 3)
    values = values.reshape(*values.shape[:2], -1)
    present, holes = _blank_unseen(values, name)
    if holes is not None and layout.basis is not None:
        raise ValueError(f"Row {holes.any(axis=(1, 2)).argmax()} of {name} lacks some of its basis coefficients.")
    return Curves(values, present, holes=holes), layout


def warn_of_shuffled_points(names: pd.Index | None) -> None:
    """Sorted as text, h10 comes before h2. A day from 06:00 to 05:00 falls once, and is in order."""
    parts = [re.fullmatch(r"(\D*)(\d+)[.:]?(\d*)", str(name)) for name in (() if names is None else names)]
    numbered = [part for part in parts if part]
    if names is None or len(numbered) < len(parts) or len({part[1] for part in numbered}) != 1 or not names.is_unique:
        return
    falls = np.flatnonzero(np.diff([float(f"{part[2]}.{part[3]}") for part in numbered]) < 0)
    if 1 < len(falls) < len(numbered) - 1:
        warnings.warn(
            f"The columns of X are not in the order of their points: {names[falls[0] + 1]!r} comes after "
            f"{names[falls[0]]!r}. Columns side by side are taken for neighbours on the curve, so sort them.",
            stacklevel=5,
        )


def _unwrap(data: Any, name: str, grid: Array | None) -> tuple[Any, Layout]:
    if isinstance(data, pd.DataFrame):
        require_order(data.index, name)
        return data, Layout(index=data.index, columns=data.columns)
    if isinstance(table := as_pandas(data), pd.DataFrame):
        return table, Layout(names=table.columns)
    if hasattr(data, "dates") and hasattr(data, "__array__"):  # from `read_curves`, or `DatedCurves`
        values, dates = np.asarray(data), data.dates
        if dates is not None and len(dates) < len(values):
            raise ValueError(f"{name} has {len(values)} curves and only {len(dates)} dates.")
        if dates is not None:
            require_order(dates := pd.Index(dates)[: len(values)], name)
        return values, Layout(index=dates, channels=getattr(data, "channels", ()), cut=getattr(data, "_cut", None))
    skfda = sys.modules.get("skfda")
    if skfda is None or not isinstance(data, skfda.FData):
        return data, Layout()
    if data.dim_domain != 1:
        raise ValueError(f"{name} holds surfaces; farreg needs curves over one variable.")
    if is_irregular(data):
        grid = _common_grid(data) if grid is None else grid
        return _on_grid(data, grid, name), Layout(grid=grid)
    if isinstance(data, skfda.FDataGrid):
        return data.data_matrix, Layout(grid=np.array(data.grid_points[0], dtype=float))
    if data.dim_codomain != 1:
        raise ValueError(f"{name} has a vector-valued basis. Convert it with to_grid() first.")
    return data.coefficients, Layout(basis=data.basis)


def _blank_unseen(values: Array, name: str) -> tuple[Mask, Mask | None]:
    """Zero the NaN in place, and refuse other values that are not finite. Returns what is present, and the holes."""

    def are_sound(curves: Array) -> Mask:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.einsum("igd,igd->i", curves, curves) < _LARGEST_VALUE**2

    present = are_sound(values)
    rows = np.flatnonzero(~present)
    unseen = np.isnan(values[rows])
    values[rows] = np.where(unseen, 0, values[rows])
    if len(unsound := rows[~are_sound(values[rows])]):
        raise ValueError(
            f"Row {unsound[0]} of {name} holds an infinite or huge value (over {_LARGEST_VALUE:g}). "
            "Correct it, or set it to NaN to mark it as missing."
        )
    present[rows] = ~unseen.all(axis=(1, 2))
    if not present[rows].any():
        return present, None
    holes = np.zeros(values.shape, bool)
    holes[rows] = unseen & present[rows, None, None]
    return present, holes


def _common_grid(data: Any) -> Array:
    """The curves' own points where they share them, and otherwise an even grid about as fine as a typical curve."""
    points, counts = np.unique(data.points, return_counts=True)
    if len(points) == 0:
        raise ValueError("The curves have no values.")
    if counts.mean() >= _LEAST_SHARE * len(data) and np.median(counts) > 1:
        return points.astype(float)
    typical = int(np.median(np.diff(data.start_indices, append=counts.sum())))
    return np.linspace(points[0], points[-1], max(typical, min(counts.sum() // _VALUES_FOR_A_POINT, _SPARSE_GRID), 2))


def _on_grid(data: Any, grid: Array, name: str) -> Array:
    """`(n, g, d)`. A point is seen in a curve if it is the nearest to one of its values, and is then interpolated."""
    ensure_memory(3.0 * len(data) * len(grid) * data.dim_codomain, f"Putting {name} on a grid", "Give a coarser grid.")
    positions, slack = np.asarray(data.points, float)[:, 0], np.diff(grid).max(initial=0) / 2
    if len(outside := positions[~((positions >= grid[0] - slack) & (positions <= grid[-1] + slack))]):
        raise ValueError(f"{name} has a value at {outside[0]:g}, outside the grid from {grid[0]:g} to {grid[-1]:g}.")
    values, edges = np.full((len(data), len(grid), data.dim_codomain), np.nan), (grid[1:] + grid[:-1]) / 2
    for curve, rows in zip(values, np.split(np.arange(len(positions)), data.start_indices[1:]), strict=True):
        for channel, given in zip(curve.T, data.values[rows].T, strict=True):
            points, groups = np.unique(positions[rows][~np.isnan(given)], return_inverse=True)
            if len(points):
                means = np.bincount(groups, given[~np.isnan(given)]) / np.bincount(groups)
                nearest = np.searchsorted(edges, points)
                channel[nearest] = np.interp(grid[nearest], points, means)
    return values


def resample(times: Any, values: Any, period: float = 1.0, points: int = 101, *, max_gap: float | None = None) -> Array:
    """Cut a signal into curves: linear interpolation to an even rate, then a cubic spline onto the grid.

    The linear pass keeps the spline from overshooting between unevenly spaced samples. Each curve
    includes both ends of its period, so it begins with the value that the one before ends with.

    Parameters
    ----------
    times : array (m,)
        In any order. Values at a repeated time are averaged.
    values : array (m,) or (m, d)
        Samples with a NaN are dropped.
    period : float
        The length of a curve, in the units of `times`.
    points : int
        In each curve.
    max_gap : float, optional
        Curves that touch a longer gap between samples are missing (all NaN). The default is half a period.

    Returns
    -------
    array (n, points[, d])
        From the first sample on. An unfinished last period is dropped.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import resample
    >>> seconds = np.random.default_rng(0).uniform(0, 10.5, 2000)
    >>> resample(seconds, np.sin(seconds), period=1, points=51).shape
    (10, 51)
    """
    times, values = as_floats(times, "times"), as_floats(values, "values")
    points = whole_number("points", points, least=2)
    if non_negative("period", period) == 0:
        raise ValueError("period must be positive.")
    max_gap = period / 2 if max_gap is None else non_negative("max_gap", max_gap)
    if times.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(times) or values.size == 0:
        raise ValueError(f"times must be (m,) and values (m,) or (m, d); got {times.shape} and {values.shape}.")
    if not np.isfinite(times).all() or np.isinf(values).any():
        raise ValueError("times must be finite, and values finite or NaN.")
    columns = values.reshape(len(values), -1)
    usable = ~np.isnan(columns).any(axis=1)
    stamps, groups, repeats = np.unique(times[usable], return_inverse=True, return_counts=True)
    count = int((stamps[-1] - stamps[0]) / period + 1e-9) if len(stamps) > 1 else 0
    if count == 0:
        raise ValueError(f"The samples span less than one period of {period:g}.")
    stamps -= stamps[0]
    means = np.column_stack([np.bincount(groups, column) / repeats for column in columns[usable].T])
    gaps = np.diff(stamps)
    even_count = round(stamps[-1] / np.median(gaps)) + 1
    ensure_memory(8.0 * (even_count + count * points) * means.shape[1], "Resampling", "Check for a stray time.")
    even = np.linspace(0, stamps[-1], even_count)
    spline = CubicSpline(even, make_interp_spline(stamps, means, k=1)(even))
    curves = spline(period * (np.arange(count)[:, None] + np.linspace(0, 1, points)))
    for gap in np.flatnonzero(gaps > max_gap):
        curves[int(stamps[gap] / period) : int(np.ceil(stamps[gap + 1] / period))] = np.nan
    return curves if values.ndim == 2 else curves[..., 0]
