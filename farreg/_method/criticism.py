"""Questions to a Bayesian fit: which structure it favours, and whether its errors are as the model says."""

import numpy as np
import pandas as pd

from farreg._data.curves import Curves, complete_windows
from farreg._method.autoregression import LinearForecaster
from farreg._support.arrays import Array, Mask, ratio_or_zero
from farreg._support.linalg import principal_axes

_REPLICATES, _FEWEST_CURVES, _MOST_CURVES = 399, 20, 2000
_COMPONENTS, _LAGS, _CLUSTER_LAGS = 4, 14, 3
_PERSISTENCE_WORDS = {
    "components": "each component follows itself",
    "pointwise": "each point follows itself",
    "shift": "the kernel depends on u − v",
}


def favoured_structure(table: pd.DataFrame) -> str:
    """From `Posterior.table`."""
    families = table["persistence"].str.partition("(")[0]
    kinds = np.select([table["order"] == 0, families == "none"], ["no dynamics", "interplay alone"], "persistence")
    weights = table["weight"].groupby(kinds).sum()
    words = f"{weights.idxmax()} ({weights.max():.0%} of the weight)"
    if weights.idxmax() != "persistence":
        return words
    weights = table["weight"].groupby(families.map(_PERSISTENCE_WORDS)).sum()
    return f"{words}, chiefly that {weights.idxmax()} ({weights.max():.0%})"


def predictive_check(model: LinearForecaster, curves: Curves, random: np.random.Generator) -> pd.DataFrame:
    """The one-step errors, beside Gaussian ones with the same covariance, gaps, holes and seasonal means."""
    rows = complete_windows(curves.present, model.operator.order)[-_MOST_CURVES:]
    if len(rows) < _FEWEST_CURVES:
        raise ValueError(f"Too few curves to check: {len(rows)} complete windows, and {_FEWEST_CURVES} are needed.")
    errors = model.space.pointwise((curves.values - model.predict(curves))[rows]).reshape(len(rows), -1)
    seen = np.ones(errors.shape, bool)
    if curves.holes is not None:  # a forecast from a filled value errs more, which would pass for a heavy tail
        seen = (curves.seen[rows] & curves.seen[rows - 1]).reshape(errors.shape)
    seen &= np.ptp(model.space.pointwise(curves.values[rows]), axis=0).ravel() > 0  # elsewhere errors are rounding
    if not (errors * seen).any():
        raise ValueError("The curves are fitted exactly, so there are no errors to check.")
    errors = ratio_or_zero(errors - errors.mean(axis=0), errors.std(axis=0)) * seen.any(axis=0)
    energies, axes = principal_axes(errors)
    phases = np.eye(len(model.centring.means))[model.centring.phases(curves)[rows]]

    def statistics(values: Array) -> dict[str, float]:
        values = (values - phases @ ratio_or_zero(phases.T @ (values * seen), phases.T @ seen)) * seen
        return _statistics(values, seen, rows - rows[0], axes[:, :_COMPONENTS])

    root, observed = (axes * np.sqrt(energies)).T, pd.Series(statistics(errors))
    replicates = pd.DataFrame(statistics(random.normal(size=(len(rows), len(root))) @ root) for _ in range(_REPLICATES))
    columns = {"observed": observed, "expected": replicates.median(), "bound": replicates.quantile(0.95)}
    p_values = (1 + (replicates >= observed).sum()) / (1 + _REPLICATES)
    return pd.DataFrame({**columns, "p_value": p_values}).rename_axis("statistic")


def _statistics(errors: Array, seen: Mask, times: Array, axes: Array) -> dict[str, float]:
    """Each is large where the model fails. Ranks and sums of squares keep heavy tails out of all but the first."""
    squares = errors**2 * ratio_or_zero(seen.sum(axis=0), np.sum(errors**2, axis=0))
    sizes = ratio_or_zero(squares.sum(axis=1), seen.sum(axis=1))
    ranks, scores = np.zeros(times[-1] + 1), np.zeros((times[-1] + 1, axes.shape[1]))  # zero in the gaps
    ranks[times], scores[times] = sizes.argsort().argsort() - (len(sizes) - 1) / 2, errors @ axes
    ranks /= np.linalg.norm(ranks)
    pairs = [(scores[lag:].T, scores[:-lag]) for lag in range(1, _LAGS + 1)]
    dependence = [ratio_or_zero((later @ earlier) ** 2, later**2 @ earlier**2).mean() for later, earlier in pairs]
    return {
        "tails": np.vdot(squares, squares) / seen.sum(),
        "variance drift": np.abs(ranks.cumsum()).max(),
        "variance clustering": np.mean([ranks[lag:] @ ranks[:-lag] for lag in range(1, _CLUSTER_LAGS + 1)]),
        "dependence": max(dependence),
    }
