"""The operator by a spectral filter, and the choice of its order, k and α."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from farreg._data.curves import Curves
from farreg._method.autoregression import Estimate, WindowSums
from farreg._method.centring import Centre, Centring
from farreg._method.error_posterior import ErrorPosterior
from farreg._method.filters import Filter, effective_dimension
from farreg._method.moments import MOMENTS, LaggedSeries, compress, is_worth_compressing, joint_spectrum, solve
from farreg._method.operator import Operator
from farreg._method.spaces import Space
from farreg._method.tuning import Search, best_cell, make_folds, results_table


@dataclass(frozen=True)
class FilterRule:
    order: int
    k: int | None
    alpha: float
    filter: Filter
    moments: str
    solver: str
    cv_results: pd.DataFrame | None = None

    def estimate(self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None) -> Estimate:
        basis = None
        if sums is not None:
            spectrum = joint_spectrum(sums.joint, curves.values[0].size, self.k)
        else:
            coordinates = centring.encode(curves, space)
            if is_worth_compressing(coordinates.shape, self.order, self.k):
                coordinates, basis = compress(coordinates)
            moments = MOMENTS[self.moments](LaggedSeries(coordinates, curves.present), self.order)
            spectrum = solve(moments, self.k, self.solver)
            sums = WindowSums.of(moments, curves, centring) if moments.is_formed and basis is None else None
        values = spectrum.eigenvalues
        filtered = self.filter(values, self.alpha)
        outputs = filtered[:, None] * spectrum.images.T
        inputs = spectrum.eigenvectors.reshape(self.order, outputs.shape[1], len(outputs))
        return Estimate(Operator(inputs, outputs, basis), float(effective_dimension(values, filtered)), sums, values)


def chosen_rule(search: Search, cv: Any, curves: Curves, centre: Centre, space: Space, validates: bool) -> FilterRule:
    """The rule that `search` asks for. Cross-validation comes first, and "mspe" then chooses what is left to it."""
    rule = FilterRule(search.orders[0], None, 0.0, search.filter, search.moments, search.solver)
    k, alpha = search.k, search.alpha
    if validates:
        # Each fold has a centring of its own.
        folds = make_folds(cv, curves.present, search.orders[-1])
        grids = search.grids(
            search.forms(folds, lambda train: centre.fit(curves.only(train), space).encode(curves, space))
        )
        order, best_k, best_alpha = best_cell(grids)
        rule = replace(rule, order=order, cv_results=results_table(grids, folds))
        k, alpha = (best_k if k == "cv" else k), (best_alpha if alpha == "cv" else alpha)
    if isinstance(k, str) or isinstance(alpha, str):
        coordinates, most = centre.fit(curves, space).encode(curves, space), 1 if isinstance(k, str) else k
        posterior = ErrorPosterior(coordinates, curves.present, rule.order, most, rule.solver)
        k, alpha = posterior.least(k, alpha, rule.filter)
    return replace(rule, k=k, alpha=alpha)
