"""Season, covariates and channel scales, taken out in the same way for every method."""

import numpy as np
import pandas as pd

from competitors.toolkit import season_places
from farreg._data.curves import Curves
from farreg._forecasting.auto.season import own_season
from farreg._method.centring import Centre
from farreg._method.spaces import build_space
from farreg._support.arrays import Array
from farreg._support.linalg import ridge_coefficients

_LEVEL_RATE = 0.2  # that of AutoFAR's centre


def shown_season(curves: Curves, dates: pd.DatetimeIndex | None, period: int | None) -> int:
    """The season that these training curves clearly show, by the test that `AutoFAR` uses. 1 if there is none."""
    suggested = (period,) if period else None if dates is None else ()
    return own_season(curves.spread(_calendar_rows(dates, len(curves), period or 1)), suggested)


class Adjustment:
    """The steps of the library's `season=`, `exog=` and `scale=`, around any forecaster.

    Attributes
    ----------
    adjusted : array (n, g, d)
        What methods see: the whole series less its baseline, with NaN for missing curves.
    baseline, scales
        A forecast f of `adjusted` stands for `baseline + scales * f`.
    """

    def __init__(
        self,
        curves: Curves,
        training: int,
        season: int,
        widths: tuple[int, ...],
        dates: pd.DatetimeIndex | None = None,
        scales: Array | None = None,
    ) -> None:
        space, rows = build_space(None, curves.values.shape[1]), _calendar_rows(dates, len(curves), season)
        whole = curves.spread(rows)
        centring = Centre(True, curves.values.shape[2] > 1, season, widths).fit(whole[: rows[training - 1] + 1], space)
        self.scales = centring.scales if scales is None else scales
        self.baseline = centring.decode(np.zeros((len(whole), curves.values[0].size)), whole, space)[rows]
        self.adjusted = (curves.with_gaps() - self.baseline) / self.scales
        self._features = None if centring.effect is None else centring.effect.with_previous(whole)[rows]
        self._training, self._places = training, rows % season

    @property
    def has_covariates(self) -> bool:
        return self._features is not None

    def follow_the_level(self) -> None:
        """Add to each baseline the weighted mean of the curves before. That is known one step ahead, and no further."""
        flat = pd.DataFrame(self.adjusted.reshape(len(self.adjusted), -1))
        level = flat.ewm(alpha=_LEVEL_RATE, ignore_na=True).mean().shift().bfill()
        # A trend had tilted the season's means, and leaves the level behind.
        means = (flat - level)[: self._training].groupby(self._places[: self._training]).mean()
        shift = (level.to_numpy() + means.reindex(self._places).fillna(0).to_numpy()).reshape(self.adjusted.shape)
        self.baseline, self.adjusted = self.baseline + self.scales * shift, self.adjusted - shift

    def drive(self, rows: Array, residuals: Array) -> Array:
        """`(n, g, d)`: the part of a method's training `residuals` at `rows` that covariates explain, for all rows."""
        assert self._features is not None
        coefficients = ridge_coefficients(self._features[rows], residuals.reshape(len(rows), -1))
        return (self._features @ coefficients).reshape(self.adjusted.shape)


def _calendar_rows(dates: pd.DatetimeIndex | None, count: int, season: int) -> Array:
    """Rising rows with room for absent days, so that each weekday keeps its place in the season."""
    places = season_places(dates, np.arange(count), season)
    return np.append(0, np.cumsum((np.diff(places) - 1) % season + 1))
