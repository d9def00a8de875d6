"""The two contracts that a method may follow, and what each is given."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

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
    - `tops_the_ladder = True` ends the ladder, which goes from the paper's estimator to it one change at a time.

    A `Competitor` may also have these. All but the last two are read after `fit`.

    - `interval(history, level)` gives `(lower, upper)`, each `(g, d)`, for the curve after `history`.
    - `reads` is all that `predict` looks at: a number of lags, or directions `(r, lags, g, d)` whose sums of products
      with the lags it uses. Without it the method gets one bias, in place of B1 and B2.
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


class NotApplicableError(Exception):
    """Raised by `fit` where a method is not meant for the series. The report gives the message, and no failure.

    Examples
    --------
    >>> from competitors import NotApplicableError
    >>> raise NotApplicableError("It needs dates.")
    Traceback (most recent call last):
    competitors...NotApplicableError: It needs dates.
    """


class NotInstalledError(Exception):
    """Raised by `fit` where a method's package is absent. The message says how to get it.

    Examples
    --------
    >>> from competitors import NotInstalledError
    >>> raise NotInstalledError("Run: pip install lightgbm")
    Traceback (most recent call last):
    competitors...NotInstalledError: Run: pip install lightgbm
    """


@dataclass(frozen=True)
class History:
    """All that is known at the origin of a forecast.

    Attributes
    ----------
    curves : array (n, g, d)
        Read-only, oldest first, in the data's own units. A missing curve is all NaN.
    dates : DatetimeIndex or None
        When each curve begins. In a forecast they run on, one for each step.
    exog : array (rows, g, m) or None
        Covariates, with the same rows as `dates`. One number a curve is repeated at each point.
    period : int or None
        The length of the calendar's cycle in curves, where it is known.
    season : int or None
        The number of periodic means that the user asked for.
    joined : bool
        Whether each curve runs on into the next, as the days of an hourly series do.
    max_order : int or None
        The most lags that an autoregression may use, where the scenario sets a limit.
    shown_season : int or None
        The season that the training curves clearly show, or else that which the user asked for.

    Examples
    --------
    >>> import numpy as np
    >>> from competitors import History
    >>> History(np.zeros((50, 24, 1))).before(30).curves.shape
    (30, 24, 1)
    """

    curves: Array
    dates: pd.DatetimeIndex | None = None
    exog: Array | None = None
    period: int | None = None
    season: int | None = None
    joined: bool = False
    max_order: int | None = None
    shown_season: int | None = None

    @property
    def present(self) -> Mask:
        """For each curve, whether it is there."""
        return ~np.isnan(self.curves[:, 0, 0])

    def before(self, origin: int, steps: int = 0) -> Self:
        """The first `origin` curves, with the dates and covariates of `steps` more."""
        dates = None if self.dates is None else self.dates[: origin + steps]
        exog = None if self.exog is None else _read_only_copy(self.exog[: origin + steps])
        return replace(self, curves=_read_only_copy(self.curves[:origin]), dates=dates, exog=exog)


def season_phases(dates: pd.DatetimeIndex | None, rows: Array, length: int) -> Array:
    """Each row's phase in a cycle of `length` curves. For dated days that is the weekday, as holidays may be absent."""
    if dates is not None and length in (5, 6, 7) and np.median(np.diff(dates[:9].to_julian_date())).round() == 1:
        weekdays = dates.day_of_week.to_numpy()
        usual = np.flatnonzero(np.bincount(weekdays[: 3 * length]))
        if len(usual) == length:
            return np.searchsorted(usual, weekdays.take(rows, mode="clip")) % length
    return rows % length


def _read_only_copy(values: Array) -> Array:
    """A copy, since a view would still lead to the later rows."""
    values = values.copy()
    values.flags.writeable = False
    return values


class Forecaster(Protocol):
    """The contract of a method with a state or a calendar of its own. The suite fits a fresh copy for each case.

    It needs `fit` and `forecast`. An object with `predict` counts as a `Competitor` instead.

    Notes
    -----
    It may have the members that `Competitor` lists for any method, and these:

    - `quantiles(history, steps, levels)` gives `(levels, steps, g, d)`.
    - `batch(histories, steps, levels)` gives the quantiles `(levels, histories, steps, g, d)` of several at once.
      Their median then serves as the forecast. Means may follow the last level, and then serve for squared error.
    - `from_origins(history, rows, steps, levels)` gives the same from each of these rows of one history. The method
      is trusted to read nothing at or after a row.
    - `takes_shown_season = True` says that it works about the means of `history.shown_season`. It is then tried
      with and without.
    - `backtest(history, first)` gives the one-step forecasts of the curves from row `first` on, all at once.
      It only saves time in simulations.

    Examples
    --------
    >>> import numpy as np
    >>> from competitors import History
    >>> class RecentMean:
    ...     name = "Recent mean"
    ...
    ...     def fit(self, history):
    ...         pass
    ...
    ...     def forecast(self, history, steps):
    ...         return np.array([history.curves[history.present][-10:].mean(axis=0)] * steps)
    >>> RecentMean().forecast(History(np.zeros((50, 24, 1))), steps=2).shape  # or run(scenarios, [RecentMean()])
    (2, 24, 1)
    """

    @property
    def name(self) -> str: ...

    def fit(self, history: History) -> Any:
        """Learn and tune on `history` alone."""

    def forecast(self, history: History, steps: int) -> Array:
        """The `(steps, g, d)` curves after `history`, which may be longer than in `fit`. It does not refit."""
