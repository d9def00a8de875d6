"""A vector autoregression on functional principal component scores."""

import numpy as np
import scipy.linalg

from farreg._data.curves import complete_windows
from farreg._support.arrays import Array

from ._contracts import Task
from ._regression import LagRegressor, Split, cross_validate, regression_data


class FpcaVar(LagRegressor):
    """statsmodels' VAR on principal component scores, with components and order cross-validated.

    Its band is the forecast plus the pointwise quantiles of its training residuals.
    """

    name = "FPCA-VAR (CV)"

    def choose(self, task: Task) -> tuple[int, int]:
        """The order and the number of components."""
        return cross_validate(task, nested_errors)

    def fit(self, task: Task) -> None:
        order, components = self.choose(task)
        split = Split(task)
        self._mean, self._axes = split.mean, split.axes[:, :components]
        self._coefficients = _fit_var(split.centred @ self._axes, split, order)
        self.settings = {"order": order, "k": self._axes.shape[1]}
        lags, responses = split.training(order)
        self._residuals = responses - self._centred_forecasts(lags)

    @property
    def writes(self) -> Array:
        return self._axes.T

    @property
    def reads(self) -> Array:
        order = self.settings["order"]
        return np.kron(np.eye(order), self.writes).reshape(-1, order, len(self._axes))

    def interval(self, history: Array, level: float) -> tuple[Array, Array]:
        order, mean = self.settings["order"], self._mean.reshape(history.shape[1:])
        # Missing curves are bridged by forecasts, from as far back as needed.
        if np.isnan(history[-order:]).any():
            history = history.copy()
            for row in np.flatnonzero(np.isnan(history[:, 0, 0])):
                history[row] = self.predict(history[None, row - 1 :: -1])[0] if row >= order else mean
        forecast = self.predict(history[None, ::-1])[0]
        lower, upper = np.quantile(self._residuals, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return forecast + lower.reshape(forecast.shape), forecast + upper.reshape(forecast.shape)

    def _centred_forecasts(self, lags: Array) -> Array:
        scores = lags.reshape(-1, len(self._axes)) @ self._axes
        return scores.reshape(len(lags), -1) @ self._coefficients @ self._axes.T


def nested_fits(split: Split, order: int) -> tuple[Array, Array, Array]:
    """Every number of components from one QR decomposition.

    With the lags sorted by component, the VAR on k components is the regression on the first k·p
    columns. Returns their orthonormal versions on the training and test windows, and the coefficients.
    """
    scores, rows = split.centred @ split.axes, complete_windows(split.train, order)
    count = max(min(scores.shape[1], (len(rows) - 1) // order), 1)
    columns = np.arange(order * scores.shape[1]).reshape(order, -1).T[:count].ravel()
    features, triangle = np.linalg.qr(regression_data(scores, rows, order)[0][:, columns])
    pivots = np.abs(triangle.diagonal())
    usable = int(np.cumprod(pivots > 1e-10 * pivots.max()).sum()) // order * order
    features, triangle = features[:, :usable], triangle[:usable, :usable]
    tests = np.zeros((0, usable))
    if len(split.targets):
        lags = regression_data(scores, split.targets, order)[0][:, columns[:usable]]
        tests = scipy.linalg.solve_triangular(triangle.T, lags.T, lower=True).T
    return features, tests, features.T @ scores[rows]


def nested_errors(split: Split, order: int) -> Array:
    responses = split.centred[split.targets]
    truth, energy = responses @ split.axes, np.sum(responses**2)
    _, tests, coefficients = nested_fits(split, order)
    errors = []
    for k in range(1, tests.shape[1] // order + 1):
        predicted = tests[:, : k * order] @ coefficients[: k * order, :k]
        errors.append(energy + np.sum(predicted * (predicted - 2 * truth[:, :k])))
    return np.array(errors or [np.inf])


def _fit_var(scores: Array, split: Split, order: int) -> Array:
    """Coefficients `(p·k, k)`."""
    # Both load on the first fit, so that no later, timed fit pays for an import.
    from statsmodels.tsa.ar_model import AutoReg
    from statsmodels.tsa.vector_ar.var_model import VAR

    if not split.train.all():  # VAR cannot skip gaps, so solve its least-squares problem on the complete windows
        return np.linalg.lstsq(*regression_data(scores, complete_windows(split.train, order), order))[0]
    if scores.shape[1] == 1:  # VAR refuses a single column
        return AutoReg(scores[:, 0], order, trend="n").fit().params[:, None]
    return VAR(scores).fit(order, trend="n").params


class FpcaVarFpe(FpcaVar):
    """FPCA-VAR chosen by the functional final prediction error of Aue, Norinho and Hörmann (2015).

    Components × order is capped at a third of the windows; without a cap it overfits short series.
    """

    name = "FPCA-VAR (FPE)"
    takes_oracle = False

    def choose(self, task: Task) -> tuple[int, int]:
        split = Split(task)
        candidates = []
        for order in task.orders:
            features, _, coefficients = nested_fits(split, order)
            responses, count = split.training(order)[1], len(features)
            energy, kept = np.sum(responses**2), np.cumsum(np.sum((responses @ split.axes) ** 2, axis=0))
            for k in range(1, min(features.shape[1], max(count // 3, order)) // order + 1):
                residual = kept[k - 1] - np.sum(coefficients[: k * order, :k] ** 2)
                inflation = (count + k * order) / (count - k * order)
                candidates.append(((inflation * residual + energy - kept[k - 1]) / count, order, k))
        if not candidates:
            raise ValueError("Too few curves for a VAR on even one component.")
        return min(candidates)[1:]
