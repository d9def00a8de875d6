"""The paper's estimator, Tikhonov-truncation, and its fit.

A curve has q = g·d orthonormal coordinates (coordinates.py), and Y stacks the last p centred curves:

    X_t − μ = ρY + ε                          ρ is (q, p·q)
    D = cov(Y),  with Dν_j = λ_j ν_j          D is (p·q, p·q), and λ₁ ≥ λ₂ ≥ …
    E = cov(X_t, Y) = ρD                      E is (q, p·q): the Yule–Walker equation

D has no bounded inverse. So the estimator keeps k components, and a share φ_j of each:

    ρ̂ = Σ_{j≤k} (φ_j / λ_j) · Êν_j ⊗ ν_j     with φ_j = λ_j² / (λ_j² + α) for Tikhonov's filter

α = 0 is pure truncation, and k = all is pure Tikhonov. `FilterRule.estimate` is that formula, and `FAR._rule` chooses
p, k and α.
"""

from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np
import pandas as pd

from farreg._data.curves import AnyKind, Curves, FittedKind, Labelled, Plain
from farreg._method.autoregression import Estimate, Operator, WindowSums
from farreg._method.coordinates import Centring, CentringRule, Space
from farreg._method.error_posterior import ErrorPosterior, LagRegression
from farreg._method.estimator import Fit
from farreg._method.filters import Filter, as_filter
from farreg._method.linear import LinearEstimator
from farreg._method.moments import MOMENTS, SOLVERS, LaggedSeries, Spectrum, compress_if_wide, solve
from farreg._method.mspe import EstimatedDecomposition
from farreg._method.stored import decode_filter, decode_fit, decode_table, encode_filter, encode_fit
from farreg._method.tuning import Search, checked_cv, largest_sound_order, make_folds, require_windows, results_table
from farreg._storage.saving import Saved
from farreg._support.arrays import Array, Mask
from farreg._support.checks import non_negative, one_of, probability, whole_number
from farreg._support.linalg import kept_count, leading_eigenpairs

_CHOOSERS = {"cv": "cross-validated", "mspe": "least expected B1 + B2 + V"}


def _is_chosen(setting: Any) -> bool:
    return isinstance(setting, str) and setting in _CHOOSERS


def _is_share(k: Any) -> bool:
    return isinstance(k, Real) and 0 < float(k) < 1


@dataclass(frozen=True)
class FilterRule:
    """The estimator with its settings chosen. Refits and updates keep them."""

    order: int
    k: int | None
    alpha: float
    filter: Filter
    moments: str
    solver: str
    cv_results: dict[str, Array] | None = None

    def estimate(self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None) -> Estimate:
        spectrum, basis, sums = self._spectrum(curves, centring, space, sums)
        eigenvalues = spectrum.eigenvalues  # λ_j: (k,)
        shares = self.filter.kept(eigenvalues, self.alpha)  # φ_j: (k,)
        outputs = (shares / eigenvalues)[:, None] * spectrum.images.T  # (φ_j / λ_j) · Êν_j: (k, q)
        inputs = spectrum.eigenvectors.reshape(self.order, outputs.shape[1], len(outputs))  # ν_j by lag: (p, q, k)
        dimension = float(shares @ shares)  # t = Σ φ_j²
        return Estimate(Operator(inputs, outputs, basis), dimension, sums, eigenvalues)

    def _spectrum(
        self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None
    ) -> tuple[Spectrum, Array | None, WindowSums | None]:
        """Also the basis that curves of very many points were reduced to, and the sums that an update can add to."""
        if sums is not None:
            size = curves.values[0].size
            values, vectors = leading_eigenpairs(sums.joint[size:, size:], self.k)
            return Spectrum(values, vectors, sums.joint[:size, size:] @ vectors), None, sums
        coordinates, basis = compress_if_wide(centring.encode(curves, space), self.order, self.k)
        moments = MOMENTS[self.moments](LaggedSeries(coordinates, curves.present), self.order)
        spectrum = solve(moments, self.k, self.solver)
        sums = WindowSums.of(moments, curves, centring) if moments.is_formed and basis is None else None
        return spectrum, basis, sums


