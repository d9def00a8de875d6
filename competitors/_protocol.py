"""What a method is given, and what it must do."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from farreg.toolkit import Array, Fold, Mask, largest_sound_order, make_folds


@dataclass(frozen=True)
class Task:
    """The training data and the rules, the same for every method.

    Attributes
    ----------
    curves : array (n, g, d)
        Read-only. A missing curve is all NaN.
    max_order : int
        The most lags that a method may use.
    order_is_given : bool
        If True, autoregressions use `max_order` lags instead of choosing.
    period : int or None
        The length of the calendar's cycle in curves, where it is known.
    mean_is_zero : bool
        If True, the mean curve is known to be zero, and need not be estimated.
    oracle : pair of arrays, or None
        In an oracle-tuned simulation: lags `(m, max_order, g, d)` and their best forecasts `(m, g, d)`, to tune on in
        place of the folds.
    """

    curves: Array
    max_order: int
    order_is_given: bool = False
    period: int | None = None
    mean_is_zero: bool = False
    oracle: tuple[Array, Array] | None = None

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.curves[:, 0, 0])

    @property
    def orders(self) -> range:
        """The orders to choose from."""
        if self.order_is_given:
            return range(self.max_order, self.max_order + 1)
        return range(1, largest_sound_order(self.present, self.max_order) + 1)

    @property
    def folds(self) -> list[Fold]:
        """Five blocked folds, each with a mask `train` and the rows `targets` to score. `FAR` uses the same."""
        return make_folds(5, self.present, self.orders[-1])


class Competitor(Protocol):
    """A forecasting method. The suite fits a fresh copy for each case.

    These members are optional, and all but the last two are read after `fit`:

    - `settings` is a dict of what was chosen.
    - `interval(history, level)` gives `(lower, upper)`, each `(g, d)`, for the curve after `history`.
    - `reads` is all that `predict` looks at: a number of lags, or directions `(r, lags, g, d)` whose sums of products
      with the lags it uses. The default is every lag that it is given.
    - `writes` is curves `(r, g, d)` that span its forecasts, apart from a constant. The default is every curve.
    - `lags_needed` asks for more lags than `task.max_order`.
    - `takes_plain_curves = True` leaves the season and the covariates' effect in its curves.
    - `takes_oracle = True` says that it tunes on `task.oracle` where there is one. Other methods sit those runs out.

    What the best forecast gains beyond `reads` and `writes` is the method's truncation bias, B2.
    """

    @property
    def name(self) -> str: ...

    def fit(self, task: Task) -> Any:
        """Learn and tune on `task.curves` alone."""

    def predict(self, lags: Array) -> Array:
        """The next curves `(m, g, d)`, from `(m, lags, g, d)` with the latest curve first."""
