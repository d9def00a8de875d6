"""What the writer of a method needs to treat its data as farreg's estimators do: folds, lags and spectra."""

from farreg._data.curves import complete_windows, stack_lags
from farreg._method.moments import LaggedSeries, Spectrum, StackedMoments, solve
from farreg._method.tuning import Fold, largest_sound_order, make_folds
from farreg._support.arrays import Array
from farreg._support.linalg import leading_eigenpairs, principal_axes
from farreg._support.ridge import ridge_coefficients

__all__ = [
    "Array",
    "Fold",
    "LaggedSeries",
    "Spectrum",
    "StackedMoments",
    "complete_windows",
    "largest_sound_order",
    "leading_eigenpairs",
    "make_folds",
    "principal_axes",
    "ridge_coefficients",
    "solve",
    "stack_lags",
]
