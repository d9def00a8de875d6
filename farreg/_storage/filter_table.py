"""A user's filter without its code: a table of the shares that it keeps at the fit's α."""

from dataclasses import dataclass

import numpy as np

from farreg._spectral.filters import Filter
from farreg._support.types import Array

# Eigenvalues beside the fit's first. A refit or an update keeps none under 1e-12 of its own first.
_SMALLER, _LARGER = np.logspace(0, -14, 2801)[1:], np.logspace(4, 0, 801)[:-1]


@dataclass(frozen=True, eq=False)
class FilterTable:
    """Stands in for the function, so that bands, terms and updates work as they did."""

    name: str
    alpha: float
    eigenvalues: Array  # rising
    shares: Array

    @classmethod
    def of(cls, filter: Filter, eigenvalues: Array, alpha: float) -> "FilterTable":
        if isinstance(filter.function, cls):
            return filter.function
        first = eigenvalues[0] if len(eigenvalues) else 1.0
        # A function may measure against the largest eigenvalue that it gets, so the larger ones go in one at a time.
        larger, smaller = first * _LARGER, np.append(first, first * _SMALLER)
        shares = [filter.kept(larger[:, None], alpha).ravel(), filter.kept(smaller, alpha)]
        return cls(filter.name, alpha, np.append(larger, smaller)[::-1], np.concatenate(shares)[::-1])

    def __call__(self, eigenvalues: Array, alpha: float | Array) -> Array:
        from scipy.interpolate import PchipInterpolator

        if np.any(alpha != self.alpha):
            raise ValueError(
                f"A saved model holds no code, so it knows the filter {self.name!r} only at alpha = {self.alpha:.4g}. "
                "To fit afresh, give it the filter again: model.set_params(filter=...)."
            )
        within = np.broadcast_arrays(eigenvalues, alpha)[0].clip(self.eigenvalues[0], self.eigenvalues[-1])
        return PchipInterpolator(np.log(self.eigenvalues), self.shares)(np.log(within))
