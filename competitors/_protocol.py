"""What a method is given, and what it must do."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from farreg._method.tuning import Fold, largest_sound_order, make_folds
from farreg._support.arrays import Array, Mask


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

    Examples
    --------
    >>> import numpy as np
    >>> from competitors import Task
    >>> task = Task(np.zeros((50, 24, 1)), max_order=3)
    >>> task.orders, len(task.folds)
    (range(1, 4), 5)
    """

    curves: Array
    max_order: int
    order_is_given: bool = False
    period: int | None = None
    mean_is_zero: bool = False
    oracle: tuple[Array, Array] | None = None

    @property
    def present(self) -> Mask:
        """For each curve, whether it is there."""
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
    """The contract of a method that maps the last few curves to the next. The suite fits a fresh copy for each case.

    It needs `fit` and `predict`, and need not inherit from anything. On a real series it gets centred curves, without
    their season and their covariates' effect. A `Forecaster` gets the raw history instead.

    Notes
    -----
    Any method may have these members:

    - `name` labels it, and is needed unless `run` gets a dict. `description` is for the report, and defaults to the
      docstring's first paragraph.
    - `settings` is a dict of what was chosen. Each key becomes a column of the table `fits`, with the prefix `setting_`
      if it would clash.
    - `costly = True` leaves it out of quick simulations, and of those with ``costly_methods=False`` unless the run is
      full.
    - `is_pretrained = True` runs it only on real series that you name, with a caveat.
    - `require_package()` raises `NotInstalledError` if it cannot run. A resumed run then need not try it again.
    - `tops_the_ladder = True` sets it above the rungs that lead up from the paper's estimator.

    A `Competitor` may also have these. All but the last two are read after `fit`.

    - `interval(history, level)` gives `(lower, upper)`, each `(g, d)`, for the curve after `history`.
    - `reads` is all that `predict` looks at: a number of lags, or directions `(r, lags, g, d)` whose sums of products
      with the lags it uses. The default is every lag that it is given.
    - `writes` is curves `(r, g, d)` that span its forecasts, apart from a constant. The default is every curve.
    - `lags_needed` asks for more lags than `task.max_order`.
    - `takes_plain_curves = True` leaves the season and the covariates' effect in its curves.
    - `takes_oracle = True` says that it tunes on `task.oracle` where there is one. Other methods sit those runs out.

    What the best forecast gains beyond `reads` and `writes` is the method's truncation bias, B2. So give what it could
    use, such as its components. The span of its fitted matrix would count estimation error as bias. If its forecasts
    clearly go beyond them, it keeps its rank and gets no terms.

    Examples
    --------
    >>> import numpy as np
    >>> from competitors import Task
    >>> class Halfway:
    ...     name, reads = "Halfway to the mean", 1
    ...
    ...     def fit(self, task):
    ...         self.mean = np.nanmean(task.curves, axis=0)
    ...
    ...     def predict(self, lags):
    ...         return (lags[:, 0] + self.mean) / 2
    >>> method = Halfway()  # or run(scenarios, [Halfway()])
    >>> method.fit(Task(np.zeros((50, 24, 1)), max_order=1))
    >>> method.predict(np.ones((3, 1, 24, 1))).shape
    (3, 24, 1)
    """

    @property
    def name(self) -> str: ...

    def fit(self, task: Task) -> Any:
        """Learn and tune on `task.curves` alone."""

    def predict(self, lags: Array) -> Array:
        """The next curves `(m, g, d)`, from `(m, lags, g, d)` with the latest curve first."""
