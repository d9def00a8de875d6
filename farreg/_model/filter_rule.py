"""The operator by a spectral filter: Tikhonov-truncation, and the choice of its order, k and α."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from farreg._model.autoregression import Estimate
from farreg._model.centring import Centre, Centring
from farreg._model.running import WindowSums
from farreg._series.curves import Curves
from farreg._spectral.cross_validation import Search, best_row, make_folds
from farreg._spectral.filters import Filter, effective_dimension
from farreg._spectral.moments import MOMENTS, LaggedSeries
from farreg._spectral.operator import Operator
from farreg._spectral.solvers import compress, is_worth_compressing, joint_spectrum, solve
from farreg._spectral.space import Space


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


def cross_validated(search: Search, cv: Any, curves: Curves, centre: Centre, space: Space) -> FilterRule:
    """The rule with the least held-out error. Each fold has a centring of its own."""
    results = search.run(
        make_folds(cv, curves.present, search.orders[-1]),
        lambda train: centre.fit(curves.only(train), space).encode(curves, space),
    )
    best = best_row(results)
    k = int(best["k"]) if isinstance(search.k, str) else search.k
    order, alpha = int(best["order"]), float(best["alpha"])
    return FilterRule(order, k, alpha, search.filter, search.moments, search.solver, results)
