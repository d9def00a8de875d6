"""`farreg backtest` as a function, and what it returns: the scores, and the verdict against the naive forecasts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from farreg._data.reader.options import ReadingKeywords
from farreg._data.reader.read import warn_of_guesses
from farreg._forecasting.tables.forecast import read_keywords, warn_of_failures
from farreg._forecasting.tables.outcomes import Outcomes
from farreg._forecasting.tables.output import PlotPanel
from farreg._forecasting.tables.running import BACKTEST, run_on_each_series
from farreg._method.estimator import Estimator
from farreg._method.filters import Filter
from farreg._support.display import ShownAsTable
from farreg._support.text import counted
from farreg._support.warned import warnings_to
from farreg._verdicts.judgement import BETTER, TIE, TOO_FEW, WORSE, Cases, judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAIVE, WEEKLY = "Seasonal naive", "Weekly naive"
SCORES = ["mae", "rmse", "mase", "crps", "coverage"]
_ROPE = 0.01
_CLEAR = {BETTER: "the gain is clear", WORSE: "the loss is clear", TIE: "they tie"}
_PRINTED_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(ShownAsTable):
    """Forecasts from past cut-offs, and their scores beside naive forecasts'. It shows as a short table.

    Attributes
    ----------
    forecasts : DataFrame
        The keys, `cutoff`, `time`, `channel`, `actual`, `forecast`, `lower` and `upper`. `cutoff` is the last time that
        the forecast saw. It and `time` are real time stamps, in UTC if the series' zones differ. Where points are not
        times, `point` names them. A summary adds `statistic`. An interpolated value has no `actual`, and is not scored.
    scores : DataFrame
        A row for each series, channel and `method`: `mae`, `rmse`, `mase`, `crps` and `coverage`.
    scores_by_step, scores_by_point : DataFrame
        The same for each `step` ahead, in curves, and for each `point` of the curve.
    verdict : str
        Whether the gain over the stronger of seasonal and weekly naive is clear.
    notes : list of str
        What was read and repaired.
    failed : dict
        The reason for each series that has no forecasts.
    """

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    scores_by_step: pd.DataFrame
    scores_by_point: pd.DataFrame
    verdict: str
    notes: list[str]
    failed: dict[str, str]
    _panels: list[PlotPanel] = field(default_factory=list)
    _level: float = 0.95

    @classmethod
    def _of(cls, outcomes: Outcomes, forecasts: pd.DataFrame, notes: list[str], level: float) -> Self:
        scores, by_step, by_point = map(outcomes.table, ("scores", "by_step", "by_point"))
        mase = _overall_scores(scores)["mase"].groupby("method", sort=False).mean()
        said = verdict(outcomes.table("by_window"), outcomes.key_columns("by_window"), mase)
        return cls(forecasts, scores, by_step, by_point, said, notes, outcomes.failures(), outcomes.panels(), level)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the latest forecasts of the first few series, and the error and the coverage along the curve."""
        from farreg._forecasting.tables.drawing import draw_backtest

        return draw_backtest(self._panels, self.scores_by_point, self._level, figure)

    def _shown(self) -> list[str | pd.DataFrame]:
        table, titles = self.scores.reset_index(drop=True), []
        if len(table) > _PRINTED_ROWS:
            means = _overall_scores(table)
            count = (table["method"] == table["method"].iloc[0]).sum() * table["method"].nunique() // len(means)
            table, titles = means.reset_index(), [f"Means over {count:,} series:"]
        formats = {"mase": "{:.3f}", "coverage": "{:.1%}"}
        texts = {name: table[name].map(form.format, na_action="ignore") for name, form in formats.items()}
        band = f"Coverage is that of the {100 * self._level:g}% band."
        return [*titles, table.assign(**texts), band, self.verdict]


def backtest(
    source: Any,
    *,
    windows: int | None = None,
    refit: int | None = None,
    at: str | None = None,
    stride: int | None = None,
    by: str | Sequence[str] | None = None,
    steps: int = 1,
    horizon: int | None = None,
    summary: str | Sequence[str] | None = None,
    future: Any = None,
    point: str | None = None,
    level: float = 0.95,
    quantiles: float | Sequence[float] | None = None,
    wide: bool = False,
    style: str | None = None,
    method: str | Estimator | None = None,
    holidays: Any = None,
    season: int | None = None,
    transform: str | None = None,
    order: int | None = None,
    k: int | str | None = None,
    alpha: float | str | None = None,
    filter: str | Filter | None = None,
    model: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **keywords: Unpack[ReadingKeywords],
) -> Backtest:
    """Forecast the end of one series or many from past cut-offs, and score that beside naive forecasts.

    Each window is forecast from the values before it alone, with the covariates of the window itself. `source` and
    the keywords that are not below are as in `forecast_table`, and it raises `ValueError` in the same cases.

    Parameters
    ----------
    windows : int, optional
        How many windows. The last ends with the data. The default is 20, or as many as
        fit in the last 30% of the series.
    refit : int, optional
        The number of windows between fits. By default the model is fitted once, before the first. Between fits it
        still forecasts from all the values before each cut-off.
    at : str, optional
        A time of day, such as "10:00". Each forecast is issued then, from the values before it, for the whole curves
        that come next. It needs daily curves.
    stride : int, optional
        The number of curves from one window to the next. By default windows follow each other. They may overlap.
    steps, horizon : int
        The length of a window, in curves or in points. With `steps` the windows begin where curves do, so an unfinished
        last curve makes the last one short. Times that only count, and have no `origin`, give equal lengths instead.
    wide, style
        As in `forecast_table`. They shape `forecasts` alone, to which "nixtla" adds the naive forecasts.

    Returns
    -------
    Backtest
        With `forecasts`, `scores`, `scores_by_step`, `scores_by_point`, `verdict` and `plot()`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from farreg import backtest
    >>> hours = pd.date_range("2024-01-01", periods=24 * 40, freq="h")
    >>> load = 10 + np.sin(hours.hour / 4) + np.random.default_rng(0).normal(0, 0.1, len(hours))
    >>> table = pd.DataFrame({"time": hours, "load": load})
    >>> backtest(table, windows=10).scores.sort_values("mae")["method"].iloc[0]
    'AutoFAR'
    """
    at = None if at is None else str(at)
    settings, workers = read_keywords("backtest", locals() | {"reading": keywords})
    notes: list[str] = []
    with (
        warnings_to(None),
        run_on_each_series(BACKTEST, source, future, settings, workers, notes.append, is_drawn=True) as outcomes,
    ):
        result = Backtest._of(outcomes, outcomes.table("forecasts", notes.append), notes, settings.level)
    warn_of_guesses(notes)
    warn_of_failures(result.failed, "the result's `failed`")
    return result


