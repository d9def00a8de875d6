"""Spectral filters, told by their filter factors: the share φ_j of each component that a fit keeps."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from farreg._support.arrays import Array
from farreg._support.checks import non_negative, one_of

# Stands for α = 0, beside λ₁^power, so that a user's function may divide by α. No eigenvalue that is kept feels it.
_VANISHING = 1e-60


@dataclass(frozen=True, repr=False)
class Filter:
    r"""A way to regularise, told by the share φ that it keeps of each principal component.

    .. math:: \hat\rho = \hat E \sum_{j \le k} \frac{\varphi_j}{\lambda_j} \, \nu_j \otimes \nu_j

    Give one to `FAR` as its `filter`. These are built in, and go by their names:

    "tikhonov"
        φ = λ² / (λ² + α).
    "ridge"
        φ = λ / (λ + α), so α has the units of λ.
    "iterated-tikhonov"
        φ = 1 − (α / (λ² + α))², which is Tikhonov again on what the first pass left.
    "landweber"
        φ = 1 − (1 − λ²/λ₁²)ᵐ, after m = λ₁²/α steps of gradient descent. A fraction of m is one last, shorter step.

    Parameters
    ----------
    name : str
        For reports and summaries.
    function : callable
        ``function(eigenvalues, alpha)`` gives φ, one number for each eigenvalue. It gets the k that are kept as a
        falling array, and α as one positive number, which is vanishingly small for α = 0. φ should be near 1 where λ²
        is far above α, and near 0 far below.
    power : float
        α has the units of λ to this power, which is above 0 and sets the range that is searched.

    References
    ----------
    * Hansen (1994). Regularization Tools. Numerical Algorithms 6, 1–35. It calls φ the filter factors.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import Filter
    >>> showalter = Filter("Showalter", lambda eigenvalues, alpha: 1 - np.exp(-(eigenvalues**2) / alpha))
    >>> showalter.kept(np.array([1.0, 0.1]), 0.01).round(2)
    array([1.  , 0.63])
    """

    name: str
    function: Callable[[Array, Any], Any]
    _: KW_ONLY
    power: float = 2.0

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and callable(self.function)):
            raise ValueError("A Filter takes a name and a function: Filter('mine', lambda eigenvalues, alpha: ...).")
        if not non_negative("power", self.power):
            raise ValueError(
                "power must be above 0, or every α that is searched would be 1. For an α without units, "
                "give power=1, and use alpha / eigenvalues[0] in the function."
            )

    def __repr__(self) -> str:
        return f"Filter({self.name!r})"

    def __call__(self, eigenvalues: Array, alpha: float | Array) -> Array:
        """φ/λ, which stands in for 1/λ."""
        return self.kept(eigenvalues, alpha) / eigenvalues

    def kept(self, eigenvalues: Array, alpha: float | Array) -> Array:
        """φ. The eigenvalues run along the last axis, and `alpha` is a number or a column with one for each row."""
        spectra, alphas = np.broadcast_arrays(np.array(eigenvalues, float, ndmin=1), np.asarray(alpha, float))
        shares = np.empty(spectra.shape)
        with np.errstate(all="ignore"):
            for row in np.ndindex(spectra.shape[:-1]) if spectra.size else ():
                shares[row] = self._checked(spectra[row], alphas[row][0])
        return shares

    def kept_anew(self, eigenvalues: Array, alphas: Array, whole: Array) -> Iterator[tuple[int, Array]]:
        """A fit gives the function only its k eigenvalues. For one that this changes, yield each k with its shares.

        They are shaped like the shares of the `whole` spectrum, with zeros after k, and NaN if it cannot take that k.
        """

        def at(k: int) -> Array:
            shares = np.zeros_like(whole)
            try:
                shares[:, :k] = self.kept(eigenvalues[:k], alphas)
            except (IndexError, ValueError):
                shares[:, :k] = np.nan
            return shares

        ks = range(1, len(eigenvalues))
        tried = [k for k in ks if k.bit_count() == 1 or k == ks[-1]]
        if not all(np.allclose(at(k)[:, :k], whole[:, :k], rtol=1e-9, atol=1e-12) for k in tried):
            yield from ((k, at(k)) for k in ks)

    def alpha_at(self, cutoff: Array) -> Array:
        """The α that keeps about half of a component with eigenvalue `cutoff`."""
        return cutoff**self.power

    def _checked(self, eigenvalues: Array, alpha: float) -> Array:
        returned = self.function(eigenvalues.copy(), alpha or _VANISHING * self.alpha_at(eigenvalues[0]))
        shares = np.asarray(returned)
        if shares.dtype.kind not in "biuf" or shares.shape != eigenvalues.shape:
            what = f"shape {shares.shape}" if shares.dtype.kind in "biuf" else f"{returned!r:.40}"
            raise ValueError(
                f"The filter {self.name!r} gave {what} for {len(eigenvalues)} eigenvalues. "
                "Its function must return one real number for each: the share of that component to keep."
            )
        if not (is_finite := np.isfinite(shares)).all():
            first = is_finite.argmin()
            raise ValueError(
                f"The filter {self.name!r} gave {'NaN' if np.isnan(shares[first]) else 'an infinite value'} at the "
                f"eigenvalue {eigenvalues[first]:.3g} and alpha = {alpha:.3g}. Its function must be finite for all "
                "positive eigenvalues and alphas, however far apart."
            )
        if np.abs(shares - 1).max() > 1.001:  # such a share is worse than 0, whatever the process
            warnings.warn(
                f"The filter {self.name!r} keeps shares outside 0 to 2. Its function should give the share φ, "
                "such as λ² / (λ² + α), and not φ/λ.",
                stacklevel=2,
            )
        return shares


class UncheckedFilter(Filter):
    """One of the library's own, whose function broadcasts and takes α = 0."""

    def kept(self, eigenvalues: Array, alpha: float | Array) -> Array:
        return self.function(eigenvalues, alpha)

    def kept_anew(self, eigenvalues: Array, alphas: Array, whole: Array) -> Iterator[tuple[int, Array]]:
        return iter(())


