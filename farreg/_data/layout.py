"""The kind of object that curves came in, so that results go back as the same kind.

For type checkers: results come back in the kind of curves that went in.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd
from typing_extensions import TypeVar

from farreg._data.time.timeline import Cut
from farreg._support.arrays import Array


@dataclass(frozen=True)
class Layout:
    """What is needed to give results back in the kind that went in."""

    has_channels: bool = False
    index: pd.Index | None = None
    columns: pd.Index | None = None
    grid: Array | None = None
    basis: Any = None
    names: pd.Index | None = None  # the columns of a table whose results go back as arrays
    channels: tuple[str, ...] = ()  # their names and the cut are known of curves from the reader
    cut: Cut | None = None

    @property
    def point_names(self) -> pd.Index | None:
        return self.names if self.columns is None else self.columns

    def point_text(self, number: int) -> str:
        """For a message: its name, or its number and its place on the grid."""
        if self.point_names is not None:
            return repr(str(self.point_names[number]))
        return str(number) if self.grid is None else f"{number} (at {self.grid[number]:g})"

    def channel_text(self, number: int) -> str:
        return repr(self.channels[number]) if self.channels else str(number)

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
        if self.point_names is not None and given.point_names is not None:
            require_same_names(self.point_names, given.point_names, name)
        if set(self.channels) & set(given.channels):
            require_same_names(self.channels, given.channels, name)
        if self.cut is not None and given.cut is not None:
            self.cut.require_same(given.cut, name)
        if given.grid is not None and self.grid is not None and not np.allclose(given.grid, self.grid):
            raise ValueError(f"The grid points of {name} differ from those of the fit.")
        if (given.basis is not None or given.grid is not None) and given.basis != self.basis:
            raise ValueError(f"The basis of {name} differs from that of the fit.")


def require_same_names(fitted: Iterable[Any], found: Iterable[Any], name: str) -> None:
    for expected, given in zip(map(str, fitted), map(str, found), strict=False):
        if expected != given:
            raise ValueError(
                f"The columns of {name} differ from those of the fit, in name or in order: it has {given!r} where "
                f"the fit had {expected!r}. Give it the fit's columns, in that order."
            )


if TYPE_CHECKING:
    from skfda.representation import FData, FDataGrid


class _Dated(Protocol):
    """What `read_curves` returns."""

    @property
    def values(self) -> Array: ...

    @property
    def dates(self) -> pd.DatetimeIndex | None: ...


Plain: TypeAlias = Array | Sequence[Any] | _Dated  # these give arrays
Labelled = TypeVar("Labelled", pd.DataFrame, "FDataGrid", "FData")  # these give their own kind
AnyKind: TypeAlias = "Array | pd.DataFrame | FData"
FittedKind = TypeVar("FittedKind", covariant=True, default=AnyKind)  # what an estimator's training curves give
