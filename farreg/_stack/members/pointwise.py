"""One small regression that all points of a channel share: for series too short to learn an operator."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from farreg._spectral.ridge import blocked_ridge
from farreg._stack.members.contract import Lesson, calming_weights
from farreg._stack.past import Past
from farreg._support.types import Array

_OWN_LAGS = 3
_FADES = (0.04, 0.2, np.inf)  # over what share of a curve the end of the one before is felt
_NEIGHBOURHOOD, _ENDING = 1 / 24, 1 / 8  # as shares of a curve
_MOST_VALUES = 50_000  # far more than its few coefficients need


@dataclass(frozen=True)
class Pointwise:
    coefficients: Array
    unit: float  # of the constant feature, which is the drift

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        points = lesson.series.shape[1]
        latest = slice(-max(_MOST_VALUES // points, 30), None)
        past = lesson.past.of_origins(latest)
        responses = (lesson.targets[latest] - past.fast)[..., 0]
        unit = float(responses.std())
        features = _features(past, unit)
        weights = calming_weights(np.hstack([responses, features[..., 0]]))[:, None]
        rows = (features * weights[..., None]).reshape(responses.size, -1)
        return cls(blocked_ridge(rows, (responses * weights).reshape(-1, 1), min(len(responses), 10))[:, 0], unit)

    def predict(self, past: Past) -> Array:
        return past.fast + (_features(past, self.unit) @ self.coefficients)[..., None]


def _features(past: Past, unit: float) -> Array:
    """`(origins, g, features)`, about the moving level. Each is linear in the past, so this is an operator too."""
    points, season = past.fast.shape[1], len(past.cycle)
    chosen = sorted({*range(min(_OWN_LAGS, len(past.lags))), *((season - 1, season) if season else ())})
    lags = [(past.lags[lag] - past.fast)[..., 0] for lag in chosen]
    slow = (past.slow - past.fast)[..., 0]
    cycle = [past.cycle[place][..., 0] for place in (0, -1) if season]
    own = [*lags, slow, *cycle]

    fades = [np.exp(-np.arange(points) / points / fade) for fade in _FADES]
    ending = lags[0][:, -max(1, int(points * _ENDING)) :].mean(axis=1, keepdims=True)
    ends = [ending, lags[0].mean(axis=1, keepdims=True), *(curve[:, -1:] for curve in (*lags[:2], *cycle[1:]))]
    width = max(points * _NEIGHBOURHOOD, 0.7)
    features = [
        *own,
        *(curve.mean(axis=1, keepdims=True) for curve in own),
        *(gaussian_filter1d(curve, width, axis=1, mode="nearest") for curve in (lags[0], slow)),
        *(end * fade for end in ends for fade in fades),
        *(curve * fade for curve in (lags[0], slow) for fade in fades[:-1]),
        unit,
    ]
    return np.stack(np.broadcast_arrays(*features), axis=-1)
