"""A pretrained network, through its makers' package."""

import os
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from farreg._support.arrays import Array
from farreg._verdicts.losses import CRPS_LEVELS

from ._contracts import History, NotInstalledError

_HUB_MODEL, _MODEL_VARIABLE = "amazon/chronos-2", "FARREG_CHRONOS"
_VARIATES_AT_ONCE = 32  # more are no quicker on a CPU, and take gigabytes


class Chronos2:
    """Amazon's Chronos-2 (2025), a pretrained network of 119 million parameters, on the CPU and without fine-tuning. It
    reads the last 8,192 values with their covariates. The mean of its quantiles is scored by squared error.

    Curves that join are laid end to end, with a variate for each channel. Otherwise each point is a variate.

    Parameters
    ----------
    model : str or path, optional
        A folder with the weights, or a model of the Hugging Face hub. The default is what the environment variable
        `FARREG_CHRONOS` names, or else "amazon/chronos-2".

    Notes
    -----
    It needs the extra `pretrained`. Install PyTorch's CPU build first to save some gigabytes. It then runs in
    ``farreg-suite compare`` and on the real series that you name. It uses one thread, and gets no dates. A forecast
    costs about two seconds for each channel and covariate, and several times that beyond 1,024 values ahead.

    References
    ----------
    * Ansari et al. (2025). Chronos-2: from univariate to universal forecasting. arXiv:2510.15821.

    Examples
    --------
    >>> from competitors import Chronos2
    >>> methods = ["AutoFAR", Chronos2("my/weights")]  # for run; the weights are loaded when it is first fitted
    >>> methods[1].name
    'Chronos-2'
    """

    name = "Chronos-2"
    costly = True
    is_pretrained = True

    def __init__(self, model: str | os.PathLike[str] | None = None) -> None:
        self.model = os.path.expanduser(model or os.environ.get(_MODEL_VARIABLE) or _HUB_MODEL)

    def require_package(self) -> None:
        if find_spec("chronos") is None:
            raise NotInstalledError('From a clone of farreg, run: python -m pip install ".[pretrained]"')

    def fit(self, history: History) -> None:
        self.require_package()
        if isinstance(reason := _pipeline(self.model), str):
            raise NotInstalledError(
                f"Its weights could not be loaded ({reason}). Connect to the Hugging Face hub, or set "
                f"{_MODEL_VARIABLE} to a folder with the files of {_HUB_MODEL}."
            )

    def forecast(self, history: History, steps: int) -> Array:
        return self.batch([history], steps, [])[-1, 0]

    def quantiles(self, history: History, steps: int, levels: Sequence[float]) -> Array:
        return self.batch([history], steps, levels)[:-1, 0]

    def batch(self, histories: Sequence[History], steps: int, levels: Sequence[float]) -> Array:
        shape, joined = histories[0].curves.shape[1:], histories[0].joined
        asked = [*levels, *CRPS_LEVELS]  # the middles of equal parts, so their mean is the distribution's
        quantiles = _pipeline(self.model).predict_quantiles(
            [_inputs(history, steps) for history in histories],
            prediction_length=steps * shape[0] if joined else steps,
            quantile_levels=asked,
            batch_size=_VARIATES_AT_ONCE,
        )[0]
        # Each is (variates, times, levels).
        quantiles = np.stack(
            [np.asarray(part, float).T.reshape(len(asked), steps, *shape) for part in quantiles], axis=1
        )
        return np.concatenate([quantiles[: len(levels)], quantiles[len(levels) :].mean(axis=0, keepdims=True)])


def _inputs(history: History, steps: int) -> dict[str, Any]:
    count, points, channels = history.curves.shape
    target = history.curves.reshape(-1, channels if history.joined else points * channels).T
    inputs: dict[str, Any] = {"target": target.astype(np.float32)}
    if history.exog is not None:
        # The last covariates stand in for any beyond the series' end, where nothing is scored.
        known = history.exog.take(np.arange(count + steps), axis=0, mode="clip")
        lines = (known.reshape(-1, known.shape[2]) if history.joined else known.mean(axis=1)).T.astype(np.float32)
        for name, part in (("past", slice(target.shape[1])), ("future", slice(target.shape[1], None))):
            inputs[f"{name}_covariates"] = {f"covariate {number}": line[part] for number, line in enumerate(lines)}
    return inputs


@cache
def _pipeline(model: str) -> Any:
    """The network, or the reason that it cannot be loaded. That is cached too, since the hub is slow to give up."""
    import torch
    from chronos import Chronos2Pipeline
    from transformers.utils.logging import disable_progress_bar

    disable_progress_bar()
    torch.set_num_threads(1)  # as every method has
    try:
        return Chronos2Pipeline.from_pretrained(model, device_map="cpu")
    except (OSError, ValueError) as error:
        return str(error).splitlines()[0]