def _tikhonov(eigenvalues: Array, alpha: float | Array) -> Array:
    """λ² / (λ² + α), without a square that could underflow."""
    return 1 / (1 + alpha / eigenvalues / eigenvalues)


def _ridge(eigenvalues: Array, alpha: float | Array) -> Array:
    return 1 / (1 + alpha / eigenvalues)


def _iterated_tikhonov(eigenvalues: Array, alpha: float | Array) -> Array:
    """Tikhonov again on what the first pass left: 1 − (α / (λ² + α))²."""
    once = _tikhonov(eigenvalues, alpha)
    return once * (2 - once)


def _landweber(eigenvalues: Array, alpha: float | Array) -> Array:
    """1 − (1 − λ²/λ₁²)^m after m = λ₁²/α steps of gradient descent. A fraction of m is one last, shorter step."""
    largest = np.max(eigenvalues, axis=-1, keepdims=True, initial=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        fraction, steps = np.modf(largest / alpha * largest)
        gain = (eigenvalues / largest) ** 2
        return -np.expm1(np.where(steps > 0, steps * np.log1p(-gain), 0) + np.log1p(-fraction * gain))


FILTERS: dict[str, Filter] = {
    "tikhonov": UncheckedFilter("Tikhonov", _tikhonov),
    "ridge": UncheckedFilter("Ridge", _ridge, power=1.0),
    "iterated-tikhonov": UncheckedFilter("Iterated Tikhonov", _iterated_tikhonov),
    "landweber": UncheckedFilter("Landweber", _landweber),
}
TIKHONOV = FILTERS["tikhonov"]


def as_filter(setting: Any) -> Filter:
    """The filter that the setting `filter` names."""
    if isinstance(setting, Filter):
        return setting
    if callable(setting):
        raise ValueError("filter needs a name beside its function: filter=Filter('mine', function).")
    return FILTERS[one_of("filter", setting, FILTERS)]
