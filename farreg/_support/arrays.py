"""The types of arrays, a safe division, and the check of a user's grid."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]


def ratio_or_zero(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom > 0)


def checked_grid(grid: Any, size: int | None = None) -> Array:
    try:
        points = np.array(grid, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("grid must be a list of numbers, one for each point of a curve.") from None
    if points.shape != (size or points.size,):
        raise ValueError(f"grid has shape {points.shape}, but each curve has {size or 'one row of'} points.")
    if not (points.size and np.isfinite(points).all() and (np.diff(points) > 0).all()):
        raise ValueError("grid must be finite and strictly increasing.")
    return points
