"""Opening a saved model."""

import os
import warnings
from dataclasses import replace
from typing import Any

from farreg._forecasting.auto.estimator import AutoFAR
from farreg._forecasting.auto.model import REVISION
from farreg._method.bayesian import BayesianFAR
from farreg._method.far import FAR
from farreg._method.filters import Filter, as_filter
from farreg._method.stored import is_filter_of
from farreg._storage.saving import opened_model
from farreg._support.checks import whole_number

_ESTIMATORS = {kind.__name__: kind for kind in (FAR, BayesianFAR, AutoFAR)}


def load(
    path: str | os.PathLike[str], *, max_bytes: int | None = None, filter: Filter | None = None
) -> FAR | BayesianFAR | AutoFAR:
    """Open a model written by `save`. No code in the file is run.

    Parameters
    ----------
    path : path
        From this release or any earlier one.
    max_bytes : int, optional
        The most that its arrays may unpack to. The default is 256 MiB, or 100 times the file's size if that is more.
    filter : Filter, optional
        Your own, with which a `FAR` was fitted. Bands and updates ask for it if a share depends on other eigenvalues.

    Returns
    -------
    FAR, BayesianFAR or AutoFAR
        Fitted, with its training curves.

    Warns
    -----
    UserWarning
        If an `AutoFAR` was saved by a release whose method differs. It is fitted again to the curves in the file.

    Raises
    ------
    ValueError
        If the file is damaged, is no farreg model, is over the limit, has a newer format, or had another `filter`.

    Examples
    --------
    >>> from farreg import FAR, FARProcess, load
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> FAR(k=2, alpha=0.01).fit(X).save("model.farreg")
    >>> load("model.farreg")
    FAR(alpha=0.01, k=2)
    """
    filter = None if filter is None else as_filter(filter)
    with opened_model(path, None if max_bytes is None else whole_number("max_bytes", max_bytes)) as saved:
        if filter is not None and saved.estimator == "FAR" and is_filter_of(saved, filter):
            saved, filter = replace(saved, settings=saved.settings | {"filter": filter}), None
        estimator: Any = _ESTIMATORS[saved.estimator]()
        fit = estimator._restored(saved)
        estimator.set_params(**fit.params)
        is_outdated = isinstance(estimator, AutoFAR) and int(saved.chosen["revision"]) != REVISION
    if filter is not None:
        raise ValueError(f"{path} was not fitted with {filter!r}. Give the filter that it was saved with, or none.")
    if is_outdated:
        warnings.warn(
            f"{path} holds an AutoFAR of another release, so it was fitted again to its own curves and settings. "
            "Its forecasts differ from those it gave then. Save it again to end this warning.",
            stacklevel=2,
        )
    return estimator._hold(fit)
