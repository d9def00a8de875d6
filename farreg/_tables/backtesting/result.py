"""What a backtest returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import pandas as pd

from farreg._tables.backtesting.scores import SCORES, overall_scores
from farreg._tables.backtesting.verdict import verdict
from farreg._tables.many.outcomes import Outcomes
from farreg._tables.output.panels import Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRINTED_ROWS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts from past cut-offs, and their scores beside naive forecasts'. Printing it gives a short table.

    Attributes
    ----------
    forecasts : DataFrame
        The keys, `cutoff`, `time`, `channel`, `actual`, `forecast`, `lower` and `upper`.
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
    _panels: list[Panel] = field(default_factory=list)
    _level: float = 0.95

    @classmethod
    def _of(cls, outcomes: Outcomes, forecasts: pd.DataFrame, notes: list[str], level: float) -> Self:
        scores, by_step, by_point = map(outcomes.table, ("scores", "by_step", "by_point"))
        mase = overall_scores(scores)["mase"].groupby("method", sort=False).mean()
        said = verdict(outcomes.table("by_window"), outcomes.key_columns("by_window"), mase)
        return cls(forecasts, scores, by_step, by_point, said, notes, outcomes.failures(), outcomes.panels(), level)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the latest forecasts of the first few series, and the error and the coverage along the curve."""
        from farreg._tables.backtesting.drawing import draw_backtest

        return draw_backtest(self._panels, self.scores_by_point, self._level, figure)

    def __repr__(self) -> str:
        table, title = self.scores, ""
        if len(table) > _PRINTED_ROWS:
            means = overall_scores(table)
            count = (table["method"] == table["method"].iloc[0]).sum() * table["method"].nunique() // len(means)
            table, title = means.reset_index(), f"Means over {count:,} series:\n"
        formats = dict.fromkeys(SCORES, "{:.4g}".format) | {"mase": "{:.3f}".format, "coverage": "{:.1%}".format}
        band = f"Coverage is that of the {100 * self._level:g}% band."
        return f"{title}{table.to_string(index=False, formatters=formats)}\n{band}\n{self.verdict}"
