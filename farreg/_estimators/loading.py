"""Opening a saved model."""

import os
from typing import Any

from farreg._estimators.auto import AutoFAR
from farreg._estimators.bayesian import BayesianFAR
from farreg._estimators.far import FAR
from farreg._storage.saving import read_fit
from farreg._support.checks import whole_number

_FACES = {face.__name__: face for face in (FAR, BayesianFAR, AutoFAR)}


def load(path: str | os.PathLike[str], *, max_bytes: int | None = None) -> Any:
    """Open a model written by `save`. No code in the file is run.

    Parameters
    ----------
    path : path
    max_bytes : int, optional
        The most that its arrays may unpack to. The default is 256 MiB, or 100 times the file's size if that is more.

    Raises
    ------
    ValueError
        If the file is damaged, is no farreg model, is over the limit, or comes from a newer release.
    """
    fit = read_fit(path, None if max_bytes is None else whole_number("max_bytes", max_bytes))
    face: Any = _FACES[fit.estimator]()
    return face.set_params(**fit.params)._hold(fit)
