"""A simulated fit's error, split into named parts that add up to it, and the estimate checked against them."""

from collections.abc import Callable

import numpy as np

from farreg.toolkit import TIKHONOV, Array, LaggedSeries, Spectrum, StackedMoments, kept_count, solve

from .._scoring.estimated_terms import CHECKED_TERMS, EstimatedTerms
from .._scoring.truth import Truth


class Breakdown:
    """Of fits to any of several independent training series, each `(n, g, d)` with a true mean of zero.

    From the asymptotic B1 + B2 + V to the measured error, one thing changes at a time:

    - `lags`: the best forecast may use more lags than the fit has.
    - `rest`: the series is finite. This is the error at the same k and α on the *other* series, with the mean known.
    - `choice`: k and α were chosen on the very series that is fitted.
    - `mean`: the mean is estimated.
    """

    def __init__(self, truth: Truth, series: dict[int, Array]) -> None:
        self._truth, self._series = truth, series
        self.estimates = {case: EstimatedTerms(curves) for case, curves in series.items()}
        self._spectra: dict[tuple[int, int], Spectrum] = {}

    def add(self, add: Callable[..., None], case: int, loss: float, order: int, k: int, alpha: float) -> None:
        exact = self._truth.parts(len(self._series[case]), max(k, 1), alpha, order)
        errors = {other: self._error_with_known_mean(other, order, max(k, 1), alpha) for other in self._series}
        own = errors.pop(case)
        elsewhere, lags = float(np.mean(list(errors.values()))), self._truth.missed(order)
        remainder = {"lags": lags, "rest": elsewhere - lags - sum(exact.values()), "choice": own - elsewhere}
        add("decomposition", source="exact", **exact, **remainder, mean=loss - own)
        estimated = self.estimates[case].parts(order, k, alpha)
        add("decomposition", source="posterior", **estimated)
        add_calibration(add, exact, estimated)

    def _error_with_known_mean(self, case: int, order: int, k: int, alpha: float) -> float:
        truth = self._truth
        if (case, order) not in self._spectra:
            curves = self._series[case]
            series = LaggedSeries(curves.reshape(len(curves), -1) / np.sqrt(truth.points), np.ones(len(curves), bool))
            self._spectra[case, order] = solve(StackedMoments(series, order), None)
        spectrum = self._spectra[case, order]
        kept = slice(kept_count(spectrum.eigenvalues, k))
        inputs = spectrum.eigenvectors[:, kept] * TIKHONOV(spectrum.eigenvalues[kept], alpha)
        return truth.error_of(inputs @ spectrum.images[:, kept].T)


def add_calibration(add: Callable[..., None], exact: dict[str, float], estimated: dict[str, float]) -> None:
    total = sum(exact.values())
    values = {"bias": exact["b1"] + exact["b2"], "v": exact["v"], "total": total}
    rounding = 1e-9 * total  # an exact bias of zero is computed as a tiny number
    for term in CHECKED_TERMS:
        lower, upper = estimated[f"{term}_lower"], estimated[f"{term}_upper"]
        is_held = lower - rounding <= values[term] <= upper + rounding
        is_given = not np.isnan(lower)
        held = float(is_held) if is_given else np.nan
        add("calibration", term=term, coverage=held, given=float(is_given), width=upper - lower, exact=values[term])
