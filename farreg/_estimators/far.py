"""The Tikhonov-truncation Yule–Walker estimator."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from farreg._estimators.estimator import Estimator
from farreg._estimators.fitting import largest_sound_order, require_windows
from farreg._model.centring import Centring
from farreg._model.running import WindowSums
from farreg._series.curves import Curves
from farreg._spectral.cross_validation import Search, best_row, make_folds
from farreg._spectral.filters import TIKHONOV, effective_dimension
from farreg._spectral.moments import MOMENTS, LaggedSeries, Moments
from farreg._spectral.operator import Operator
from farreg._spectral.solvers import SOLVERS, compress, is_worth_compressing, joint_spectrum, solve
from farreg._support.checks import non_negative, one_of, whole_number
from farreg._support.types import Array


@dataclass(frozen=True)
class _Estimate:
    operator: Operator
    sums: WindowSums | None
    eigenvalues: Array


def _is_cv(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "cv"


class FAR(Estimator):
    """Functional autoregression with Tikhonov-truncation: ρ̂ = Ê Σ_{j≤k} λ_j / (λ_j² + α) ν_j ⊗ ν_j.

    Parameters
    ----------
    order : int or "cv"
        The number of lags, p.
    k : int, None or "cv"
        How many eigenfunctions to keep. None keeps all: pure Tikhonov.
    alpha : float or "cv"
        The shrinkage α, in the units of λ². Zero is pure truncation.
    moments : {"stacked", "toeplitz"}
        Average over the lag windows, or build D from lag covariances.
    cv : int or scikit-learn splitter
        The number of blocked folds, or a splitter of the curves.
    solver : {"auto", "covariance", "gram", "iterative"}
        The route to the eigenfunctions. All give the same fit.
    max_order : int
        The highest order that "cv" tries.
    center : bool
        Estimate the mean. If False it is zero.
    scale : bool
        Give each channel the same variance.
    season : int, optional
        Estimate one mean for each of this many consecutive curves.
    grid : array (g,), optional
        Where the points lie. The default is even on [0, 1].
    space : None, "l2", "sobolev", Sobolev or array (g, g)
        The Hilbert space of one channel, or its Gram matrix.

    Attributes
    ----------
    k_ : int
        The components kept: fewer than `k` if the rank is lower, more if the k-th eigenvalue is repeated.
    alpha_ : float
    eigenvalues_ : array
        The eigenvalues of D that were computed, falling; at least the first `k_`.
    effective_dimension_ : float
        t = Σ_{j≤k} (λ_j² / (λ_j² + α))².
    cv_results_ : DataFrame
        Columns order, k, alpha and mse. Empty if nothing was cross-validated.
    """

    _filter = TIKHONOV

    def __init__(
        self,
        order: int | str = 1,
        k: int | str | None = "cv",
        alpha: float | str = "cv",
        *,
        moments: str = "stacked",
        cv: Any = 5,
        solver: str = "auto",
        max_order: int = 7,
        center: bool = True,
        scale: bool = False,
        season: int | None = None,
        grid: Any = None,
        space: Any = None,
    ) -> None:
        self.order = order
        self.k = k
        self.alpha = alpha
        self.moments = moments
        self.cv = cv
        self.solver = solver
        self.max_order = max_order
        self.center = center
        self.scale = scale
        self.season = season
        self.grid = grid
        self.space = space

    def _select(self, curves: Curves) -> None:
        one_of("moments", self.moments, MOMENTS)
        one_of("solver", self.solver, SOLVERS)
        k = self.k if self.k is None or _is_cv(self.k) else whole_number("k", self.k, alternatives=", None or 'cv'")
        alpha = self.alpha if _is_cv(self.alpha) else non_negative("alpha", self.alpha, ", or 'cv'")
        if _is_cv(self.order):
            orders = list(range(1, largest_sound_order(curves.present, self.max_order) + 1))
        else:
            orders = [whole_number("order", self.order, alternatives=", or 'cv'")]
        require_windows(curves.present, orders[-1])

        order, self._cv_results = orders[0], None
        if any(map(_is_cv, (self.order, k, alpha))):
            self._cv_results = Search(orders, k, alpha, self._filter, self.moments, self.solver).run(
                make_folds(self.cv, curves.present, orders[-1]),
                lambda train: self._centre(curves.only(train)).encode(curves, self._space),
            )
            best = best_row(self._cv_results)
            order, alpha = int(best["order"]), best["alpha"]
            k = int(best["k"]) if _is_cv(k) else k
        self._selected: dict[str, Any] = {"order": order, "k": k, "alpha": float(alpha)}

    def _moments(self, series: LaggedSeries, order: int) -> Moments:
        return MOMENTS[self._fitted_params["moments"]](series, order)

    def _estimate(self, curves: Curves, centring: Centring, sums: WindowSums | None = None) -> _Estimate:
        order, k, alpha = (self._selected[name] for name in ("order", "k", "alpha"))
        basis = None
        if sums is not None:
            spectrum = joint_spectrum(sums.joint, curves.values[0].size, k)
        else:
            coordinates = centring.encode(curves, self._space)
            if is_worth_compressing(coordinates.shape, order, k):
                coordinates, basis = compress(coordinates)
            moments = self._moments(LaggedSeries(coordinates, curves.present), order)
            spectrum = solve(moments, k, self._fitted_params["solver"])
            sums = WindowSums.of(moments, curves, centring) if moments.is_formed and basis is None else None
        outputs = self._filter(spectrum.eigenvalues, alpha)[:, None] * spectrum.images.T
        inputs = spectrum.eigenvectors.reshape(order, outputs.shape[1], len(outputs))
        return _Estimate(Operator(inputs, outputs, basis), sums, spectrum.eigenvalues)

    def _adopt(self, estimate: _Estimate) -> None:
        self.eigenvalues_ = values = estimate.eigenvalues
        self.k_, self.alpha_ = len(values), self._selected["alpha"]
        self.effective_dimension_ = float(effective_dimension(values, self._filter(values, self.alpha_)))

    @property
    def cv_results_(self) -> pd.DataFrame:
        def table() -> pd.DataFrame:
            empty = self._cv_results is None
            return pd.DataFrame(columns=["order", "k", "alpha", "mse"], dtype=float) if empty else self._cv_results

        return self._cached("cv results", table)

    def _summary_rows(self) -> dict[str, str]:
        def source(name: str) -> str:
            return "cross-validated" if _is_cv(self._fitted_params[name]) else "given"

        return {
            "Estimator": f"Tikhonov-truncation, {self._fitted_params['moments']} moments",
            "Order p": f"{self.order_} ({source('order')})",
            "Components k": f"{self.k_} ({source('k')})",
            "Shrinkage alpha": f"{self.alpha_:.4g} ({source('alpha')})",
            "Leading eigenvalues": ", ".join(f"{value:.4g}" for value in self.eigenvalues_[:5]) or "none",
        }
