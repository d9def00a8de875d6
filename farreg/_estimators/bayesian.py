"""The Bayesian form of the estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from farreg._estimators.estimator import Estimator
from farreg._estimators.fitting import largest_sound_order, require_windows
from farreg._model.centring import Centring
from farreg._model.running import WindowSums
from farreg._series.curves import Curves
from farreg._spectral.moments import LaggedSeries, StackedMoments, complete_windows
from farreg._spectral.operator import Operator
from farreg._spectral.posterior import Posterior, ReducedWindows, average_posterior
from farreg._support.checks import ensure_memory, whole_number
from farreg._support.types import Array

_LARGEST_SUMMED_WINDOW = 2000


@dataclass(frozen=True)
class _Estimate:
    operator: Operator
    sums: WindowSums | None
    posterior: Posterior


class BayesianFAR(Estimator):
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

    Attributes
    ----------
    order_ : int
        The highest order with any weight, and so the number of lags that forecasts use.
    order_posterior_ : Series
        The weight of each order.
    alpha_posterior_ : Series
        The weight of each α / λ₁². For other priors than Tikhonov's, it is the α that halves the same component.
    posterior_ : DataFrame
        The weight of every (order, decay, exponent, relative_alpha). Each principal component of the next
        curve has its own weights; these are their mean, by share of variance.
    effective_dimension_ : float
        The posterior mean of t.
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

    def sample(
        self, paths: int = 100, steps: int = 1, history: Any = None, *, exog: Any = None, seed: Any = None
    ) -> Array:
        """Draw future paths, `(paths, steps, g[, d])`.

        Each runs the posterior mean operator on Gaussian innovations. Their covariance is that of
        held-out errors at today's scale, so it includes the error of estimation.
        """
        paths = whole_number("paths", paths)
        request = self._request(steps, history, exog, None)
        deviations = self._bands().sample(request.history, request.known, paths, steps, np.random.default_rng(seed))
        values = self._forecast(request) + deviations
        return values if request.layout.has_channels else values[..., 0]

    @property
    def order_posterior_(self) -> pd.Series:
        return self._cached("orders", lambda: self.posterior_.groupby("order")["weight"].sum())

    @property
    def alpha_posterior_(self) -> pd.Series:
        return self._cached("alphas", lambda: self.posterior_.groupby("relative_alpha")["weight"].sum())

    def _select(self, curves: Curves) -> None:
        automatic = isinstance(self.order, str) and self.order == "auto"
        order = None if automatic else whole_number("order", self.order, alternatives=", or 'auto'")
        require_windows(curves.present, order or 1)
        self._selected: dict[str, Any] = {"order": order, "max_order": int(self.max_order)}

    def _estimate(self, curves: Curves, centring: Centring, sums: WindowSums | None = None) -> _Estimate:
        given = self._selected["order"]
        highest = given or largest_sound_order(curves.present, self._selected["max_order"])
        length, size = len(curves), curves.values[0].size
        if sums is None or sums.order != highest:
            series, sums = LaggedSeries(centring.encode(curves, self._space), curves.present), None
            width = (highest + 1) * size
            ensure_memory(4.0 * min(length, size) ** 2, "The principal components", "Use a coarser grid.")
            ensure_memory(20.0 * min(width, 64 * highest) ** 2, f"Order {highest}", "Use a lower order.")
            # A long history is summed in full, so that `update` can add to the sums.
            if width <= min(len(complete_windows(curves.present, highest)), _LARGEST_SUMMED_WINDOW):
                sums = WindowSums.of(StackedMoments(series, highest), curves, centring)
        if sums is None:
            windows = ReducedWindows.from_series(series, highest)
        else:
            windows = ReducedWindows.from_joint(sums.joint, sums.count, highest)
        positions = np.repeat(self._space.positions, curves.values.shape[2])
        posterior = average_posterior(windows, range(given or 1, highest + 1), positions)
        return _Estimate(posterior.operator, sums, posterior)

    def _adopt(self, estimate: _Estimate) -> None:
        self.posterior_ = estimate.posterior.table
        self.effective_dimension_ = estimate.posterior.effective_dimension

    def _summary_rows(self) -> dict[str, str]:
        orders = ", ".join(f"{order}: {weight:.0%}" for order, weight in self.order_posterior_.items())
        alphas = self.alpha_posterior_.cumsum()
        low, middle, high = (alphas.index[np.searchsorted(alphas, share)] for share in (0.05, 0.5, 0.95))
        return {
            "Estimator": "Bayesian average over priors",
            "Posterior of the order": orders,
            "Relative alpha": f"median {middle:.2g}, 90% between {low:.2g} and {high:.2g}",
        }
