"""Curves that bring their dates along without being a DataFrame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from farreg._support.types import Array


@dataclass(frozen=True, eq=False)
class DatedCurves:
    """An array of curves `(n, g[, d])` and the date of each. Estimators take it as X, and give arrays back.

    `dates` may run on past the curves, and then names the curves to come.
    """

    values: Array
    dates: pd.DatetimeIndex | None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)