class FAR(LinearEstimator[FittedKind]):
    r"""The paper's estimator: functional autoregression, regularised by Tikhonov-truncation.

    It forecasts a curve by a linear operator ρ on the curves before it. The estimate is

    .. math:: \hat\rho = \hat E \sum_{j \le k} \frac{\lambda_j}{\lambda_j^2 + \alpha} \, \nu_j \otimes \nu_j

    where λ and ν are the eigenvalues and eigenfunctions of the past curves' covariance, and Ê is their covariance with
    the next curve. It suits a series that returns to one mean. It follows scikit-learn's conventions.

    Parameters
    ----------
    order : int or "cv"
        The number of lags, p. "cv" chooses it by cross-validation.
    k : int, float, None, "cv" or "mspe"
        How many eigenfunctions to keep. A share such as 0.85 keeps the fewest that hold so much of the lags' variance.
        None keeps all: pure Tikhonov.
    alpha : float, "cv" or "mspe"
        The shrinkage α, in the units of λ², or of λ for ridge. Zero is pure truncation. For k and α, "cv" takes
        the least cross-validated error, and "mspe" the least posterior expected B1 + B2 + V.
    filter : {"tikhonov", "ridge", "iterated-tikhonov", "landweber"} or Filter
        How much of each component to keep. `Filter` has their formulas.
    moments : {"stacked", "toeplitz"}
        "stacked" averages over the complete runs of lags. "toeplitz" divides each lag's covariance by its own number of
        pairs. That can give negative eigenvalues, which are dropped.
    cv : int or scikit-learn splitter
        The number of blocked folds, or a splitter of the curves. The paper's is ``TimeSeriesSplit(5)``.
    solver : {"auto", "covariance", "gram", "iterative"}
        At one k and α all give the same fit. "auto" takes the one with the least arithmetic, and cross-validates in
        a leading subspace. "covariance" suits many curves, and makes `update` cheap. "gram" suits fewer curves than
        p·g·d. "iterative" suits a small k, with many curves and many points.
    max_order : int
        The highest order that "cv" tries. A short or broken series lowers it.
    center : bool
        Estimate the mean. If False it is zero.
    scale : bool
        Give each channel the same variance. Eigenvalues and α then belong to the scaled curves.
    season : int, optional
        Estimate one mean for each of this many consecutive curves, such as 7 for the days of a week.
    grid : array (g,), optional
        Where the points lie. The default is even on [0, 1].
    space : None, "l2", "sobolev", Sobolev or array (g, g)
        The Hilbert space of one channel, or its Gram matrix. The default is L².

    References
    ----------
    * Niu, Zhao, Chen and Wang. Asymptotic theory for regularized estimation in functional time series models.

    Examples
    --------
    >>> from farreg import FAR, FARProcess
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> model = FAR(k=2, alpha=0.01).fit(X)  # 200 curves of 41 points
    >>> model.forecast(steps=3).shape
    (3, 41)
    >>> lower, upper = model.interval(steps=3, level=0.8)
    >>> FAR(order="cv").fit(X).cv_results_.columns.tolist()  # the error of every setting that was tried
    ['order', 'k', 'alpha', 'mse']
    """

    def __init__(
        self,
        order: int | str = 1,
        k: float | str | None = "cv",
        alpha: float | str = "cv",
        *,
        filter: str | Filter = "tikhonov",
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
        self.filter = filter
        self.moments = moments
        self.cv = cv
        self.solver = solver
        self.max_order = max_order
        self.center = center
        self.scale = scale
        self.season = season
        self.grid = grid
        self.space = space

    if TYPE_CHECKING:

        @overload
        def fit(self, X: Plain, y: None = None, *, exog: Any = None) -> "FAR[Array]": ...
        @overload
        def fit(self, X: Labelled, y: None = None, *, exog: Any = None) -> "FAR[Labelled]": ...
        @overload
        def fit(self, X: object, y: None = None, *, exog: Any = None) -> "FAR[AnyKind]": ...
        def fit(self, X: Any, y: None = None, *, exog: Any = None) -> Any: ...

    def _rule(self, curves: Curves, centring_rule: CentringRule, space: Space) -> FilterRule:
        search, grids, results = self._search(curves.present), [], None

        def encode(train: Mask) -> Array:
            """About the mean of the masked curves alone, so that a fold does not see its test curves."""
            return centring_rule.fit(curves.only(train), space).encode(curves, space)

        counts = {}  # a share takes another number of components at each order
        if _is_share(self.k):
            series, share = LaggedSeries(encode(curves.present), curves.present), cast(float, self.k)
            for order in search.orders:
                counts[order] = kept_count(solve(MOMENTS[search.moments](series, order), None).eigenvalues, share) or 1
        if search.cv is not None:
            folds = make_folds(search.cv, curves.present, search.orders[-1])
            parts = [replace(search, orders=[order], k=k) for order, k in counts.items()] or [search]
            grids = [grid for part in parts for grid in part.grids(part.forms(folds, encode, curves.present))]
            results = results_table(grids, folds)
        order, k, alpha = search.settled(grids)
        k = counts.get(order, k)
        if "mspe" in (k, alpha):
            most = 1 if k == "mspe" else k
            regression = LagRegression.of_series(encode(curves.present), curves.present, order, most, search.solver)
            k, alpha = ErrorPosterior(regression).least(k, alpha, search.filter)
        return FilterRule(order, k, alpha, search.filter, search.moments, search.solver, results)

    @property
    def _chosen(self) -> FilterRule:
        return self._fit.model.rule

    def _search(self, present: Mask) -> Search:
        moments, solver = one_of("moments", self.moments, MOMENTS), one_of("solver", self.solver, SOLVERS)
        k: Any = self.k
        alpha = self.alpha
        if _is_share(k):
            k = None
        elif k is not None and not _is_chosen(k):
            k = whole_number("k", k, alternatives=", a share between 0 and 1, None, 'cv' or 'mspe'")
        if not _is_chosen(alpha):
            alpha = non_negative("alpha", alpha, ", 'cv' or 'mspe'")
        if isinstance(self.order, str) and self.order == "cv":
            orders = list(range(1, largest_sound_order(present, self.max_order) + 1))
        else:
            orders = [whole_number("order", self.order, alternatives=", or 'cv'")]
        require_windows(present, orders[-1])
        cv = checked_cv(self.cv) if "cv" in (self.order, k, alpha) else None
        return Search(orders, k, alpha, as_filter(self.filter), moments, solver, cv)

    def decomposition(self, level: float = 0.9) -> EstimatedDecomposition:
        """Estimate this fit's shrinkage bias B1, truncation bias B2 and variance V, with credible intervals.

        Their total is the error of the forecast that a perfect operator would avoid; the noise of the next curve
        comes on top. All are summed over the channels, like `noise_variance_`. They assume a stationary series,
        which `stationarity_test` checks. Near a unit root there is a warning, and the intervals are NaN.

        Parameters
        ----------
        level : float
            Of the intervals.

        Returns
        -------
        EstimatedDecomposition
        """
        rule, curves = self._chosen, self._linear_curves
        coordinates = self._linear.forecaster.encode(curves)
        regression = LagRegression.of_series(coordinates, curves.present, rule.order, rule.k, rule.solver)
        posterior = ErrorPosterior(regression)
        return posterior.decomposition(rule.k, rule.alpha, probability("level", level), rule.filter)._with_warning()

    @property
    def eigenvalues_(self) -> Array:
        """The `k_` eigenvalues that are kept, falling. Fit with ``k=None`` for all."""
        return self._fit.model.estimate.eigenvalues

    @property
    def eigenfunctions_(self) -> Array:
        """`(k, p, g[, d])`: those that are kept, with a part for each lag, the latest first. They are orthonormal."""
        curves = self._space.decode(self._linear.forecaster.operator.factors()[0].transpose(2, 0, 1))
        flat = curves.reshape(len(curves), int(np.prod(curves.shape[1:])))
        # A solver's signs are arbitrary, so each one's largest value is made positive.
        signs = np.sign(flat[np.arange(len(flat)), np.abs(flat).argmax(axis=1)])
        return self._in_own_shape(curves * signs[:, None, None, None])

    @property
    def k_(self) -> int:
        """The components kept: fewer than `k` if the rank is lower, and more if the k-th eigenvalue is repeated."""
        return len(self.eigenvalues_)

    @property
    def alpha_(self) -> float:
        """The shrinkage α that was given or chosen."""
        return self._chosen.alpha

    @property
    def cv_results_(self) -> pd.DataFrame:
        """The columns `order`, `k`, `alpha` and `mse`. It is empty if nothing was cross-validated."""
        if (table := self._chosen.cv_results) is None:
            return pd.DataFrame(columns=["order", "k", "alpha", "mse"], dtype=float)
        return pd.DataFrame(table)

    def _rule_rows(self) -> dict[str, str]:
        params = self._fit.params
        is_all = params["k"] is None or (not _is_chosen(params["k"]) and self.k_ < params["k"])

        def source(name: str) -> str:
            if name == "k" and _is_share(params["k"]):
                return f"{100 * params['k']:g}% of the variance"
            return _CHOOSERS[params[name]] if _is_chosen(params[name]) else "given"

        return {
            "Estimator": f"{self._chosen.filter.name}-truncation, {params['moments']} moments",
            "Order p": f"{self.order_} ({source('order')})",
            "Components k": f"{self.k_} ({'all' if is_all else source('k')})",
            "Shrinkage alpha": f"{self.alpha_:.4g} ({source('alpha')})",
            "Leading eigenvalues": ", ".join(f"{value:.4g}" for value in self.eigenvalues_[:5]) or "none",
        }

    def _saved(self) -> Saved:
        rule = self._chosen
        chosen, arrays = encode_fit(self._linear, rule.cv_results)
        filter, table = encode_filter(rule.filter, self.eigenvalues_, rule.alpha)
        chosen |= {"order": rule.order, "k": rule.k, "alpha": rule.alpha}
        return self._saved_with(chosen, arrays | table, filter=filter)

    def _restored(self, saved: Saved) -> Fit:
        settings: dict[str, Any] = saved.settings | {"filter": decode_filter(saved)}
        order, k, alpha = (saved.chosen[name] for name in ("order", "k", "alpha"))
        filter, moments, solver = as_filter(settings["filter"]), settings["moments"], settings["solver"]
        rule = FilterRule(order, k, alpha, filter, moments, solver, decode_table(saved))
        return decode_fit(replace(saved, settings=settings), rule)