def _overall_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Each method's means over the series. For a series without a week, seasonal naive stands in for the weekly."""
    is_last = scores["method"].shift(-1) != WEEKLY
    stand_ins = scores[is_last & (scores["method"] == NAIVE) & (scores["method"] == WEEKLY).any()]
    whole = pd.concat([scores, stand_ins.assign(method=WEEKLY)])
    return whole.groupby([name for name in ("statistic", "method") if name in whole], sort=False)[SCORES].mean()


def verdict(by_window: pd.DataFrame, key_columns: int, mase: pd.Series) -> str:
    """From each window's absolute errors, a column a method, and each method's `mase` as the scores' table gives it."""
    method, series = mase.index[0], _cases(by_window, key_columns, list(mase.index))
    tables = judge(series, _ROPE, 0)
    aside = set(tables["set_aside"]["scenario"]) if "set_aside" in tables else set()
    pairs = tables.get("hierarchical", tables["pairs"][~tables["pairs"]["scenario"].isin(aside)])
    pairs = pairs[pairs["method"] == method]
    pairs = pairs[pairs["other"] == (other := pairs.groupby("other", sort=False)["difference"].mean().idxmax())]
    if not by_window[other].fillna(by_window[NAIVE]).any():
        return f"{other} is exact here, so {method} has nothing to gain."
    count, change = len(series) - len(aside), float(np.expm1(np.log1p(pairs["difference"].clip(-1 + 1e-9)).mean()))
    scope, opening = counted(max(len(cases.losses) for cases in series.values()), "window"), f"{method}'s error is"
    if count > 1:
        scope += f" of {count:,} series"
        opening += " typically"
    text = f"{opening} {_beside(change)} {str(other).lower()}'s"
    if mase.notna().all():
        text += f" ({'mean MASE' if len(series) > 1 else 'MASE'} {mase[method]:.3f} against {mase[other]:.3f})"
    text += _finding(pairs, count, scope)
    if aside:
        text += f" That leaves out {len(aside):,} series on which a method is exact, or all agree."
    return text


def _finding(pairs: pd.DataFrame, count: int, scope: str) -> str:
    """`pairs` has the one row across the series, or a row for each of one or two."""
    words = set(pairs["outcome"])
    if len(words) == 1 and (word := next(iter(words))) in _CLEAR:
        return f", and over {scope} {_CLEAR[word]}."
    if words == {TOO_FEW}:
        return f", but {scope} cannot tell whether that is chance: the cases are too few."
    won, lost = (pairs.get(f"{word}_on", pairs["outcome"] == word).sum() for word in (BETTER, WORSE))
    if count in (won, lost):  # the series differ too much to say how a new one would go, but agree on these
        return f", and over {scope} {_CLEAR[BETTER if won else WORSE]} on each."
    reach = f"it may lie anywhere from {_beside(pairs['lower'].min())} to {_beside(pairs['upper'].max())}"
    alone = f" Taken alone, it clearly wins {won:,} of them and loses {lost:,}." if count > 1 and won + lost else ""
    return f", but over {scope} the difference is not clear: {reach}.{alone}"


def _cases(by_window: pd.DataFrame, key_columns: int, methods: list[str]) -> dict[str, Cases]:
    if WEEKLY in by_window:
        by_window = by_window.assign(**{WEEKLY: by_window[WEEKLY].fillna(by_window[NAIVE])})
    lines = [*by_window.columns[:key_columns], *(name for name in ("channel", "statistic") if name in by_window)]
    labels, losses = pd.factorize(by_window["cutoff"], sort=True)[0], by_window[methods].to_numpy(float)
    sizes, horizons = by_window["values"].to_numpy(), by_window["horizon"].to_numpy()
    groups = by_window.groupby(by_window.groupby(lines, dropna=False, sort=False).ngroup()).indices
    return {
        str(name): Cases(methods, losses[rows], labels[rows], sizes[rows], int(horizons[rows[0]]))
        for name, rows in groups.items()
    }


def _beside(change: float) -> str:
    return f"{abs(change):.0%} {'below' if change <= 0 else 'above'}" if change < 9 else "over ten times"
