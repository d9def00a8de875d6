"""Covariates: from users' arrays to one matrix."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from farreg._series.inputs import as_floats
from farreg._series.tables import as_pandas
from farreg._support.types import Array, Mask


@dataclass(frozen=True)
class Variables:
    """The covariates that a fit saw: how many columns each takes, and the column names of each part of exog."""

    widths: tuple[int, ...] = ()
    names: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def of(cls, exog: Any, points: int) -> tuple[Self, Array | None]:
        if exog is None:
            return cls(), None
        covariates, widths = to_covariates(exog, points)
        names = tuple(tuple(map(str, getattr(part, "columns", ()))) for part in _parts(exog))
        return cls(widths, names), covariates

    def read(self, exog: Any, points: int) -> Array | None:
        """Covariates given after the fit, which must be the same variables."""
        if (exog is None) != (not self.widths):
            raise ValueError(
                "The model was fitted with covariates, so exog is needed here too."
                if exog is None
                else "The model was fitted without covariates. Pass exog to fit, or leave it out here."
            )
        given, covariates = self.of(exog, points)
        if given.widths != self.widths:
            raise ValueError("exog must hold the same variables as in the fit, in the same shapes and order.")
        for fitted, found in zip(self.names, given.names, strict=False):
            if fitted and found and fitted != found:
                raise ValueError(f"exog has the columns {list(found)}, but the fit had {list(fitted)}, in that order.")
        return covariates


def _parts(exog: Any) -> list[Any]:
    if isinstance(exog, list | tuple) and all(getattr(as_pandas(part), "ndim", 0) for part in exog):
        return [as_pandas(part) for part in exog]
    return [as_pandas(exog)]


def to_covariates(exog: Any, points: int) -> tuple[Array, tuple[int, ...]]:
    """One row a curve, and how many columns each variable takes: 1, or `points` for a curve."""
    blocks, widths = [], []
    for part in _parts(exog):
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
