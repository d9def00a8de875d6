"""B1, B2 and V as `FAR.decomposition()` estimates them, for any number of fits to one series."""

from typing import Any

import numpy as np

from farreg.toolkit import Array, ErrorPosterior

LEVEL = 0.9
CHECKED_TERMS = ("bias", "v", "total")


class EstimatedTerms:
    """Fits of one order share a posterior, which is most of the work. `curves` is `(n, g, d)`, NaN where missing."""

    def __init__(self, curves: Array) -> None:
        self._curves, self.channels = curves, curves.shape[2]
        self._by_order: dict[int, ErrorPosterior] = {}

    def posterior(self, order: int) -> ErrorPosterior:
        if order not in self._by_order:
            rows = self._curves.reshape(len(self._curves), -1) / np.sqrt(self._curves.shape[1])
            centred = np.nan_to_num(rows - np.nanmean(rows, axis=0))
            self._by_order[order] = ErrorPosterior(centred, ~np.isnan(rows[:, 0]), order, k=None)
        return self._by_order[order]

    def parts(self, order: int, k: int, alpha: float) -> dict[str, float]:
        """The terms and the ends of their intervals, as means over the channels."""
        estimate = self.posterior(order).decomposition(max(k, 1), alpha, LEVEL)
        return term_columns(estimate, self.channels)


def term_columns(estimate: Any, channels: int) -> dict[str, float]:
    """Of what `decomposition()` returns. The ends are NaN where the series is too persistent to have any."""
    parts = {"noise": estimate.noise_variance, "b1": estimate.b1, "b2": estimate.b2, "v": estimate.v}
    for end, bounds in (("lower", estimate.lower), ("upper", estimate.upper)):
        parts |= {f"{term}_{end}": getattr(bounds, term) for term in CHECKED_TERMS}
    return {name: value / channels for name, value in parts.items()}
