"""B1, B2 and V of the operator stage: its own lags and targets, one step ahead, in the data's units."""

import numpy as np

from farreg._auto.channel import ChannelPass
from farreg._auto.model import Model, joint_lags
from farreg._spectral.filters import TIKHONOV
from farreg._support.types import Array, Mask
from farreg._theory.error_posterior import ErrorPosterior
from farreg._theory.estimated import EstimatedDecomposition
from farreg._theory.regressions import LagRegression

_FEWEST_WINDOWS = 6
_CUTOFFS = np.logspace(-7, 3, 400)  # beside the first eigenvalue


def operator_terms(model: Model, level: float) -> EstimatedDecomposition:
    """The stage averages over α in each band of frequencies. The one α that keeps as much stands for them.

    With several channels it is the operator on the lags of all.
    """
    runs = list(model.passes(model.prepared[0].window, is_training=True))
    folds, operator = model.channels[0].folds, model.joint or model.channels[0].operator
    known = np.all([run.known(1) for run in runs], axis=0)
    known[: folds.rows.start] = False
    if known.sum() < _FEWEST_WINDOWS:
        raise ValueError(f"Too few curves for B1, B2 and V: {known.sum()} follow another, and {_FEWEST_WINDOWS} must.")
    lags = joint_lags(model.channels, list(model.prepared)) if model.joint else runs[0].channel.lags(runs[0].centre)
    targets = [run.operator_targets(1) for run in runs]
    responses = [_in_units(run, run.frequencies.back(own), known) for run, own in zip(runs, targets, strict=True)]
    lasts = [_in_units(run, run.centre.adjusted - run.operator_mean, known) for run in runs]
    posterior = ErrorPosterior.of(LagRegression.of_windows(lags[known], np.hstack(lasts), np.hstack(responses)))

    dimensions = []
    for run, own in zip(runs, targets, strict=True):
        kept = operator.kept(own, known, run.frequencies)
        dimensions.append(_weighted_mean(np.sum(kept**2, axis=0), np.sum(own[known] ** 2, axis=0)))
    dimension = _weighted_mean(np.array(dimensions), np.array([np.sum(each**2) for each in responses]))
    eigenvalues = posterior.eigenvalues[: max(operator.axes.shape[1], 1)]
    alphas = TIKHONOV.alpha_at(eigenvalues.max(initial=0) * _CUTOFFS)
    misses = np.abs(np.sum(TIKHONOV.kept(eigenvalues, alphas[:, None]) ** 2, axis=1) - dimension)
    return posterior.decomposition(max(len(eigenvalues), 1), float(alphas[misses.argmin()]), level)


def _in_units(run: ChannelPass, deviations: Array, known: Mask) -> Array:
    """From the channel's scale to coordinates of the mean square, by the scale's typical slope at each point."""
    slopes = run.channel.preparation.scale.slope(run.prepared.values[known])
    return deviations[known] * np.sqrt(np.mean(slopes**2, axis=0) / slopes.shape[1])


def _weighted_mean(values: Array, weights: Array) -> float:
    return float(values @ weights / weights.sum()) if weights.any() else 0.0
