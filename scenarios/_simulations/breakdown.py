"""A filter's error as the paper's asymptotic terms and named remainders, and the estimate checked against them."""

from collections.abc import Callable

import numpy as np

from farreg._method.shared_spectra import FilterChoice
from farreg._support.arrays import Array

from .._scoring.estimated_terms import CHECKED_TERMS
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
        self._truth, self._count = truth, len(next(iter(series.values())))
        self._with_known_mean = {case: truth.spectra_of(curves, center=False) for case, curves in series.items()}

    def parts(self, case: int, loss: float, choice: FilterChoice) -> tuple[dict[str, float], dict[str, float]]:
        """The exact terms, and the remainders."""
        truth = self._truth
        exact = truth.parts(self._count, max(choice.k, 1), choice.alpha, choice.order, choice.filter)
        errors = {other: spectra.error(choice) / truth.channels for other, spectra in self._with_known_mean.items()}
        own = errors.pop(case)
        elsewhere, lags = float(np.mean(list(errors.values()))), truth.missed(choice.order)
        rest = elsewhere - lags - sum(exact.values())
        return exact, {"lags": lags, "rest": rest, "choice": own - elsewhere, "mean": loss - own}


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
