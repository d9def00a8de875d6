"""Rolling forecasts of a real series: test on the last 30%, in four blocks, with a refit before each."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competitors import Competitor, Task
from farreg.toolkit import Array, Curves, Mask, aligned, complete_windows, to_covariates, to_curves, whole_number

from ._adjustment import Adjustment
from ._plug_in import PlugIn
from ._protocol import LEVEL, Plan, Tables, long_table
from ._trials import Trials, checked_prediction, interval_scores, mean_by, timed_fit, without_failed

_TRAINING_SHARE, _BLOCKS, _STEPS = 0.7, 4, 7
_SHORT_SERIES, _FEWEST_CURVES = 80, 15
_SHOWN_CURVES = 7


@dataclass(frozen=True, eq=False)
class RealSeries:
    """A scenario with observed curves. The loss is the mean squared one-step error of each test curve.

    Several channels are scaled to equal variance, for every method and in the loss.

    Parameters
    ----------
    name : str
    curves : like X in `FAR.fit`, or what `read_curves` returns
    period : int, optional
        The calendar's cycle in curves, for the seasonal last curve.
    season, exog : as in `FAR`
        Every method gets them.
    observed : array of bool, shaped like the curves, optional
        False where a value was interpolated. Only observed values are scored.
    unit : str
        Labels the values in figures.
    """

    name: str
    curves: Any
    _: KW_ONLY
    description: str = ""
    period: int | None = None
    season: int | None = None
    exog: Any = None
    observed: Any = None
    unit: str = "Value"
    kind: ClassVar[str] = "real"

    def __post_init__(self) -> None:
        count = int(self._read()[0].present.sum())
        if count < _FEWEST_CURVES:
            raise ValueError(
                f"Too few curves ({count}) to compare methods: at least {_FEWEST_CURVES} are needed. "
                "Give a longer series or a shorter period."
            )
        for name in ("period", "season"):
            value = getattr(self, name)
            if value is not None and 2 * whole_number(name, value) > _TRAINING_SHARE * count:
                raise ValueError(f"Too few curves ({count}) for {name}={value}: training needs two full cycles.")

    def jobs(self, plan: Plan) -> range:
        return range(_BLOCKS)

    def run(self, job: int, plan: Plan, competitors: Sequence[Competitor]) -> Tables:
        block = _Block(self, job)
        trials, plug_in, shown = Trials(), PlugIn(block.task.curves), []
        for competitor in competitors:
            fitted = None
            with trials.attempt(competitor.name, job) as add:
                candidate, row = timed_fit(competitor, block.task)
                add("fits", **row)
                drive = block.drive(candidate)
                forecasts = block.forecasts(candidate, drive)
                block.score(add, forecasts)
                if getattr(candidate, "has_decomposition", False):
                    add("decomposition", source="plug-in", **plug_in.parts(**candidate.settings))
                fitted = candidate
            if fitted is None:
                continue
            bands = np.full((2, *forecasts[:, 0].shape), np.nan)
            if hasattr(fitted, "interval"):
                with trials.attempt(competitor.name, job, "interval") as add:
                    bands = block.bands(add, fitted, drive)
            if job == _BLOCKS - 1:
                shown.append(block.shown(forecasts[:, 0], bands).assign(method=competitor.name, unit=self.unit))
        return {**trials.tables(), "forecasts": pd.concat(shown)} if shown else trials.tables()

    def summarise(self, tables: Tables) -> Tables:
        tables = without_failed(tables)
        for name, keys, columns in (
            ("horizons", ["method", "step"], ["mse"]),
            ("intervals", ["method", "kind"], ["coverage", "width", "score"]),
            ("decomposition", ["method", "source"], ["b1", "b2", "v"]),
        ):
            if name in tables:
                tables[name] = mean_by(tables[name], keys, columns)
        return tables

    def _read(self) -> tuple[Curves, tuple[int, ...], Mask]:
        curves, widths = to_curves(self.curves, "curves")[0], tuple[int, ...]()
        if self.exog is not None:
            covariates, widths = to_covariates(self.exog, curves.values.shape[1])
            curves = replace(curves, covariates=aligned(covariates, curves.present))
        observed = getattr(self.curves, "observed", True) if self.observed is None else self.observed
        observed = np.asarray(observed, bool)
        if observed.ndim and observed.size != curves.values.size:
            raise ValueError(f"observed has shape {observed.shape}, and must be shaped like the curves.")
        observed = observed.reshape(curves.values.shape) if observed.ndim else np.ones(curves.values.shape, bool)
        return curves, widths, observed & curves.present[:, None, None]


class _Block:
    """One test block, and the training curves before it."""

    def __init__(self, series: RealSeries, number: int) -> None:
        self._curves, widths, self._observed = series._read()
        rows = np.flatnonzero(self._curves.present)
        edges = np.linspace(int(_TRAINING_SHARE * len(rows)), len(rows), _BLOCKS + 1).astype(int)
        tested = rows[edges[number] : edges[number + 1]]
        self._rows = tested[self._observed[tested].any(axis=(1, 2))]
        self._adjustment = Adjustment(self._curves, tested[0], series.season or 1, widths)
        self._adjusted = self._adjustment.adjusted
        # Every block's loss is in the units of the first block's scales.
        first = Adjustment(self._curves[: rows[edges[0]]], rows[edges[0]], series.season or 1, widths)
        self._to_loss_units = self._adjustment.scales / first.scales
        max_order, period = 7 if len(rows) > _SHORT_SERIES else 3, series.period or series.season
        self.task = Task(self._adjusted[: tested[0]], max_order, period=period)
        self._lags = np.arange(1, max(max_order, period or 1) + 1)

    def drive(self, fitted: Competitor) -> Array:
        if not self._adjustment.has_covariates:
            return np.zeros_like(self._adjusted)
        rows = complete_windows(self.task.present, len(self._lags))
        predicted = checked_prediction(fitted, self._adjusted[rows[:, None] - self._lags])
        return self._adjustment.drive(rows, self._adjusted[rows] - predicted)

    def forecasts(self, fitted: Competitor, drive: Array) -> Array:
        """`(origins, steps, g, d)`. Each method bridges missing curves with its own forecasts."""
        complete = complete_windows(self.task.present, len(self._lags) - 1)
        filled, start = np.nan_to_num(self._adjusted), complete[-1] if len(complete) else len(self._lags)
        for row in start + np.flatnonzero(~self._curves.present[start : self._rows[-1]]):
            filled[row] = checked_prediction(fitted, filled[None, row - self._lags])[0] + drive[row]
        lags, steps = filled[self._rows[:, None] - self._lags], []
        for step in range(_STEPS):
            steps.append(checked_prediction(fitted, lags) + drive[np.minimum(self._rows + step, len(drive) - 1)])
            lags = np.concatenate([steps[-1][:, None], lags[:, :-1]], axis=1)
        return np.stack(steps, axis=1)

    def score(self, add: Callable[..., None], forecasts: Array) -> None:
        for row, path in zip(self._rows, forecasts, strict=True):
            for step, forecast in enumerate(path[: len(self._adjusted) - row]):
                if (counted := self._observed[row + step]).any():
                    loss = np.mean(((forecast - self._adjusted[row + step]) * self._to_loss_units)[counted] ** 2)
                    add("horizons", step=step + 1, mse=loss)
                    if step == 0:
                        add("losses", case=int(row), loss=loss)

    def bands(self, add: Callable[..., None], fitted: Any, drive: Array) -> Array:
        """`(2, origins, g, d)`: one-step prediction bands, which are also scored."""
        bands = np.array(
            [np.add(fitted.interval(self._adjusted[:row].copy(), LEVEL), drive[row]) for row in self._rows]
        )
        for row, (lower, upper) in zip(self._rows, bands * self._to_loss_units, strict=True):
            truth = self._adjusted[row] * self._to_loss_units
            add("intervals", kind="prediction", **interval_scores(lower, upper, truth, self._observed[row]))
        return bands.swapaxes(0, 1)

    def shown(self, forecasts: Array, bands: Array) -> pd.DataFrame:
        """The last test curves of the first channel, in the data's own units."""
        rows, adjustment = self._rows[-_SHOWN_CURVES:], self._adjustment
        parts = {"observed": self._adjusted[rows], "forecast": forecasts, "lower": bands[0], "upper": bands[1]}
        values = {
            name: (adjustment.baseline[rows] + adjustment.scales * part[-_SHOWN_CURVES:])[..., 0]
            for name, part in parts.items()
        }
        return long_table(curve=rows[:, None], point=np.arange(forecasts.shape[1]), **values)
