"""The edge of the library: users' types become one array."""

import re
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from farreg._series.curves import Curves
from farreg._series.layout import Layout
from farreg._series.tables import as_pandas
from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask
from farreg._time.labels import require_order

_LARGEST_VALUE = 1e70  # α has the units of the fourth power of the data, and must not overflow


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
    """Check users' curves and copy them into the library's one form."""
    data, layout = _unwrap(data, name)
    values = as_floats(data, name)
    if values.ndim not in (2, 3) or 0 in values.shape:
        raise ValueError(
            f"{name} has shape {values.shape}; it must be (curves, points) or (curves, points, channels), "
            "with none of them empty. Cut a long series into curves with reshape(-1, points)."
        )
    if values.ndim == 3:
        layout = replace(layout, has_channels=True)
    values = values.reshape(*values.shape[:2], -1)
    return Curves(values, _blank_missing(values, name)), layout


def warn_of_shuffled_points(names: pd.Index | None) -> None:
    """Sorted as text, h10 comes before h2. A day from 06:00 to 05:00 falls once, and is in order."""
    parts = [re.fullmatch(r"(\D*)(\d+)[.:]?(\d*)", str(name)) for name in (() if names is None else names)]
    found = [part for part in parts if part]
    if names is None or len(found) < len(parts) or len({part[1] for part in found}) != 1 or not names.is_unique:
        return
    falls = np.flatnonzero(np.diff([float(f"{part[2]}.{part[3]}") for part in found]) < 0)
    if 1 < len(falls) < len(found) - 1:
        warnings.warn(
            f"The columns of X are not in the order of their points: {names[falls[0] + 1]!r} comes after "
            f"{names[falls[0]]!r}. Columns side by side are taken for neighbours on the curve, so sort them.",
            stacklevel=5,
        )


def _unwrap(data: Any, name: str) -> tuple[Any, Layout]:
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
    # A scikit-fda object can only exist once its package is loaded.
    skfda = sys.modules.get("skfda")
    if skfda is None or not isinstance(data, skfda.FDataGrid | skfda.FDataBasis):
        return data, Layout()
    if data.dim_domain != 1:
        raise ValueError(f"{name} holds surfaces; farreg needs curves over one variable.")
    if isinstance(data, skfda.FDataGrid):
        return data.data_matrix, Layout(grid=np.array(data.grid_points[0], dtype=float))
    if data.dim_codomain != 1:
        raise ValueError(f"{name} has a vector-valued basis. Convert it with to_grid() first.")
    return data.coefficients, Layout(basis=data.basis)


def _blank_missing(values: Array, name: str) -> Mask:
    """Zero the missing curves in place, and refuse every other value that is not finite."""
    flat = values.reshape(len(values), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        present = np.einsum("ij,ij->i", flat, flat) < _LARGEST_VALUE**2
    for row in np.flatnonzero(~present):
        gaps = np.isnan(flat[row])
        if gaps.all():
            flat[row] = 0
        elif gaps.any():
            raise ValueError(
                f"Row {row} of {name} is partly NaN. Interpolate the gap, or set the whole row to NaN "
                "to mark the curve as missing. An unfinished last curve goes in forecast(partial=...)."
            )
        else:
            raise ValueError(
                f"Row {row} of {name} holds an infinite or huge value (over {_LARGEST_VALUE:g}). "
                "Correct it, or set the whole row to NaN to mark the curve as missing."
            )
    return present
