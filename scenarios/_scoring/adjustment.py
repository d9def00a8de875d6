"""Season, covariates and channel scales, taken out in the same way for every method."""

import numpy as np

from farreg.toolkit import Array, Centre, Curves, build_space, ridge_coefficients


class Adjustment:
    """The steps of the library's `season=`, `exog=` and `scale=`, around any forecaster.

    Attributes
    ----------
    adjusted : array (n, g, d)
        What methods see: the whole series less its baseline, with NaN for missing curves.
    baseline, scales
        A forecast f of `adjusted` stands for `baseline + scales * f`.
    """

    def __init__(self, curves: Curves, training: int, season: int, widths: tuple[int, ...]) -> None:
        space = build_space(None, curves.values.shape[1])
        centring = Centre(True, curves.values.shape[2] > 1, season, widths).fit(curves[:training], space)
        self.scales = centring.scales
        self.baseline = centring.decode(np.zeros((len(curves), curves.values[0].size)), curves, space)
        self.adjusted = (curves.with_gaps() - self.baseline) / self.scales
        self._features = None if centring.effect is None else centring.effect.with_previous(curves)

    @property
    def has_covariates(self) -> bool:
        return self._features is not None

    def drive(self, rows: Array, residuals: Array) -> Array:
        """`(n, g, d)`: the part of a method's training `residuals` at `rows` that covariates explain, for all rows."""
        assert self._features is not None
        coefficients = ridge_coefficients(self._features[rows], residuals.reshape(len(rows), -1))
        return (self._features @ coefficients).reshape(self.adjusted.shape)
