"""The lasso-estimated autoregression of electricity price forecasting."""

import numpy as np
from scipy.special import ndtri

from farreg._support.arrays import Array
from farreg._support.warned import silenced

from ._contracts import History
from ._rival import Rival, cycle_phases, lags_at, recursive_paths

_SHORT_WINDOWS, _LONGEST_WINDOW = (84, 364), 1456  # days: twelve weeks, a year and four years
_HOURS, _MOST_INPUTS_A_CURVE = 24, 72
_FIRST_STEPS = 40


class _Asinh:
    """The paper's invariant transform: less the median, over the normalised MAD, then asinh.

    It goes on straight beyond the training values, or a forecast that feeds on itself could explode.
    """

    def __init__(self, values: Array) -> None:
        self.median = np.median(values, axis=0)
        distances = np.abs(values - self.median)
        spread = np.median(distances, axis=0) / ndtri(0.75)
        # The MAD is zero where most values are equal, as for a holiday flag or solar output at dawn.
        spread = np.where(spread > 1e-3 * values.std(axis=0), spread, values.std(axis=0))
        self.spread = np.where(spread > 1e-12 * np.abs(self.median), spread, 1)
        self.reach = distances.max(axis=0) / self.spread  # in spreads

    def apply(self, values: Array) -> Array:
        spreads = (values - self.median) / self.spread
        inner = spreads.clip(-self.reach, self.reach)
        return np.arcsinh(inner) + (spreads - inner) / np.hypot(1, self.reach)

    def invert(self, values: Array) -> Array:
        inner = values.clip(-np.arcsinh(self.reach), np.arcsinh(self.reach))
        return self.median + self.spread * (np.sinh(inner) + (values - inner) * np.hypot(1, self.reach))


