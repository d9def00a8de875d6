"""What a scenario's page shows of the series itself: its curves, tests of them, and the explorer's tables."""

from contextlib import suppress

import numpy as np
import pandas as pd

from competitors import Task
from farreg import FAR, change_point, order_test, stationarity_test
from farreg._method.inference.sample import REJECTED_BELOW
from farreg._method.mspe import least_pair
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from farreg._support.arrays import Array
from farreg._support.linalg import group_ends

from .._protocol import Tables, long_table
from .block import Block
from .truth import Truth

_RAINBOW_CURVES, _RAINBOW_POINTS = 48, 64
_MOST_LAGS = 8  # one more than a week of days


def observed_overview(block: Block, spectra: SharedSpectra, unit: str) -> Tables:
    """The whole series is drawn. The tests and the explorer use the block's training curves, as the fits do."""
    tables = pictured(block.whole.curves.with_gaps(), block.whole.dates, unit)
    with suppress(ValueError):  # too few curves, or constant ones
        tables["series"]["stationarity_p"] = stationarity_test(block.task.curves).p_value
    tables["series_tests"] = _tests(block.task.curves, block.whole.dates, block.start)
    return tables | explorer(block.task, spectra, None)


def _tests(curves: Array, dates: pd.DatetimeIndex | None, start: int) -> pd.DataFrame:
    """The tests of one lag after another, up to the first that is not needed, and the test of a change."""
    rows = []
    with suppress(ValueError):  # too few curves, or a constant channel
        for order in range(_MOST_LAGS):
            test = order_test(curves, order)
            rows.append({"test": "lag", "lag": order + 1, "statistic": test.statistic, "p_value": test.p_value})
            if test.p_value >= REJECTED_BELOW:
                break
    with suppress(ValueError):
        change = change_point(curves)
        labels = _labels(start + np.array([change.row, *change.row_interval]), dates)
        when = dict(zip(("time", "earliest", "latest"), labels, strict=True))
        rows.append({"test": "change", "statistic": change.statistic, "p_value": change.p_value} | when)
    return pd.DataFrame(rows).assign(curves=len(curves))


def _labels(rows: Array, dates: pd.DatetimeIndex | None) -> Array:
    if dates is None:
        return (rows + 1).astype(str)
    return dates[rows].strftime("%Y-%m-%d %H:%M" if dates.normalize().has_duplicates else "%Y-%m-%d").to_numpy()


def pictured(curves: Array, dates: pd.DatetimeIndex | None = None, unit: str = "Value") -> Tables:
    """The rainbow has curves and points of the first channel, evenly spread, to the five digits that it can show."""
    rows = _spread(np.flatnonzero(~np.isnan(curves[:, 0, 0])), _RAINBOW_CURVES)
    points = _spread(np.arange(curves.shape[1]), _RAINBOW_POINTS)
    values = curves[np.ix_(rows, points)][..., 0]
    digits = 5 - int(np.floor(np.log10(np.ptp(values) or 1)))
    rainbow = long_table(curve=_labels(rows, dates)[:, None], point=points + 1, value=values.round(digits))
    sizes = dict(zip(("curves", "points", "channels"), curves.shape, strict=True))
    return {"rainbow": rainbow, "series": pd.DataFrame([{**sizes, "unit": unit, "stationarity_p": np.nan}])}


def _spread(items: Array, most: int) -> Array:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def explorer(task: Task, spectra: SharedSpectra, truth: Truth | None) -> Tables:
    """The spectrum, from which B1, B2 and V follow at any k and α, and the pairs to mark on it."""
    model = FAR(task.max_order if task.order_is_given else "cv", max_order=task.max_order, center=not task.mean_is_zero)
    try:
        validated = spectra.choose(model) if spectra.serves(model) else FilterChoice.of(model.fit(task.curves))
    except ValueError:  # the methods' own failures say why
        return {}
    assert validated is not None
    order, channels = validated.order, spectra.shape[1]
    posterior = spectra.posterior(order)
    pairs = {"Cross-validated": (validated.k, validated.alpha), "Least MSPE": posterior.least("mspe", "mspe")}
    eigenvalues, signals, noise = posterior.eigenvalues, posterior.signals, posterior.noise_variance
    if truth is not None:
        eigenvalues, gains, noise = truth.spectrum(order)
        signals = eigenvalues * gains
        pairs["Oracle"] = least_pair(eigenvalues, signals, noise / posterior.n)
    if len(eigenvalues) == 0:
        return {}
    components = np.arange(1, len(eigenvalues) + 1)
    about = {"source": "posterior" if truth is None else "exact", "order": order, "n": posterior.n}
    return {
        # `kept` is what a request for that many components keeps: a repeated eigenvalue is never split.
        "spectrum": long_table(
            component=components, kept=group_ends(eigenvalues), eigenvalue=eigenvalues, signal=signals / channels
        ),
        "marked_pairs": pd.DataFrame(
            {"pair": name, "k": k, "alpha": alpha, **about, "noise_variance": noise / channels}
            for name, (k, alpha) in pairs.items()
        ),
    }
