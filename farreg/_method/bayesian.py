"""The Bayesian form of the estimator."""

from typing import TYPE_CHECKING, Any, overload

import numpy as np
from scipy.special import ndtri

from farreg._data.curves import AnyKind, Curves, FittedKind, Labelled, Plain
from farreg._method.bands.confidence import kernel_deviations
from farreg._method.coordinates import CentringRule, Space
from farreg._method.estimator import Fit, PosteriorAttributes, SamplingEstimator
from farreg._method.linear import LinearEstimator
from farreg._method.posterior import PosteriorRule
from farreg._method.stored import decode_autoregression, decode_table, encode_autoregression
from farreg._method.tuning import require_windows
from farreg._storage.saving import Saved
from farreg._support.arrays import Array
from farreg._support.checks import probability, whole_number


class BayesianFAR(LinearEstimator[FittedKind], SamplingEstimator[FittedKind], PosteriorAttributes[FittedKind]):
    """Functional autoregression with nothing to tune.

    The operator has a Gaussian prior, and the Tikhonov filter is one of its posterior means. The fit
    averages in closed form over the prior's strength α, its shape and the order. The weights come
    from a tempered marginal likelihood: a generalised posterior, not an exact one.

    Parameters
    ----------
    order : int or "auto"
        The number of lags, or "auto" to average over 1 … `max_order`.
    max_order, center, scale, season, grid, space
        As in `FAR`.

    References
    ----------
    * Niu, Zhao, Chen and Wang. Asymptotic theory for regularized estimation in functional time series models. It
      has the filter, and the average over priors is farreg's own.

    Examples
    --------
    >>> from farreg import BayesianFAR, FARProcess
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> model = BayesianFAR().fit(X)
    >>> print(model.order_posterior_.idxmax())
    1
    >>> model.sample(paths=100, steps=3, seed=0).shape
    (100, 3, 41)
    """

    def __init__(
        self,
        order: int | str = "auto",
        *,
        max_order: int = 7,
        center: bool = True,
        scale: bool = False,
        season: int | None = None,
        grid: Any = None,
        space: Any = None,
    ) -> None:
        self.order = order
        self.max_order = max_order
        self.center = center
        self.scale = scale
        self.season = season
        self.grid = grid
        self.space = space

    if TYPE_CHECKING:

        @overload
        def fit(self, X: Plain, y: None = None, *, exog: Any = None) -> "BayesianFAR[Array]": ...
        @overload
        def fit(self, X: Labelled, y: None = None, *, exog: Any = None) -> "BayesianFAR[Labelled]": ...
        @overload
        def fit(self, X: object, y: None = None, *, exog: Any = None) -> "BayesianFAR[AnyKind]": ...
        def fit(self, X: Any, y: None = None, *, exog: Any = None) -> Any: ...

    def kernel_interval(self, level: float = 0.9) -> tuple[Array, Array]:
        """A pointwise credible band for the kernels.

        The data show a kernel only along the directions in which the curves vary. Along the others the band is the
        prior's, so it is wide, and holds on average over the points and not at each.

        Returns
        -------
        lower, upper : array
            Shaped as `kernels_`.
        """
        level, kernels = probability("level", level), self.kernels_
        deviations = self._cached("kernel deviations", lambda: kernel_deviations(self._linear, self._linear_curves))
        widths = ndtri((1 + level) / 2) * deviations * np.atleast_2d(self._widening()).T[:, None, :, None]
        return kernels - widths.reshape(kernels.shape), kernels + widths.reshape(kernels.shape)

    def _rule(self, curves: Curves, centring_rule: CentringRule, space: Space) -> PosteriorRule:
        automatic = isinstance(self.order, str) and self.order == "auto"
        order = None if automatic else whole_number("order", self.order, alternatives=", or 'auto'")
        require_windows(curves.present, order or 1)
        return PosteriorRule(order, int(self.max_order))

    def _rule_rows(self) -> dict[str, str]:
        orders = ", ".join(f"{order}: {weight:.0%}" for order, weight in self.order_posterior_.items())
        alphas = self.alpha_posterior_.cumsum()
        low, middle, high = (alphas.index[np.searchsorted(alphas, share)] for share in (0.05, 0.5, 0.95))
        return {
            "Estimator": "Bayesian average over priors",
            "Posterior of the order": orders,
            "Relative alpha": f"median {middle:.2g}, 90% between {low:.2g} and {high:.2g}",
        }

    def _saved(self) -> Saved:
        return self._saved_with(*encode_autoregression(self._linear, self.posterior_))

    def _restored(self, saved: Saved) -> Fit:
        order, max_order = saved.settings["order"], saved.settings["max_order"]
        rule = PosteriorRule(None if order == "auto" else order, max_order)
        return Fit(saved.settings, saved.training, decode_autoregression(saved, rule, decode_table(saved)), saved.notes)
