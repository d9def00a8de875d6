"""The kind of object that curves came in, so that results go back as the same kind."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._support.types import Array


@dataclass(frozen=True)
class Layout:
    """What is needed to give results back in the kind that went in."""

    has_channels: bool = False
    index: pd.Index | None = None
    columns: pd.Index | None = None
    grid: Array | None = None
    basis: Any = None
    names: pd.Index | None = None  # the columns of a table whose results go back as arrays

    def wrap(self, values: Array, index: pd.Index | None = None) -> Any:
        if self.columns is not None:
            return pd.DataFrame(values[..., 0], index=index, columns=self.columns)
        if self.basis is not None:
            from skfda import FDataBasis

            return FDataBasis(self.basis, values[..., 0])
        if self.grid is not None:
            from skfda import FDataGrid

            return FDataGrid(values, self.grid)
        return values if self.has_channels else values[..., 0]

    def on_points(self, points: Array) -> Self:
        """The layout of the same curves evaluated at `points`."""
        if self.columns is not None:
            return replace(self, columns=pd.Index(points))
        return self if self.basis is None and self.grid is None else replace(self, grid=points, basis=None)

    def check_same_points(self, given: Self, name: str) -> None:
        """Refuse later curves whose points are not those of the fit."""
        fitted, found = (layout.names if layout.columns is None else layout.columns for layout in (self, given))
        if fitted is not None and found is not None and list(map(str, fitted)) != list(map(str, found)):
            raise ValueError(f"The columns of {name} differ from those of the fit, in name or in order.")
        if given.grid is not None and self.grid is not None and not np.allclose(given.grid, self.grid):
            raise ValueError(f"The grid points of {name} differ from those of the fit.")
        if (given.basis is not None or given.grid is not None) and given.basis != self.basis:
            raise ValueError(f"The basis of {name} differs from that of the fit.")
