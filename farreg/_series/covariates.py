"""Covariates: from users' arrays to one matrix."""

from typing import Any

import numpy as np

from farreg._series.curves import as_floats
from farreg._support.types import Array, Mask


def _parts(exog: Any) -> list[Any]:
    holds_arrays = isinstance(exog, list | tuple) and all(getattr(part, "ndim", 0) for part in exog)
    return list(exog) if holds_arrays else [exog]


def covariate_names(exog: Any) -> list[list[str]]:
    """The column names of each part, if it has any."""
    return [[str(name) for name in getattr(part, "columns", ())] for part in _parts(exog)]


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
