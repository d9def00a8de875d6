"""What a fitted `AutoFAR` reports of itself: the rows of its summary, and B1, B2 and V of its operator stage."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from farreg._forecasting.auto.channel import ChannelPass
from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.model import Model
from farreg._forecasting.auto.prepared import Preparation
from farreg._method.coordinates import space_of
from farreg._method.error_posterior import ErrorPosterior, LagRegression
from farreg._method.estimator import Fit
from farreg._method.filters import TIKHONOV
from farreg._method.inference.mean import stationarity_line
from farreg._method.inference.sample import Sample
from farreg._method.mspe import EstimatedDecomposition
from farreg._support.arrays import Array, Mask

_LEAST_WEIGHT, _LISTED_OUTLIERS = 0.03, 3
_CLEAR_TREND = 1.0  # the mean must move by this many of the curves' standard deviations about the trend
_SCALES = {"plain": "plain", "logarithmic": "logarithmic", "softened": "plain near the median, with spikes softened"}
_FEWEST_WINDOWS = 6  # for B1, B2 and V
_CUTOFFS = np.logspace(-7, 3, 400)  # beside the first eigenvalue


def describe_model(fit: Fit, cleaned: Array, outliers: pd.DataFrame, weights: Array) -> dict[str, str]:
    """`weights` is `(steps, members)`."""
    model, holidays = fit.model, fit.params["holidays"]
    preparations, curves = [channel.preparation for channel in model.channels], model.training
    rest = cleaned - curves.phase_means(cleaned, model.season)[curves.phases(model.season)]
    sizes = rest[curves.present].std(axis=(0, 1))
    scaled = rest / np.where(sizes > 1e-12 * np.abs(cleaned).max(axis=(0, 1)), sizes, np.inf)
    coordinates = space_of(fit.training, None, fit.params["grid"]).encode(scaled)
    stationarity, is_rejected = stationarity_line(Sample.of(fit.training, coordinates))
    wanders = is_rejected is not None and (is_rejected or _has_slow_waves(scaled[curves.present]))
    return {
        "Curves": fit.training.curves.describe(),
        "Estimator": _blend(model, weights[0]),
        "Scale": _by_channel(_SCALES[channel.scale.name] for channel in preparations),
        "Season": _season(model.season, fit.params["season"]),
        "Trend": _trend(rest[curves.present], np.flatnonzero(curves.present), wanders),
        "Stationarity test": stationarity,
        "Year": "its time and its recurring days are used"
        if preparations[0].recurring is not None
        else "not used: it needs over a year of dated days or weeks",
        "Holidays": "none" if holidays is None else holidays if isinstance(holidays, str) else f"{len(holidays)} dates",
        "Covariates": _by_channel(_covariates(channel, len(fit.training.variables.widths)) for channel in preparations),
        "Outliers": _outliers(outliers),
        "Limits": _by_channel(map(_limits, preparations)),
        **{f"Weights at step {step}": _weights(weights[step - 1]) for step in (1, len(weights))},
        "Held-out error": _held_out_error(model),
    }


def _blend(model: Model, weights: Array) -> str:
    """The operator counts by its own weight, and by its coefficient within the regression."""
    within = np.mean([channel.operator_share for channel in model.learnt(1)[0]])
    share = weights[MEMBERS.index("operator")] + weights[MEMBERS.index("regression")] * within
    return (
        f"a blend of {np.count_nonzero(weights)} forecasts, of which Tikhonov-truncation is {share:.0%} at step 1, "
        "as the operator and within the regression"
    )


def _by_channel(texts: Iterable[str]) -> str:
    texts = list(texts)
    if len(set(texts)) == 1:
        return texts[0]
    return "; ".join(f"channel {number}: {text}" for number, text in enumerate(texts))


def _season(season: int, setting: object) -> str:
    is_auto = isinstance(setting, str)
    if season == 1:
        return "none found" if is_auto else "none, as asked"
    return f"{season} curves ({'found' if is_auto else 'given'})"


def _trend(rest: Array, rows: Array, wanders: bool) -> str:
    times = rows - rows.mean()
    slopes = np.tensordot(times, rest.mean(axis=1), 1) / (times @ times)
    noise = (rest.mean(axis=1) - np.outer(times, slopes)).std(axis=0)
    least_move = _CLEAR_TREND * noise * max(1, 10 / np.sqrt(len(rows))) + 1e-9 * np.abs(rest).max()
    parts = []
    for channel in np.flatnonzero(np.abs(slopes) * np.ptp(rows) > least_move):
        text = f"{'rising' if slopes[channel] > 0 else 'falling'} by {abs(slopes[channel]):.3g}"
        parts.append(f"channel {channel} {text}" if len(slopes) > 1 else text)
    if parts:
        return f"{', '.join(parts)} a curve, on average"
    return "none that is steady, but the mean moves" if wanders else "none that is clear"


def _has_slow_waves(scaled: Array) -> bool:
    """Whether the means of ten blocks hold most of the variance. The test of stationarity misses such waves."""
    means = np.array([block.mean(axis=0) for block in np.array_split(scaled, min(10, len(scaled) // 10))])
    return bool(means.var(axis=0).sum() > scaled.var(axis=0).sum() / 2)


def _covariates(preparation: Preparation, count: int) -> str:
    parts = [f"{count}, point by point, free to bend and interact" if count else "none"]
    for switch in preparation.switches:
        if switch.covariate < count:
            parts.append(f"covariate {switch.covariate} switches the series off at {switch.setting:g}")
        else:
            parts.append("a holiday switches the series off")
    return "; ".join(parts)


def _limits(preparation: Preparation) -> str:
    limits = (("at least", preparation.bounds.floor), ("at most", preparation.bounds.ceiling))
    return " and ".join(f"{words} {value:.6g}" for words, value in limits if np.isfinite(value)) or "none"


def _outliers(outliers: pd.DataFrame) -> str:
    if outliers.empty:
        return "none"
    largest = outliers.loc[outliers["value"].abs().nlargest(_LISTED_OUTLIERS).index]
    labels = largest["time" if "time" in largest else "curve"].astype(str)
    listed = [
        f"{row.value:.6g} (curve {label}, point {row.point})"
        for row, label in zip(largest.itertuples(), labels, strict=True)
    ]
    more = "; outliers_ has all" if len(outliers) > len(listed) else ""
    return f"{len(outliers)} value(s) set aside: {', '.join(listed)}{more}"


def _weights(shares: Array) -> str:
    weights = pd.Series(shares, MEMBERS).sort_values(ascending=False)
    return ", ".join(f"{name} {weight:.0%}" for name, weight in weights[weights >= _LEAST_WEIGHT].items())


def _held_out_error(model: Model) -> str:
    curves = model.training
    rows = 1 + np.flatnonzero(curves.present[1:] & curves.present[:-1])
    rows = rows[rows > max(int(curves.present.argmax()) + model.channels[0].folds.warm_up, len(curves) - 1000)]
    if not len(rows):
        return "not measured: no two curves follow each other"
    truth = curves.with_gaps()[rows]
    mse = np.nanmean((truth - model.predict(curves, "mean")[rows]) ** 2)
    naive_mse = np.nanmean((truth - curves.values[rows - 1]) ** 2)
    return f"MSE {mse:.4g} one step ahead, against {naive_mse:.4g} for the last curve, on {len(rows)} curves"


def operator_terms(model: Model, level: float) -> EstimatedDecomposition:
    """B1, B2 and V of the operator stage, one step ahead and in the data's units.

    The stage averages over α in each band of frequencies, so the terms are those of the single α with the same
    effective dimension. With several channels it is the operator on the lags of all.
    """
    runs = list(model.passes(model.prepared[0].window, is_training=True))
    folds, operator = model.channels[0].folds, model.joint or model.channels[0].operator
    known = np.all([run.known(1) for run in runs], axis=0)
    known[: folds.rows.start] = False
    if known.sum() < _FEWEST_WINDOWS:
        raise ValueError(f"Too few curves for B1, B2 and V: {known.sum()} follow another, and {_FEWEST_WINDOWS} must.")
    lags = model.joint_lags(model.prepared) if model.joint else runs[0].channel.lags(runs[0].centre)
    targets = [run.operator_targets(1) for run in runs]
    responses = [_in_units(run, run.frequencies.back(y), known) for run, y in zip(runs, targets, strict=True)]
    lasts = [_in_units(run, run.centre.adjusted - run.operator_mean, known) for run in runs]
    posterior = ErrorPosterior(LagRegression.of_windows(lags[known], np.hstack(lasts), np.hstack(responses)))

    dimensions = []
    for run, y in zip(runs, targets, strict=True):
        kept = operator.kept(y, known, run.frequencies)
        dimensions.append(_weighted_mean(np.sum(kept**2, axis=0), np.sum(y[known] ** 2, axis=0)))
    dimension = _weighted_mean(np.array(dimensions), np.array([np.sum(response**2) for response in responses]))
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
