"""The Bayesian form of the estimator."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from scipy.special import ndtri

from farreg._data.curves import AnyKind, Curves, FittedKind, Labelled, Plain
from farreg._method.coordinates import CentringRule, Space
from farreg._method.criticism import favoured_structure, predictive_check
from farreg._method.estimator import Fit, PosteriorAttributes, SamplingEstimator
from farreg._method.kernels import as_kernels, kernel_readings
from farreg._method.linear import LinearEstimator
from farreg._method.posterior import Posterior, PosteriorRule, Regression
from farreg._method.prior import Prior
from farreg._method.stored import decode_fit, decode_table, encode_fit
from farreg._method.tuning import require_windows
from farreg._storage.saving import Saved
from farreg._support.arrays import Array, ratio_or_zero
from farreg._support.checks import ensure_memory, probability, whole_number
from farreg._support.display import as_arviz

_BAND_DRAWS = 500
_OTHER_PRIORS = {
    "default": Prior(),
    "untempered": Prior(tempering=1),
    "no persistence": Prior(persistence=False),
    "only persistence": Prior(reads=()),
    "one-sided": Prior.one_sided(),
}


class BayesianFAR(LinearEstimator[FittedKind], SamplingEstimator[FittedKind], PosteriorAttributes[FittedKind]):
    """Functional autoregression with nothing to tune.

    The operator has a prior on what it writes as well as on what it reads, with a part for persistence. The paper's
    estimator is one of its posterior means. The fit averages over the prior's shapes and over the order, in closed
    form. :doc:`/method` derives it, and says where it is tempered or plugs an estimate in.

    Parameters
    ----------
    order : int or "auto"
        The number of lags, or "auto" to average over 0 … `max_order`. Order 0 means no dynamics.
    prior : Prior, optional
        The default is ``Prior()``, which allows every family of operators.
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
        prior: Prior | None = None,
        max_order: int = 7,
        center: bool = True,
        scale: bool = False,
        season: int | None = None,
        grid: Any = None,
        space: Any = None,
    ) -> None:
        self.order = order
        self.prior = prior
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

    @property
    def log_evidence_(self) -> float:
        """The log Bayes factor of the prior over no dynamics.

        Its difference between two priors, with the same curves and other settings, is their log Bayes factor.
        """
        return self._posterior.log_evidence

    def sample_kernels(self, draws: int = 1000, seed: Any = None) -> Array:
        """Independent draws of the kernels from the posterior, `(draws, *kernels_.shape)`."""
        draws, random = whole_number("draws", draws), np.random.default_rng(seed)
        ensure_memory(2.0 * draws * self.kernels_.size, f"{draws:,} draws of the kernels", "Ask for fewer.")
        return random.permutation(np.concatenate(list(self._kernel_draws(draws, random))))

    def kernel_interval(self, level: float = 0.9, *, simultaneous: bool = False) -> tuple[Array, Array]:
        """A credible band for the kernels: `kernels_`, plus or minus a multiple of the posterior deviation.

        The data show a kernel only along the directions in which the curves vary. Along the others the band is the
        prior's, so it holds on average over the points and not at each.

        Parameters
        ----------
        level : float
        simultaneous : bool
            Hold all points of all kernels at once, and not each by itself.

        Returns
        -------
        lower, upper : array
            Shaped as `kernels_`.
        """
        level, kernels = probability("level", level), self.kernels_
        deviations, factor = self._cached("kernel deviations", self._kernel_deviations), ndtri((1 + level) / 2)
        if simultaneous:
            errors = (np.abs(part - kernels) for part in self._kernel_draws(_BAND_DRAWS, np.random.default_rng(0)))
            largest = [ratio_or_zero(part, deviations).reshape(len(part), -1).max(axis=1) for part in errors]
            factor = max(factor, np.quantile(np.concatenate(largest), level))
        widening = np.atleast_2d(self._widening()).T  # by the channel and the point that are written
        widths = factor * deviations * (widening[:, None, :, None] if kernels.ndim > 3 else widening.T)
        return kernels - widths, kernels + widths

    def prior_sensitivity(self, priors: Mapping[str, Prior] | None = None) -> pd.DataFrame:
        """A row for each of some named `priors`, by default the usual ones other than the fit's own.

        It has the prior's `log_evidence`, its `log_bayes_factor` over the fit's prior, and the `forecast_shift`: how
        far it moves the one-step forecasts of the training curves, as a share of their root mean squared error.
        """
        forecaster, curves, rows = self._linear.forecaster, self._linear_curves, {}
        if priors is None:
            priors = {name: prior for name, prior in _OTHER_PRIORS.items() if prior != self._fit.model.rule.prior}
        if not isinstance(priors, Mapping) or not priors or not all(isinstance(p, Prior) for p in priors.values()):
            raise ValueError(f"priors must be a dict of names and Priors, such as {{'mine': Prior()}}; got {priors!r}.")
        own = forecaster.predict(curves)
        for name, prior in priors.items():
            posterior = self._regression.posterior(prior)
            other = replace(forecaster, operator=posterior.operator()).with_correction(curves).predict(curves)
            known = curves.present & np.isfinite(other + own).all(axis=(1, 2))
            shift, error = (np.linalg.norm(forecaster.shocks((each - own)[known])) for each in (other, curves.values))
            rows[name] = posterior.log_evidence, posterior.log_evidence - self.log_evidence_, shift / (error or 1)
        columns = ["log_evidence", "log_bayes_factor", "forecast_shift"]
        return pd.DataFrame(rows.values(), pd.Index(list(rows), name="prior"), columns)

    def predictive_check(self, seed: Any = 0) -> pd.DataFrame:
        """Are the latest 2,000 one-step errors independent and Gaussian, as the posterior assumes?

        There is a row for their "tails", "variance drift", "variance clustering" and "dependence". It has the
        `observed` statistic, the median (`expected`) and 95% quantile (`bound`) of 399 replicates under the fitted
        model, and the `p_value`, which is small where the model fails. :doc:`/inference` defines the statistics.
        """
        return predictive_check(self._linear.forecaster, self._linear_curves, np.random.default_rng(seed))

    def to_arviz(self, draws: int = 1000, seed: Any = 0) -> Any:
        """`sample_kernels` as the variable "kernel" of an ArviZ posterior. It needs the extra ``arviz``."""
        kernels = self.sample_kernels(draws, seed)
        points = self._space.grid if self._space.basis is None else np.arange(kernels.shape[-1])
        channels = dict.fromkeys(("output", "input") if kernels.ndim > 4 else (), np.arange(kernels.shape[2]))
        return as_arviz("kernel", kernels, {"lag": np.arange(1, self.order_ + 1), **channels, "u": points, "v": points})

    @property
    def _regression(self) -> Regression:
        """A fit keeps only the posterior's mean, since the rest is large. This finds it again from the curves."""
        rule, centring, curves = self._fit.model.rule, self._linear.forecaster.centring, self._linear_curves
        return self._cached("regression", lambda: Regression(curves, centring, self._space, rule.orders(curves)))

    @property
    def _posterior(self) -> Posterior:
        return self._cached("posterior", lambda: self._regression.posterior(self._fit.model.rule.prior))

    def _kernel_draws(self, count: int, random: np.random.Generator) -> Iterator[Array]:
        """About `kernels_`, which in a model of an earlier release is another posterior's mean."""
        posterior = self._posterior
        for matrices in posterior.draws(count, random, self.kernels_.size):
            yield self.kernels_ + self._as_kernels(matrices - posterior.mean)

    def _kernel_deviations(self) -> Array:
        posterior, (readings, writings) = self._posterior, self._component_functions
        squares = np.zeros(self.kernels_.shape)
        for weight, gaussian in zip(posterior.weights, posterior.gaussians, strict=True):
            for matrix in chain.from_iterable(gaussian.spread(posterior.mean)):
                squares += weight * self._as_kernels(matrix[None])[0] ** 2
            written, variances, read = gaussian.free_variances()
            free = as_kernels((readings @ read) ** 2 @ variances.T, np.tensordot(written.T, writings, axes=1) ** 2)
            squares[: len(free)] += weight * free[: len(squares)].reshape(-1, *squares.shape[1:])
        return np.sqrt(squares)

    def _as_kernels(self, matrices: Array) -> Array:
        """`(m, *kernels_.shape)` from `(m, R, p·R)`."""
        (readings, writings), size = self._component_functions, matrices.shape[1]
        by_lag = matrices.swapaxes(1, 2).reshape(len(matrices), -1, size, size)[:, : self.order_]
        kernels = np.zeros((len(matrices), *self.kernels_.shape))
        kernels[:, : by_lag.shape[1]] = as_kernels(readings @ by_lag, writings).reshape(
            len(kernels), -1, *kernels.shape[2:]
        )
        return kernels

    @property
    def _component_functions(self) -> tuple[Array, Array]:
        """Each component as a function of v `(g·d, R)` where it is read, and of u `(R, g, d)` where it is written."""
        forecaster, axes = self._linear.forecaster, self._posterior.basis.axes
        return self._cached("functions", lambda: (kernel_readings(forecaster) @ axes, forecaster.deviations(axes.T)))

    def _rule(self, curves: Curves, centring_rule: CentringRule, space: Space) -> PosteriorRule:
        automatic = isinstance(self.order, str) and self.order == "auto"
        order = None if automatic else whole_number("order", self.order, alternatives=", or 'auto'")
        require_windows(curves.present, order or 1)
        if not isinstance(self.prior, Prior | None):
            raise ValueError(f"prior must be a Prior, such as Prior(persistence=False); got {self.prior!r}.")
        return PosteriorRule(order, int(self.max_order), self.prior or Prior())

    def _rule_rows(self) -> dict[str, str]:
        orders = ", ".join(f"{order}: {weight:.0%}" for order, weight in self.order_posterior_.items())
        alphas = self.alpha_posterior_.cumsum()
        low, middle, high = (alphas.index[np.searchsorted(alphas, share)] for share in (0.05, 0.5, 0.95))
        factor = self.log_evidence_ - self._regression.posterior(Prior.one_sided()).log_evidence
        size = f"{np.exp(factor):.3g}" if abs(factor) < np.log(1000) else f"about 10^{factor / np.log(10):.0f}"
        return {
            "Estimator": "Bayesian average over priors",
            "The data favour": favoured_structure(self._posterior.table()),
            "Bayes factor": f"{size} for this prior over the paper's one-sided prior",
            "Approximations": f"tempered by {self._fit.model.rule.prior.tempering:g}; noise covariance plugged in",
            "Posterior of the order": orders,
            "Relative alpha": f"median {middle:.2g}, 90% between {low:.2g} and {high:.2g}",
        }

    def _saved(self) -> Saved:
        return self._saved_with(*encode_fit(self._linear, self.posterior_))

    def _restored(self, saved: Saved) -> Fit:
        order, max_order = saved.settings["order"], saved.settings["max_order"]
        rule = PosteriorRule(None if order == "auto" else order, max_order, saved.settings.get("prior") or Prior())
        return decode_fit(saved, rule, decode_table(saved))
