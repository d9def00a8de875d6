"""An autoregression of the signal's changes, one point at a time: for curves that join end to end."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from farreg._spectral.eigenpairs import leading_eigenpairs
from farreg._stack.members.contract import Lesson
from farreg._stack.members.signal import Signal
from farreg._stack.past import Past
from farreg._support.types import Array

_MOST_LAGS, _MOST_WINDOWS = 200, 6000
_RELATIVE_PENALTIES = np.logspace(-8, 1, 19)
_TEMPERING = 0.5  # neighbouring values are not the independent evidence that the likelihood takes them for


@dataclass(frozen=True)
class Sliding:
    signal: Signal
    matrix: Array  # (length − 1, g): from the latest changes to the next curve's distance from the last value
    drift: float

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        points = lesson.series.shape[1]
        signal = Signal.fit(lesson, min(lesson.order * points, _MOST_LAGS))
        before, after = signal.windows(lesson, signal.starts(lesson, 1)[-_MOST_WINDOWS:], 1)
        changes = np.diff(np.hstack([before, after])[..., 0], axis=1)
        drift = float(changes.mean())
        coefficients = _posterior_mean(changes[:, :-1] - drift, changes[:, -1] - drift, points)
        return cls(signal, np.cumsum(_run_on(coefficients, points), axis=1), drift)

    def predict(self, past: Past) -> Array:
        latest = self.signal.latest(past)[..., 0]
        ahead = (np.diff(latest, axis=1) - self.drift) @ self.matrix + self.drift * np.arange(
            1, self.matrix.shape[1] + 1
        )
        return (latest[:, -1:] + ahead)[..., None] - self.signal.offset


def _posterior_mean(lags: Array, responses: Array, points: int) -> Array:
    """Averaged over priors whose variance falls with a lag's age, or with its distance from whole curves."""
    ages = np.arange(lags.shape[1], 0, -1.0)
    from_whole = np.minimum(
        ages, (np.abs(ages - points * np.maximum(np.round(ages / points), 1)) + 1) * (1 + ages / points)
    )
    scatter, cross, total = lags.T @ lags, lags.T @ responses, responses @ responses
    if not (total and scatter.any()):
        return np.zeros(len(ages))
    means, evidence = [], []
    for roots in (ages**-0.5, from_whole**-0.5, 1 / from_whole):
        values, vectors = leading_eigenpairs(scatter * np.outer(roots, roots))
        images, penalties = vectors.T @ (cross * roots), values[0] * _RELATIVE_PENALTIES[:, None]
        unexplained = np.maximum(1 - (images**2 / (values + penalties)).sum(axis=1) / total, 1e-14)
        evidence.append(-0.5 * (np.log1p(values / penalties).sum(axis=1) + len(responses) * np.log(unexplained)))
        means.append((images / (values + penalties)) @ vectors.T * roots)
    return softmax(_TEMPERING * np.concatenate(evidence)) @ np.concatenate(means)


def _run_on(coefficients: Array, steps: int) -> Array:
    """`(lags, steps)`: the weight of each lag in each of the next values."""
    weights, columns = coefficients, []
    for _ in range(steps):
        columns.append(weights)
        # One step further, the latest lag is itself a forecast, and the others move one place back.
        weights = np.concatenate([[0.0], weights])[:-1] + weights[-1:] * coefficients
    return np.stack(columns, axis=1)
