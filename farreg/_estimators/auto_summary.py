"""What `AutoFAR` found and used, in plain words."""

import numpy as np
import pandas as pd

from farreg._estimators.summary import describe_curves
from farreg._model.fit import Fit
from farreg._stack.outlook import Outlook
from farreg._stack.stack import Stack
from farreg._support.types import Array
from farreg._theory.stationarity import stationarity_line

_FAR_STEP, _LEAST_WEIGHT, _LISTED_OUTLIERS = 7, 0.005, 3
_CLEAR_TREND = 1.0  # the mean must move by this many of the curves' standard deviations about the trend


def describe_stack(outlook: Outlook, fit: Fit[Stack], outliers: pd.DataFrame) -> dict[str, str]:
    stack, cleaned, holidays = fit.model, outlook.cleaned.curves, fit.params["holidays"]
    rest = cleaned.values - stack.committee.baseline(cleaned)
    steps = sorted({1, max(len(outlook.held_out.up_to(_FAR_STEP)), 1)})
    covariates = len(fit.training.variables.widths)
    return {
        "Curves": describe_curves(cleaned),
        "Estimator": f"a stack of {len(stack.committee.members)} members, weighted by their held-out errors",
        "Season": _season(stack.design.season, fit.params["season"]),
        "Trend": _trend(rest[cleaned.present], np.flatnonzero(cleaned.present), stack.units.sizes),
        "Stationarity test": stationarity_line(rest.reshape(len(rest), -1), cleaned.present),
        "Holidays": "none" if holidays is None else holidays if isinstance(holidays, str) else f"{len(holidays)} dates",
        "Covariates": f"{covariates}, each free to bend" if covariates else "none",
        "Outliers": _outliers(outliers),
        **({"Lower limit": "zero, on which the series rests"} if stack.resting.any() else {}),
        **{f"Weights at step {step}": _weights(outlook, step) for step in steps},
        "Held-out error": _held_out_error(outlook, fit),
    }


def _season(season: int, setting: object) -> str:
    found = isinstance(setting, str)
    if season == 1:
        return "none found" if found else "none, as asked"
    return f"{season} curves ({'found' if found else 'given'})"


def _trend(rest: Array, rows: Array, sizes: Array) -> str:
    times = rows - rows.mean()
    slopes = np.tensordot(times, rest.mean(axis=1), 1) / (times @ times)
    noise = (rest.mean(axis=1) - np.outer(times, slopes)).std(axis=0)
    clear = np.abs(slopes) * np.ptp(rows) > _CLEAR_TREND * noise * max(1, 10 / np.sqrt(len(rows))) + 1e-9
    parts = [
        f"{f'channel {channel} ' if len(sizes) > 1 else ''}{'rising' if slope > 0 else 'falling'} by {abs(slope):.3g}"
        for channel, slope in enumerate(slopes * sizes)
        if clear[channel]
    ]
    return f"{', '.join(parts)} a curve, on average" if parts else "none that is clear"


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


def _weights(outlook: Outlook, step: int) -> str:
    weights = pd.Series(outlook.weights(step - 1).mean(axis=0), list(outlook.stack.committee.members))
    shown = weights[weights >= _LEAST_WEIGHT].sort_values(ascending=False)
    return ", ".join(f"{name} {weight:.0%}" for name, weight in shown.items())


def _held_out_error(outlook: Outlook, fit: Fit[Stack]) -> str:
    rows, values = outlook.held_out.rows, fit.training.curves.values
    if not len(rows):
        return "not measured: there are too few curves, so the members count the same"
    (first,), pointwise = outlook.held_out.up_to(1), fit.model.design.space.pointwise
    own = np.mean(pointwise(first.true_errors[first.known] * fit.model.units.sizes) ** 2)
    last = np.mean(pointwise(values[rows] - values[rows - 1]) ** 2)
    return f"MSE {own:.4g} one step ahead, against {last:.4g} for the last curve, on {len(rows)} curves"
