"""Covariates: from users' arrays to one matrix, with their rows matched to the curves by label."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._data.curves import require_same_names
from farreg._data.inputs import as_floats, as_pandas
from farreg._data.time.labels import find_rows, label_text
from farreg._support.arrays import Array, Mask


@dataclass(frozen=True)
class Variables:
    """The covariates that a fit saw: how many columns each takes, and the names in each part of exog."""

    widths: tuple[int, ...] = ()
    names: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def of(cls, exog: Any, points: int) -> tuple[Self, Array]:
        covariates, widths = to_covariates(exog, points)
        return cls(widths, tuple(map(_names, parts_of(exog)))), covariates

    def read(self, exog: Any, points: int) -> Array:
        given, covariates = self.of(exog, points)
        if given.widths != self.widths:
            raise ValueError("exog must hold the same variables as in the fit, in the same shapes and order.")
        known = {name for names in self.names for name in names}
        for part, fitted, later in zip(parts_of(exog), self.names, given.names, strict=False):
            # A Series may go by any name but that of another variable.
            if fitted and later and (later[0] in known or isinstance(part, pd.DataFrame)):
                require_same_names(fitted, later, "exog")
        return covariates


def parts_of(exog: Any) -> list[Any]:
    if isinstance(exog, list | tuple) and all(getattr(as_pandas(part), "ndim", 0) for part in exog):
        return [as_pandas(part) for part in exog]
    return [as_floats(exog, "exog") if isinstance(exog, list | tuple) else as_pandas(exog)]


def _names(part: Any) -> tuple[str, ...]:
    if isinstance(part, pd.Series):
        return () if part.name is None else (str(part.name),)
    return tuple(map(str, getattr(part, "columns", ())))


def rows_of(part: Any, labels: pd.Index | None, context: pd.Index | None = None) -> Array | None:
    """The row of a part of exog for each label, or -1. None if position decides."""
    if labels is None or not isinstance(part, pd.DataFrame | pd.Series):
        return None
    return find_rows(labels, part.index, "exog", context)


def by_label(exog: Any, labels: pd.Index | None, needed: Mask, context: pd.Index | None = None) -> Any:
    """exog with a row for each label, in the parts that have labels. Only those `needed` must be there."""
    if exog is None:
        return None
    parts = parts_of(exog)
    for number, part in enumerate(parts):
        if (rows := rows_of(part, labels, context)) is None:
            continue
        assert labels is not None
        values = as_floats(part, "exog").reshape(len(part), -1)
        values = np.vstack([values, np.full(values.shape[1], np.nan)])[rows]
        if (lacking := needed & ~np.isfinite(values).all(axis=1)).any():
            row = int(lacking.argmax())
            raise ValueError(
                f"exog {'has no row' if rows[row] < 0 else 'holds NaN or infinity'} for {label_text(labels[row])}, "
                "which is needed. Its rows are matched to the curves by their labels: fill that one in, or give "
                "exog.to_numpy() to match them by position."
            )
        is_table = isinstance(part, pd.DataFrame)
        parts[number] = (
            pd.DataFrame(values, columns=part.columns) if is_table else pd.Series(values[:, 0], name=part.name)
        )
    return parts


def to_covariates(exog: Any, points: int) -> tuple[Array, tuple[int, ...]]:
    """One row a curve, and how many columns each variable takes: 1, or `points` for a curve."""
    blocks, widths = [], []
    for part in parts_of(exog):
        block = as_floats(part, "exog")
        if block.ndim == 1:
            block = block[:, None]
        if block.ndim not in (2, 3) or 0 in block.shape or (block.ndim == 3 and block.shape[1] != points):
            raise ValueError(
                f"exog has shape {block.shape}; it must be (curves, variables), "
                f"(curves, {points}, variables), or a list of such arrays."
            )
        widths += [points if block.ndim == 3 else 1] * block.shape[-1]
        blocks.append(np.moveaxis(block, -1, 1).reshape(len(block), -1))
    if len({len(block) for block in blocks}) != 1:
        raise ValueError("exog must hold at least one array, and all of them the same number of rows.")
    return np.hstack(blocks), tuple(widths)


def aligned(covariates: Array, needed: Mask) -> Array:
    """Covariates for a series, one row a curve. Unknown ones are allowed only where not `needed`."""
    if len(covariates) != len(needed):
        raise ValueError(f"exog has {len(covariates)} rows, but {len(needed)} are needed: one for each curve.")
    unknown = np.any(~np.isfinite(covariates), axis=1)
    if (unknown & needed).any():
        raise ValueError(
            f"Row {np.argmax(unknown & needed)} of exog holds NaN or infinity. "
            "Fill it in, or mark that curve as missing."
        )
    return np.where(np.expand_dims(unknown, 1), np.nan, covariates)
