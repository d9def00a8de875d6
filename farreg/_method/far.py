"""The Yule–Walker estimator with a spectral filter, which by default is Tikhonov-truncation."""

from dataclasses import replace
from functools import partialmethod
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pandas as pd

from farreg._data.curves import Curves
from farreg._data.layout import AnyKind, FittedKind, Labelled, Plain
from farreg._method.autoregression import Fit
from farreg._method.centring import Centre
from farreg._method.error_posterior import ErrorPosterior
from farreg._method.filter_rule import FilterRule, chosen_rule
from farreg._method.filters import Filter, as_filter
from farreg._method.moments import MOMENTS, SOLVERS
from farreg._method.mspe import EstimatedDecomposition
from farreg._method.one_operator import OneOperator
from farreg._method.spaces import Space
from farreg._method.tuning import Search, largest_sound_order, require_windows
from farreg._support.arrays import Array, Mask
from farreg._support.checks import non_negative, one_of, probability, whole_number

_CHOOSERS = {"cv": "cross-validated", "mspe": "least expected B1 + B2 + V"}


def _is_chosen(setting: Any) -> bool:
    return isinstance(setting, str) and setting in _CHOOSERS


def _is_cv(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "cv"


class FAR(OneOperator[FittedKind]):
    r"""The paper's estimator: functional autoregression, regularised by Tikhonov-truncation.

    It forecasts a curve by a linear operator ρ on the curves before it. The estimate is

    .. math:: \hat\rho = \hat E \sum_{j \le k} \frac{\lambda_j}{\lambda_j^2 + \alpha} \, \nu_j \otimes \nu_j

    where λ and ν are the eigenvalues and eigenfunctions of the past curves' covariance, and Ê is their covariance with
    the next curve. It suits a series that returns to one mean. It follows scikit-learn's conventions.

    Parameters
    ----------
    order : int or "cv"
        The number of lags, p. "cv" chooses it by cross-validation.
    k : int, None, "cv" or "mspe"
        How many eigenfunctions to keep. None keeps all: pure Tikhonov.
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
        All give the same fit, and "auto" takes the one with the least arithmetic. "covariance" suits many curves, and
        makes `update` cheap. "gram" suits fewer curves than p·g·d. "iterative" suits a small k, with many curves and
        many points.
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
        k: int | str | None = "cv",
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

    def _rule(self, curves: Curves, centre: Centre, space: Space) -> FilterRule:
        return chosen_rule(self._search(curves.present), self.cv, curves, centre, space, self._validates)

    @property
    def _validates(self) -> bool:
        return any(map(_is_cv, (self.order, self.k, self.alpha)))

    def _search(self, present: Mask) -> Search:
        moments, solver = one_of("moments", self.moments, MOMENTS), one_of("solver", self.solver, SOLVERS)
        k, alpha = self.k, self.alpha
        if k is not None and not _is_chosen(k):
            k = whole_number("k", k, alternatives=", None, 'cv' or 'mspe'")
        if not _is_chosen(alpha):
            alpha = non_negative("alpha", alpha, ", 'cv' or 'mspe'")
        if _is_cv(self.order):
            orders = list(range(1, largest_sound_order(present, self.max_order) + 1))
        else:
            orders = [whole_number("order", self.order, alternatives=", or 'cv'")]
        require_windows(present, orders[-1])
        return Search(orders, k, alpha, as_filter(self.filter), moments, solver)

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
        rule, curves = self._fit.model.rule, self._linear_curves
        coordinates = self._linear.forecaster.encode(curves)
        posterior = ErrorPosterior(coordinates, curves.present, rule.order, rule.k, rule.solver)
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
        return self._fit.model.rule.alpha

    @property
    def cv_results_(self) -> pd.DataFrame:
        """The columns `order`, `k`, `alpha` and `mse`. It is empty if nothing was cross-validated."""
        table = self._fit.model.rule.cv_results
        return pd.DataFrame(columns=["order", "k", "alpha", "mse"], dtype=float) if table is None else table

    def _rule_rows(self) -> dict[str, str]:
        params = self._fit.params
        is_all = params["k"] is None or (not _is_chosen(params["k"]) and self.k_ < params["k"])

        def source(name: str) -> str:
            return _CHOOSERS[params[name]] if _is_chosen(params[name]) else "given"

        return {
            "Estimator": f"{self._fit.model.rule.filter.name}-truncation, {params['moments']} moments",
            "Order p": f"{self.order_} ({source('order')})",
            "Components k": f"{self.k_} ({'all' if is_all else source('k')})",
            "Shrinkage alpha": f"{self.alpha_:.4g} ({source('alpha')})",
            "Leading eigenvalues": ", ".join(f"{value:.4g}" for value in self.eigenvalues_[:5]) or "none",
        }


class RidgeFAR(FAR):
    """`FAR(filter="ridge")`."""

    __init__ = partialmethod(FAR.__init__, filter="ridge")

    def _hold(self, fit: Fit[Any]) -> Self:
        return super()._hold(replace(fit, estimator=FAR.__name__))  # so that it can be saved
