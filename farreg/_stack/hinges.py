"""Covariates as features that can bend, so that users need not transform them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._model.covariate_effect import group_scales
from farreg._series.curves import Curves
from farreg._support.types import Array

_KNOTS = (0.1, 0.25, 0.5, 0.75, 0.9)
_WEIGHT_OF_PREVIOUS = 0.5  # an effect may carry over from the curve before, but is expected to be smaller


@dataclass(frozen=True)
class Hinges:
    """Each variable, and its excess over some of its own quantiles; for a curve and for the one before it."""

    columns: Array  # (f,): the covariate behind each feature
    knots: Array  # (f,): -inf leaves it straight
    means: Array
    scales: Array

    def __call__(self, curves: Curves) -> Array:
        """`(n, 2f)`. Unknown covariates, which only missing curves have, count as average."""
        features = np.nan_to_num((self._bent(curves) - self.means) / self.scales)
        return np.hstack([features, _WEIGHT_OF_PREVIOUS * np.concatenate([0 * features[:1], features[:-1]])])

    @classmethod
    def fit(cls, curves: Curves, widths: tuple[int, ...]) -> Self:
        assert curves.covariates is not None
        groups = []
        for columns in np.split(np.arange(sum(widths)), np.cumsum(widths)[:-1]):
            values = curves.covariates[np.ix_(curves.present, columns)]
            knots = np.unique(np.quantile(values, _KNOTS, method="lower"))
            groups += [(columns, knot) for knot in (-np.inf, *knots[(knots > values.min()) & (knots < values.max())])]
        sizes = np.array([len(columns) for columns, _ in groups])
        columns, knots = np.concatenate([part for part, _ in groups]), np.repeat([knot for _, knot in groups], sizes)
        unscaled = cls(columns, knots, np.zeros(len(columns)), np.ones(len(columns)))
        features = unscaled._bent(curves)[curves.present]
        scales = group_scales(features.var(axis=0), np.abs(features).max(axis=0), sizes)
        return replace(unscaled, means=features.mean(axis=0), scales=scales)

    def _bent(self, curves: Curves) -> Array:
        assert curves.covariates is not None
        return np.maximum(curves.covariates[:, self.columns], self.knots)
