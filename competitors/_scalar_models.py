"""Models of one series of numbers. statsmodels fits them, and they then forecast from many origins in one pass."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from farreg._support.arrays import Array
from farreg._support.warned import silenced

_ETS_FORMS: tuple[dict[str, Any], ...] = ({}, {"trend": "add", "damped_trend": True}, {"trend": "add"})
_VALUES_FOR_A_TREND, _FEWEST_ERRORS = 10, 30
_UNIT_ROOT_LEVEL = 0.05


@dataclass(frozen=True)
class Smoothing:
    """Additive exponential smoothing, ETS(A, N or Ad or A, N), in error-correction form."""

    parameters: int
    initial_level: float
    smoothing_level: float = 0.0
    initial_trend: float = 0.0
    smoothing_trend: float = 0.0
    damping_trend: float = 1.0

    def paths(self, values: Array, origins: Array, steps: int) -> Array:
        """The one-step errors are a linear filter of the values, and the states are filters of the errors."""
        from scipy.signal import lfilter

        alpha, beta, phi = self.smoothing_level, self.smoothing_trend, self.damping_trend
        values = values[: origins.max()]
        fading = self.initial_trend * phi ** np.arange(len(values) + 1)
        unsmoothed = self.initial_level + np.cumsum(fading[1:])  # the forecasts, had there been no error
        moving_average = [1, alpha + phi * beta - 1 - phi, phi * (1 - alpha)]
        errors = np.append(0, lfilter([1, -1 - phi, phi], moving_average, values - unsmoothed))
        trends = fading + lfilter([beta], [1, -phi], errors)
        levels = np.append(self.initial_level, values - (1 - alpha) * errors[1:])
        return levels[origins, None] + np.outer(trends[origins], np.cumsum(phi ** np.arange(1, steps + 1)))


@dataclass(frozen=True)
class ScalarAutoregression:
    """ARIMA(p, 0 or 1, 0) with a constant, written on the undifferenced values."""

    parameters: int
    constant: float
    weights: Array

    def paths(self, values: Array, origins: Array, steps: int) -> Array:
        lags, path = values.take(origins[:, None] - np.arange(1, len(self.weights) + 1), mode="clip"), []
        for _ in range(steps):
            path.append(self.constant + lags @ self.weights)
            lags = np.column_stack([path[-1], lags])[:, : len(self.weights)]
        return np.column_stack(path)


ScalarModel: TypeAlias = Smoothing | ScalarAutoregression


def smoothings(values: Array) -> list[Smoothing]:
    """Exponential smoothing with no trend, a damped one and a full one, each by maximum likelihood."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    centre, spread = float(values.mean()), float(values.std())
    if spread <= 1e-12 * abs(centre):
        return [Smoothing(1, centre)]
    models = []
    for form in _ETS_FORMS if len(values) >= _VALUES_FOR_A_TREND else _ETS_FORMS[:1]:
        # The optimiser's tolerances suit values of about one.
        model = ETSModel((values - centre) / spread, **form)
        with silenced():
            fitted = dict(zip(model.param_names, model.fit(disp=False, return_params=True).tolist(), strict=True))
        fitted["initial_level"] = centre + spread * fitted["initial_level"]
        fitted["initial_trend"] = spread * fitted.get("initial_trend", 0.0)
        models.append(Smoothing(len(model.param_names), **fitted))
    return models


def autoregression(values: Array, most_lags: int) -> ScalarAutoregression:
    """Differenced if the KPSS test asks for it, as in Hyndman and Khandakar (2008), with the order by AIC."""
    from statsmodels.tsa.ar_model import ar_select_order
    from statsmodels.tsa.stattools import kpss

    with silenced():
        differenced = kpss(values, nlags=int(3 * np.sqrt(len(values)) / 13))[1] < _UNIT_ROOT_LEVEL
        modelled = np.diff(values) if differenced else values
        constant, *weights = ar_select_order(modelled, most_lags, ic="aic").model.fit().params
    polynomial = np.convolve([1, *np.negative(weights)], [1, -1] if differenced else [1])
    return ScalarAutoregression(1 + len(weights), constant, -polynomial[1:])


def best_model(values: Array, most_lags: int) -> ScalarModel:
    """The smoothing or autoregression with the least AICc, on the one-step errors of the later half.

    Recent curves weigh more in Hyndman and Shang (2009) too: wars and epidemics are poor guides to later years.
    """
    most_lags = max(1, min(most_lags, len(values) // 5))
    rows = np.arange(max(most_lags + 1, min(len(values) // 2, len(values) - _FEWEST_ERRORS)), len(values))

    def corrected_aic(model: ScalarModel) -> float:
        error = np.mean((values[rows] - model.paths(values, rows, 1)[:, 0]) ** 2)
        count, size = len(rows), model.parameters + 1
        return float(count * np.log(max(error, 1e-300)) + 2 * size * count / max(count - size - 1, 1e-3))

    drift = ScalarAutoregression(1, np.diff(values).mean(), np.ones(1))
    candidates: list[ScalarModel] = [*smoothings(values), autoregression(values, most_lags), drift]
    return min(candidates, key=corrected_aic)
