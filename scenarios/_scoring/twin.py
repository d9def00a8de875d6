"""A real series' twin: a known process that resembles it, on which B1, B2 and V can be measured."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from competitors import Task
from competitors.toolkit import Method, shared_fit
from farreg import BayesianFAR, FARProcess
from farreg._method.moments import complete_windows
from farreg._method.one_operator import predict_from_lags
from farreg._method.shared_spectra import SharedSpectra
from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

from .._protocol import Tables
from .probes import Probes
from .terms import TermsByMethod
from .trials import Trials, fitted_copy, lags_for
from .truth import Truth

TWIN_DRAWS = 12
_MOST_LAG_VALUES = 700  # the twin's covariance costs their cube
_MOST_PROBE_VALUES = 2e7


class Twin:
    """The autoregression with `BayesianFAR`'s posterior mean and noise, fitted to a task's curves.

    It lives in their leading principal components. An operator that is not stationary is damped until it is.

    Attributes
    ----------
    noise : float
        The variance of the noise, per point and channel.
    """

    def __init__(self, task: Task) -> None:
        self._task, curves = task, task.curves
        model = BayesianFAR(task.max_order if task.order_is_given else "auto", max_order=task.max_order).fit(curves)
        order, mean = model.order_, curves[task.present].mean(axis=0)
        rows = complete_windows(task.present, order)
        responses = (curves[rows] - mean).reshape(len(rows), -1)
        residuals = (curves[rows] - predict_from_lags(model, curves[rows[:, None] - np.arange(1, order + 1)])).reshape(
            len(rows), -1
        )
        self.noise = float(np.mean(residuals * responses))  # the trace of Ĉ₀ − ρ̂Ê*

        most = min(_MOST_LAG_VALUES / task.max_order, _MOST_PROBE_VALUES / task.max_order**2 / mean.size)
        basis = principal_axes((curves[task.present] - mean).reshape(-1, mean.size), max(int(most), 1))[1]
        if (size := basis.shape[1]) == 0:
            raise ValueError("The curves do not vary.")
        self._curves = basis.T.reshape(size, *mean.shape)
        # The operator's matrix is its answer to each component at each lag. Its scale keeps the mean from swamping it.
        unit = float(np.sqrt(np.mean(responses**2)))
        shocks = np.kron(np.eye(order), unit * basis.T).reshape(-1, order, *mean.shape)
        answers = (predict_from_lags(model, mean + shocks) - mean).reshape(order, size, -1) @ basis / unit
        values, vectors = np.linalg.eigh(_symmetric((residuals @ basis).T @ (responses @ basis)) / len(rows))
        noise = _symmetric((vectors * values.clip(1e-9 * values[-1])) @ vectors.T)
        self._process = FARProcess(size * _stationary(answers.swapaxes(1, 2), 1 - 1 / len(curves)), noise)
        self._truth = Truth(self._process, task.max_order, 0.0, None)
        self._probes: dict[int, Probes] = {}

    def probes(self, lags: int) -> Probes:
        if lags not in self._probes:
            self._probes[lags] = self._truth.probes(lags).on(self._curves)
        return self._probes[lags]

    def draw(self, random: np.random.Generator) -> Task:
        """A series of the task's length, with its gaps and its rules."""
        curves = np.tensordot(self._process.simulate(len(self._task.curves), random), self._curves, axes=1)
        curves[~self._task.present] = np.nan
        return replace(self._task, curves=curves, period=None)


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _stationary(matrices: Array, largest_root: float) -> Array:
    """Multiplying lag l by c^l multiplies every root by c."""
    order, size, _ = matrices.shape
    companion = np.vstack([np.hstack(list(matrices)), np.eye(order * size)[:-size]])
    radius = np.abs(np.linalg.eigvals(companion)).max()
    return matrices * (largest_root / max(radius, largest_root)) ** np.arange(1, order + 1)[:, None, None]


class KnownProcess(Protocol):
    def draw(self, random: np.random.Generator) -> Task: ...

    def probes(self, lags: int) -> Probes: ...


def terms_on(
    source: KnownProcess, methods: Sequence[Method], streams: Sequence[np.random.Generator], case: int
) -> Tables:
    """Each method's terms on one series from each of the `streams`."""
    trials = Trials()
    terms = TermsByMethod(trials, case)
    for task in map(source.draw, streams):
        spectra = SharedSpectra(task.curves)
        for method in methods:
            with trials.attempt(method.name, case, "terms"):
                fitted = shared_fit(method, task, spectra) or fitted_copy(method, task)
                lags = lags_for(fitted, task)
                terms.add(method.name, fitted, source.probes(lags), lags)
    terms.record()
    return trials.tables()


def twin_terms(task: Task, methods: Sequence[Method], streams: Sequence[np.random.Generator], case: int) -> Tables:
    try:
        twin = Twin(task)
    except ValueError as error:
        reason = f"No twin could be fitted to the series. {error}"
        return {"no_terms": pd.DataFrame({"method": [method.name for method in methods], "reason": reason})}
    tables = terms_on(twin, methods, streams, case)
    return tables | {"terms": tables.get("terms", pd.DataFrame()).assign(noise=twin.noise)}
