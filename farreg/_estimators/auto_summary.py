"""What `AutoFAR` found and used, in plain words."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from farreg._auto.model import Model
from farreg._auto.parts import MEMBERS
from farreg._auto.prepared import Preparation
from farreg._estimators.summary import describe_curves
from farreg._inference.sample import Sample
from farreg._inference.stationarity import stationarity_line
from farreg._model.fit import Fit
from farreg._support.types import Array

_LEAST_WEIGHT, _LISTED_OUTLIERS = 0.03, 3
_CLEAR_TREND = 1.0  # the mean must move by this many of the curves' standard deviations about the trend
_SCALES = {"plain": "plain", "logarithmic": "logarithmic", "softened": "plain near the median, with spikes softened"}


def describe_model(fit: Fit[Model], cleaned: Array, outliers: pd.DataFrame, weights: Array) -> dict[str, str]:
    """`weights` is `(steps, members)`."""
    model, holidays = fit.model, fit.params["holidays"]
    found, curves = [channel.preparation for channel in model.channels], model.training
    rest = cleaned - curves.phase_means(cleaned, model.design.season)[curves.phases(model.design.season)]
    sizes = rest[curves.present].std(axis=(0, 1))
    scaled = rest / np.where(sizes > 1e-12 * np.abs(cleaned).max(axis=(0, 1)), sizes, np.inf)
    stationarity, is_rejected = stationarity_line(Sample.of(fit.training, scaled))
    wanders = is_rejected is not None and (is_rejected or _has_slow_waves(scaled[curves.present]))
    return {
        "Curves": describe_curves(fit.training.curves),
        "Estimator": _blend(model, weights[0]),
        "Scale": _by_channel(_SCALES[each.scale.name] for each in found),
        "Season": _season(model.design.season, fit.params["season"]),
        "Trend": _trend(rest[curves.present], np.flatnonzero(curves.present), wanders),
        "Stationarity test": stationarity,
        "Year": "its time and its recurring days are used"
        if found[0].recurring
        else "not used: it needs over a year of dated days or weeks",
        "Holidays": "none" if holidays is None else holidays if isinstance(holidays, str) else f"{len(holidays)} dates",
        "Covariates": _by_channel(_covariates(each, len(fit.training.variables.widths)) for each in found),
        "Outliers": _outliers(outliers),
        "Limits": _by_channel(map(_limits, found)),
        **{f"Weights at step {step}": _weights(weights[step - 1]) for step in (1, len(weights))},
        "Held-out error": _held_out_error(model),
    }


def _blend(model: Model, weights: Array) -> str:
    """The operator counts by its own weight, and by its coefficient within the regression."""
    within = np.mean([each.coefficients.operator_share for each in model.learnt(1)[0]])
    share = weights[MEMBERS.index("operator")] + weights[MEMBERS.index("regression")] * within
    return (
        f"a blend of {np.count_nonzero(weights)} forecasts, of which Tikhonov-truncation is {share:.0%} at step 1, "
        "as the operator and within the regression"
    )


def _by_channel(texts: Iterable[str]) -> str:
    texts = list(texts)
    return (
        texts[0]
        if len(set(texts)) == 1
        else "; ".join(f"channel {number}: {text}" for number, text in enumerate(texts))
    )


def _season(season: int, setting: object) -> str:
    found = isinstance(setting, str)
    if season == 1:
        return "none found" if found else "none, as asked"
    return f"{season} curves ({'found' if found else 'given'})"


def _trend(rest: Array, rows: Array, wanders: bool) -> str:
    times = rows - rows.mean()
    slopes = np.tensordot(times, rest.mean(axis=1), 1) / (times @ times)
    noise = (rest.mean(axis=1) - np.outer(times, slopes)).std(axis=0)
    clear = (
        np.abs(slopes) * np.ptp(rows)
        > _CLEAR_TREND * noise * max(1, 10 / np.sqrt(len(rows))) + 1e-9 * np.abs(rest).max()
    )
    parts = [
        f"{f'channel {channel} ' if len(slopes) > 1 else ''}{'rising' if slope > 0 else 'falling'} by {abs(slope):.3g}"
        for channel, slope in enumerate(slopes)
        if clear[channel]
    ]
    if parts:
        return f"{', '.join(parts)} a curve, on average"
    return "none that is steady, but the mean moves" if wanders else "none that is clear"


def _has_slow_waves(scaled: Array) -> bool:
    """By the means of ten blocks. The test of stationarity misses such waves."""
    means = np.array([block.mean(axis=0) for block in np.array_split(scaled, min(10, len(scaled) // 10))])
    return bool(means.var(axis=0).sum() > scaled.var(axis=0).sum() / 2)


def _covariates(found: Preparation, count: int) -> str:
    switches = [
        f"; {f'covariate {each.covariate}' if each.covariate < count else 'a holiday'} switches the series off"
        + f" at {each.setting:g}" * (each.covariate < count)
        for each in found.switches
    ]
    return (f"{count}, point by point, free to bend and interact" if count else "none") + "".join(switches)


def _limits(found: Preparation) -> str:
    limits = (("at least", found.bounds.floor), ("at most", found.bounds.ceiling))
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
    own, last = (
        np.nanmean((curves.with_gaps()[rows] - part) ** 2)
        for part in (model.predict(curves, "mean")[rows], curves.values[rows - 1])
    )
    return f"MSE {own:.4g} one step ahead, against {last:.4g} for the last curve, on {len(rows)} curves"
