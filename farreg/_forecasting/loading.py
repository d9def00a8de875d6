"""Opening a saved model."""

import os
import warnings
from typing import Any

from farreg._forecasting.auto.estimator import AutoFAR
from farreg._forecasting.auto.model import REVISION
from farreg._method.bayesian import BayesianFAR
from farreg._method.far import FAR
from farreg._storage.saving import opened_model
from farreg._support.checks import whole_number

_ESTIMATORS = {kind.__name__: kind for kind in (FAR, BayesianFAR, AutoFAR)}


def load(path: str | os.PathLike[str], *, max_bytes: int | None = None) -> FAR | BayesianFAR | AutoFAR:
    """Open a model written by `save`. No code in the file is run.

    Parameters
    ----------
    path : path
        From this release or any earlier one.
    max_bytes : int, optional
        The most that its arrays may unpack to. The default is 256 MiB, or 100 times the file's size if that is more.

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
        If the file is damaged, is no farreg model, is over the limit, or has a newer format.

    Examples
    --------
    >>> from farreg import FAR, FARProcess, load
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> FAR(k=2, alpha=0.01).fit(X).save("model.farreg")
    >>> load("model.farreg")
    FAR(alpha=0.01, k=2)
    """
    with opened_model(path, None if max_bytes is None else whole_number("max_bytes", max_bytes)) as saved:
        estimator: Any = _ESTIMATORS[saved.estimator]()
        fit = estimator._restored(saved)
        estimator.set_params(**fit.params)
        is_outdated = isinstance(estimator, AutoFAR) and int(saved.chosen["revision"]) != REVISION
    if is_outdated:
        warnings.warn(
            f"{path} holds an AutoFAR of another release, so it was fitted again to its own curves and settings. "
            "Its forecasts differ from those it gave then. Save it again to end this warning.",
            stacklevel=2,
        )
    return estimator._hold(fit)