class Lear(Rival):
    """Lago et al. (2021): a lasso for each point after an asinh transform, on the curves 1, 2, 3 and 7 back,
    the covariates and the weekday, averaged over training windows of several lengths.

    A finer curve enters as 24 means and its last value, beside the point's own lags. AICc chooses the
    penalty along the LARS path.
    """

    name = "LEAR"
    costly = True
    takes_shown_season = False

    def learn(self, history: History, targets: Array) -> None:
        week, most = history.period or 7, min(history.max_order or len(targets), max(len(targets) // 3, 1))
        self._lags = np.array([lag for lag in sorted({1, 2, 3, week}) if lag <= most])
        rows = targets[targets >= targets[0] + self._lags[-1]][-_LONGEST_WINDOW:]
        self._largest_change = np.abs(np.diff(history.curves, axis=0)).max(axis=(0, 1))
        # The short windows follow a drifting market. They need a calendar, and must differ enough from the whole.
        shorter = [days for days in _SHORT_WINDOWS if history.period and days + _SHORT_WINDOWS[0] <= len(rows)]
        self._windows = [_WindowFit(history, rows[-days:], self._lags) for days in (*shorter, len(rows))]

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        def next_curves(lags: Array, rows: Array) -> Array:
            mean = np.mean([window.next_curves(history, lags, rows) for window in self._windows], axis=0)
            # On nearly collinear lags, as of yields, the lassos together can make an explosive recursion.
            return mean.clip(lags[:, 0] - self._largest_change, lags[:, 0] + self._largest_change)

        return recursive_paths(next_curves, history.curves, origins, steps, self._lags[-1])

    def past_paths(self, history: History, origins: Array, steps: int) -> Array:
        """The training errors are inflated as in Akaike's final prediction error, to allow for the fitted weights."""
        truth = history.curves.take(origins[:, None] + np.arange(steps), axis=0, mode="clip")
        spent = np.mean([window.share_spent for window in self._windows])
        return truth + np.sqrt((1 + spent) / max(1 - spent, 0.1)) * (self.paths(history, origins, steps) - truth)


class _WindowFit:
    """The transforms and lassos of one training window."""

    def __init__(self, history: History, rows: Array, lags: Array) -> None:
        self._lags, self._phases = lags, np.unique(cycle_phases(history, rows))
        self._curves = _Asinh(history.curves[rows])
        self._covariates = None if history.exog is None else _Asinh(np.concatenate(history.exog[rows]))
        self._seen = None if history.exog is None else (history.exog[rows].min(axis=0), history.exog[rows].max(axis=0))
        shared, pointwise = self._inputs(history, lags_at(history.curves, rows, lags[-1]), rows)
        responses = self._curves.apply(history.curves[rows]).reshape(len(rows), -1)
        fits = [lasso(np.hstack([shared, pointwise[..., point]]), values) for point, values in enumerate(responses.T)]
        self._weights, self._constants = np.array([fit[0] for fit in fits]).T, np.array([fit[1] for fit in fits])
        self.share_spent = (np.count_nonzero(self._weights, axis=0).mean() + 1) / len(rows)

    def next_curves(self, history: History, lags: Array, rows: Array) -> Array:
        shared, pointwise = self._inputs(history, lags, rows)
        for_shared, for_pointwise = np.split(self._weights, [shared.shape[1]])
        values = self._constants + shared @ for_shared + np.einsum("mfq,fq->mq", pointwise, for_pointwise)
        return self._curves.invert(values.reshape(lags[:, 0].shape))

    def _inputs(self, history: History, lags: Array, rows: Array) -> tuple[Array, Array]:
        """Those of every point, `(m, inputs)`, and those of each point alone, `(m, inputs, g·d)`."""
        lags = self._curves.apply(lags[:, self._lags - 1])
        coarse = _coarse(lags)
        shared = [coarse, cycle_phases(history, rows)[:, None] == self._phases]
        if self._covariates is not None and self._seen is not None and history.exog is not None:
            days = rows[:, None] - np.unique([0, 1, self._lags[-1]])
            # A covariate that is tiny throughout a window, as heat is in winter, can get a vast weight. So clip it.
            known = history.exog.take(days, axis=0, mode="clip").clip(*self._seen)
            shared.append(_coarse(self._covariates.apply(known)))
        is_finer = coarse.shape != lags.shape
        if is_finer:
            shared.append(lags[:, 0, -1])
        pointwise = lags.reshape(*lags.shape[:2], -1)[:, : None if is_finer else 0]
        return np.hstack([part.reshape(len(rows), -1) for part in shared]), pointwise


def _coarse(curves: Array) -> Array:
    """Means over stretches of `(m, lags, g, d)` curves."""
    points, channels = curves.shape[2:]
    count = min(points, _HOURS, max(_MOST_INPUTS_A_CURVE // channels, 1))
    edges = np.arange(count + 1) * points // count
    return np.add.reduceat(curves, edges[:-1], axis=2) / np.diff(edges)[:, None]


def lasso(inputs: Array, response: Array) -> tuple[Array, float]:
    """The weights and constant with the least AICc. Plain AIC needs far more rows than inputs."""
    from sklearn.linear_model import lars_path_gram

    count, means, spreads = len(response), inputs.mean(axis=0), inputs.std(axis=0)
    # LARS breaks down on inputs that repeat each other, such as a daily flag given for each hour.
    distinct = np.sort(np.unique(inputs.T @ np.cos(np.arange(count)), return_index=True)[1])
    used = distinct[spreads[distinct] > 1e-9]
    weights, centred = np.zeros(inputs.shape[1]), response - response.mean()
    if len(used) and centred.any():
        standard = (inputs[:, used] - means[used]) / spreads[used]
        gram, products, most = standard.T @ standard, standard.T @ centred, min(count // 2, len(used))
        # The end of the path costs the most, and is walked only if the best so far lies near it.
        for length in (min(_FIRST_STEPS, most), most):
            with silenced():
                path = lars_path_gram(products, gram, n_samples=count, method="lasso", max_iter=length)[2]
            errors = np.mean((centred[:, None] - standard @ path) ** 2, axis=0)
            sizes = np.count_nonzero(path, axis=0) + 2
            scores = np.log(np.maximum(errors, 1e-300)) + 2 * sizes / np.maximum(count - sizes - 1, 1e-3)
            if length == most or scores.argmin() < 0.6 * length:
                break
        weights[used] = path[:, scores.argmin()] / spreads[used]
    return weights, float(response.mean() - means @ weights)
