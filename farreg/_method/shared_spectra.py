"""Many fits of `FAR` to one series, with any filters and tunings, from one set of eigendecompositions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from farreg._method.error_posterior import ErrorPosterior, LagRegression
from farreg._method.far import FAR, _is_share
from farreg._method.filters import Filter
from farreg._method.moments import LaggedSeries, Spectrum, StackedMoments, solve
from farreg._method.tuning import ErrorForm, Search, make_folds, searched_components
from farreg._support.arrays import Array, Mask
from farreg._support.linalg import kept_count


@dataclass(frozen=True)
class FilterChoice:
    """What a fit of `FAR` settled on."""

    order: int
    k: int
    alpha: float
    filter: Filter

    @classmethod
    def of(cls, model: Any) -> Self | None:
        """Of a fitted model. None unless it is a `FAR` with stacked moments, in plain L² about one mean."""
        return cls(model.order_, model.k_, model.alpha_, model._chosen.filter) if _is_plain(model) else None


def _is_plain(model: Any) -> bool:
    if type(model) is not FAR:
        return False
    return (model.moments, model.scale) == ("stacked", False) and model.grid is model.space is model.season is None


class SharedSpectra:
    """The spectra of one series and of its folds, each found once, when it is first needed.

    Parameters
    ----------
    curves : array (n, g, d)
        NaN where missing.
    center : bool
        As in `FAR`.
    truth : function, optional
        For a known process. From a number of lags, it gives windows `(m, lags, g, d)` with at least that many, and
        their best forecasts `(m, g, d)`. A fit's true error is its mean error on those.
    """

    def __init__(
        self, curves: Array, center: bool = True, truth: Callable[[int], tuple[Array, Array]] | None = None
    ) -> None:
        self.shape, self._center, self._truth = curves.shape[1:], center, truth
        self._rows, self._present = curves.reshape(len(curves), -1) / np.sqrt(self.shape[0]), ~np.isnan(curves[:, 0, 0])
        self._mean = self._mean_of(self._present)
        self._series = LaggedSeries(self._encode(self._present), self._present)
        self._spectra: dict[int, Spectrum] = {}
        self._posteriors: dict[int, ErrorPosterior] = {}
        self._held_out: dict[tuple[Any, ...], list[tuple[int, ErrorForm]]] = {}
        self._true: dict[int, ErrorForm] = {}

    def serves(self, model: Any) -> bool:
        """Whether `choose` gives what fitting this model would. A very large problem searches fewer components."""
        if not (_is_plain(model) and model.center == self._center and isinstance(model.cv, Integral)):
            return False
        if _is_share(model.k):
            return False
        length, size = self._rows.shape
        return searched_components(min(length, model._search(self._present).orders[-1] * size)) is None

    def choose(self, model: FAR, oracle: bool = False) -> FilterChoice:
        """What the model would choose; or, as the `oracle`, whatever it leaves open at the least true error."""
        search = model._search(self._present)
        if oracle:
            grids = search.grids((order, self._true_error(order)) for order in search.orders)
        else:
            grids = [] if search.cv is None else search.grids(self._held_out_errors(search))
        order, k, alpha = search.settled(grids, ("cv", "mspe") if oracle else ("cv",))
        if "mspe" in (k, alpha):
            k, alpha = self.posterior(order).least(k, alpha, search.filter)
        return FilterChoice(order, kept_count(self.spectrum(order).eigenvalues, k), alpha, search.filter)

    def _held_out_errors(self, search: Search) -> list[tuple[int, ErrorForm]]:
        if not search.may_use_subspace:  # every k is then read off the same forms
            search = replace(search, k=None)
        if (key := (search.k, search.cv, *search.orders)) not in self._held_out:
            folds = make_folds(search.cv, self._present, search.orders[-1])
            self._held_out[key] = list(search.forms(folds, self._encode, self._present))
        return self._held_out[key]

    def spectrum(self, order: int) -> Spectrum:
        if order not in self._spectra:
            self._spectra[order] = solve(StackedMoments(self._series, order), None)
        return self._spectra[order]

    def posterior(self, order: int) -> ErrorPosterior:
        if order not in self._posteriors:
            regression = LagRegression.of_spectrum(StackedMoments(self._series, order), self.spectrum(order))
            self._posteriors[order] = ErrorPosterior(regression)
        return self._posteriors[order]

    def eigenfunctions(self, choice: FilterChoice) -> Array:
        """`(k, lags, g, d)`: those that the choice keeps, each of unit sum of squares."""
        return self.spectrum(choice.order).eigenvectors[:, : choice.k].T.reshape(-1, choice.order, *self.shape)

    def predict(self, choice: FilterChoice, lags: Array) -> Array:
        """The next curves `(m, g, d)` from `(m, lags, g, d)`, the latest first."""
        spectrum, mean = self.spectrum(choice.order), self._mean.reshape(self.shape) * np.sqrt(self.shape[0])
        scores = (lags[:, : choice.order] - mean).reshape(len(lags), -1) @ spectrum.eigenvectors[:, : choice.k]
        outputs = self._filtered(choice)[: choice.k, None] * spectrum.images.T[: choice.k]
        return mean + (scores @ outputs).reshape(lags[:, 0].shape)

    def error(self, choice: FilterChoice) -> float:
        """The expected squared distance from the best forecast, summed over the channels."""
        return float(self._true_error(choice.order).surface(self._filtered(choice)[None])[0, -1])

    def _filtered(self, choice: FilterChoice) -> Array:
        values = self.spectrum(choice.order).eigenvalues
        kept = values[: kept_count(values, max(choice.k, 1))]
        return np.append(choice.filter(kept, choice.alpha), np.zeros(len(values) - len(kept)))

    def _true_error(self, order: int) -> ErrorForm:
        if order not in self._true:
            assert self._truth is not None
            lags, targets = self._truth(order)
            count, mean = len(lags), self._mean * np.sqrt(self.shape[0])
            centred = (part.reshape(count, -1, len(mean)) - mean for part in (lags[:, :order], targets))
            inputs, responses = (part.reshape(count, -1) / np.sqrt(count * self.shape[0]) for part in centred)
            self._true[order] = ErrorForm(self.spectrum(order), [(inputs, responses)])
        return self._true[order]

    def _mean_of(self, train: Mask) -> Array:
        return self._rows[train].mean(axis=0) * self._center

    def _encode(self, train: Mask) -> Array:
        coordinates = self._rows - self._mean_of(train)
        coordinates[~self._present] = 0
        return coordinates
