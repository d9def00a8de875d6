"""Bayesian comparison of methods on one table of paired losses."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from farreg._data.inputs import as_floats
from farreg._data.reader.table import is_index_name
from farreg._support.arrays import Array
from farreg._support.checks import non_negative, whole_number
from farreg._support.display import ShownAsTable, as_arviz
from farreg._verdicts.judgement import Cases, pairs_of
from farreg._verdicts.posterior import FEWEST_CASES

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Comparison(ShownAsTable):
    """The posterior of the methods' mean losses. It shows as the ranking, and the leader against each other method.

    Attributes
    ----------
    pairs : DataFrame
        For each `method` against each `other`: the relative `difference` of mean loss (−0.1 is 10% lower),
        its 95% credible interval `lower` to `upper`, `p_better`, `p_equal` and `p_worse`, and the `outcome` in a
        word. Scores that can be negative differ in their own units.
    ranking : DataFrame
        For each `method`, best first: `loss` and `mean_rank` with their intervals, and `p_best`.
    draws : DataFrame
        Posterior draws of the mean losses, a column a method.
    rope : float
        The region of practical equivalence.
    """

    pairs: pd.DataFrame
    ranking: pd.DataFrame
    draws: pd.DataFrame
    rope: float
    _unit: float | None = None

    def pair(self, method: Any, other: Any) -> pd.Series:
        """One row of `pairs`."""
        rows = self.pairs[(self.pairs["method"] == method) & (self.pairs["other"] == other)]
        if rows.empty:
            raise ValueError(f"Name two different methods of {list(self.draws)}; got {method!r} and {other!r}.")
        return rows.iloc[0]

    def plot(self, method: Any, other: Any, *, ax: "Axes | None" = None) -> "Axes":
        """The posterior of the difference, with the region of practical equivalence."""
        from farreg.plots._style import BLUE, GREY, axes, legend_above, plain

        self.pair(method, other)
        ax = axes(ax)
        if self._unit is None:
            gaps, unit, name = 100 * (self.draws[method] / self.draws[other] - 1), 100.0, "%"
            equal = 100 / (1 + self.rope) - 100, 100 * self.rope
        else:
            gaps, unit, name = self.draws[method] - self.draws[other], self._unit, "difference"
            equal = -unit * np.log1p(self.rope), unit * np.log1p(self.rope)
        # Proportional losses give a posterior of no width, which is drawn as one narrow bar.
        margin = 5e-4 * max(unit, gaps.abs().max())
        ax.hist(gaps, 60, range=(gaps.min() - margin, gaps.max() + margin), density=True, color=BLUE, edgecolor=BLUE)
        ax.axvspan(*equal, color=GREY, alpha=0.4, label="Practically equal")
        ax.set(xlabel=f"Loss of {plain(method)} against {plain(other)} ({name})", ylabel="Posterior density")
        legend_above(ax)
        return ax

    def to_arviz(self) -> Any:
        """`draws` as the variable "loss", by "competitor", of an ArviZ posterior. It needs the extra ``arviz``."""
        return as_arviz("loss", self.draws.to_numpy(), {"competitor": [str(method) for method in self.draws]})

    def _shown(self) -> list[str | pd.DataFrame]:
        if self.pairs.empty:
            return [self.ranking]
        leaders = self.pairs[self.pairs["method"] == self.ranking["method"].iloc[0]].reset_index(drop=True)
        chances = dict.fromkeys(["p_best", "p_better", "p_equal", "p_worse"], 3)
        return [self.ranking.round(chances), "The leader against each other method:", leaders.round(chances)]


def compare_losses(
    losses: Any,
    *,
    rope: float = 0.01,
    dependent: bool = True,
    horizon: int = 1,
    relative: bool | None = None,
    seed: int = 0,
) -> Comparison:
    """Compare methods that were scored on the same cases.

    Parameters
    ----------
    losses : DataFrame, dict of columns, or array (cases, methods)
        Smaller is better, with the cases in time order. A saved index, such as "Unnamed: 0", is left out.
    rope : float
        Methods are practically equal when neither's mean loss is more than 1 + rope times the other's. For
        differences, it is a share of the scores' standard deviation.
    dependent : bool
        Allow for serial dependence. Use False for independent replicates.
    horizon : int
        How many cases each loss spans: 8 for forecasts 8 steps ahead that are made at every step.
    relative : bool, optional
        Compare ratios, or else differences. The default is ratios, unless a loss is negative.
    seed : int
        For the draws behind the ranks. The pair probabilities are exact.

    Returns
    -------
    Comparison

    Raises
    ------
    ValueError
        If a loss is missing, or the cases are too few for their overlap.

    References
    ----------
    * Benavoli, Corani, Demšar and Zaffalon (2017). Time for a change: a tutorial for comparing multiple
      classifiers through Bayesian analysis. Journal of Machine Learning Research 18(77). It has the three
      outcomes.
    * Lazarus, Lewis, Stock and Watson (2018). HAR inference: recommendations for practice. Journal of Business &
      Economic Statistics 36, 541–559. It has the allowance for serial dependence.

    Examples
    --------
    >>> import numpy as np
    >>> from scenarios import compare_losses
    >>> noise, old, new = np.random.default_rng(0).normal(size=(3, 500))
    >>> comparison = compare_losses({"old": (noise + 0.7 * old) ** 2, "new": (noise + 0.2 * new) ** 2})
    >>> comparison.pair("new", "old")["outcome"]
    'better'
    """
    rope, horizon = non_negative("rope", rope), whole_number("horizon", horizon)
    table = pd.DataFrame(losses)
    table = table.loc[:, [not is_saved_index(name, cells) for name, cells in table.items()]]
    values, methods = as_floats(table, "losses"), list(table.columns)
    if len(values) < FEWEST_CASES or not methods or not table.columns.is_unique:
        raise ValueError(f"losses needs at least {FEWEST_CASES} rows, and one distinctly named column a method.")
    if not np.isfinite(values).all():
        raise ValueError("losses must be finite. Drop the cases that a method lacks, for all methods.")
    times = np.arange(len(values)) if dependent else None
    cases = Cases(methods, values, times, horizon=horizon, relative=is_relative(values, relative))
    if (posterior := cases.posterior).has_too_few_cases:
        raise ValueError(f"{len(values)} cases are too few for a verdict, since each spans {horizon}. Score more.")
    pairs, ranking = pairs_of({"": cases}, rope).drop(columns="scenario"), pd.DataFrame(posterior.ranking(seed))
    draws = pd.DataFrame(posterior.draws(seed), columns=methods)
    return Comparison(pairs.infer_objects(), ranking.infer_objects(), draws, rope, posterior.unit)


def is_saved_index(name: Any, cells: pd.Series) -> bool:
    """Row numbers, under a name such as pandas or R gives them. Any column that pandas found unnamed is one too."""
    if re.fullmatch(r"(Unnamed: \d+(\.\d+)?|index|level_\d)", str(name)):
        return True
    is_named_so = is_index_name(str(name)) or name in ("X", "...1")
    return is_named_so and cells.dtype.kind in "iuf" and cells.is_unique and bool((cells % 1 == 0).all())


def is_relative(losses: Array, asked: bool | None) -> bool:
    """Whether to compare ratios: as asked, or else unless a loss is negative."""
    has_negatives = bool(np.nanmin(losses) < 0)
    if asked and has_negatives:
        raise ValueError("Some losses are negative, so they have no ratios. Leave out relative=True.")
    return not has_negatives if asked is None else asked
