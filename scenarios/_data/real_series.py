"""Real series as scenarios: test on the last curves, in blocks, with a refit before each."""

import argparse
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from farreg._data.covariates import aligned, by_label, to_covariates
from farreg._data.curves import Curves
from farreg._data.inputs import to_curves
from farreg._data.reader.keys import key_text
from farreg._data.reader.options import to_options
from farreg._data.reader.series import CurveSeries
from farreg._data.time.holidays import holiday_covariates
from farreg._data.time.labels import dates_of
from farreg._forecasting.command.reading_flags import reading_options
from farreg._forecasting.tables.history import curves_in_a_week, settle_season, transformed, usable
from farreg._forecasting.tables.running import SeriesSource, split
from farreg._forecasting.tables.settings import Settings
from farreg._support.arrays import Array, Mask
from farreg._support.checks import one_of, probability, whole_number
from farreg._support.console import Note, say
from farreg._support.text import counted
from farreg._verdicts.posterior import FEWEST_CASES
from reports._folder import file_digest

from .._protocol import MEASURES, Methods, Plan, Scenario, Skipped, Tables
from .._scoring.block import Block, ObservedSeries
from .._scoring.scores import score_block, with_ladder
from .._scoring.terms import TWIN_DRAWS, with_means
from .._scoring.trials import mean_by

_TRAINING_SHARE, _BLOCKS, _FEWEST_CURVES, _FEWEST_TRAINED = 0.7, 4, 15, 10
_ORIGINS, _STEPS = 4, 2
# A limit on the mean squared step into the next curve, over the ninth decile of those within a curve. The largest of
# those would not do: it can be as unusual as the step after infant mortality.
_LARGEST_JUMP = 6.0


@dataclass(frozen=True, eq=False)
class RealSeries(Scenario):
    """A scenario with observed curves. The loss is the mean squared one-step error of each test curve.

    Several channels are scaled to equal variance, for every method and in the loss.

    Parameters
    ----------
    name : str
        Names its page, and its rows in the tables.
    curves : like X in `FAR.fit`, or what `read_curves` returns
        At least 15, each whole or missing.
    period : int, optional
        The calendar's cycle in curves, for the seasonal last curve.
    season, exog : as in `FAR`
        Every method gets them. Without a `season`, each gets any that the training curves show and it gains from.
    observed : array of bool, shaped like the curves, optional
        False where a value was interpolated. Only observed values are scored. Those after a curve's last
        observed value are replaced by it, since they may have been drawn from the next curve.
    unit : str
        Labels the values in figures.
    dates : like a DatetimeIndex, optional
        When each curve begins. The default is the dates that the curves bring.
    joined : bool, optional
        Whether each curve runs on into the next. The default asks the file's clock, and then the training curves.
    title, description : str
        For its page. The default title is the name.
    steps : int, optional
        The far step, by which methods are also ranked. The default is 7, or half the test curves if that is less.
    origins : int, optional
        The most test curves to forecast, spread over the blocks. The default is all.
    transform : {"sqrt", "log"}, optional
        What has been done to the curves. MAE and MASE are measured with it undone.
    train, refits, window : float, int, int or None
        The share of the curves before the test, the number of fits over the test, and the most curves that a fit sees.

    Examples
    --------
    >>> import numpy as np
    >>> from scenarios import RealSeries, run
    >>> curves = np.random.default_rng(0).normal(size=(40, 6)).cumsum(axis=1)  # one a row, or read_curves("load.csv")
    >>> run([RealSeries("mine", curves, unit="kW")], ["Tikhonov-truncation", "Last curve"], jobs=1).name
    'index.html'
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
    dates: Any = None
    joined: bool | None = None
    title: str = ""
    steps: int | None = None
    origins: int | None = None
    transform: str | None = None
    train: float = _TRAINING_SHARE
    refits: int = _BLOCKS
    window: int | None = None
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)
    kind = "real"

    def __post_init__(self) -> None:
        probability("train", self.train)
        count = int(self.read().curves.present.sum())
        if count < _FEWEST_CURVES:
            raise ValueError(
                f"Too few curves ({count}) to compare methods: at least {_FEWEST_CURVES} are needed. "
                "Give a longer series or a shorter period."
            )
        tested = count - int(self.train * count)
        trained = min(count - tested, count if self.window is None else whole_number("window", self.window))
        if trained < _FEWEST_TRAINED or tested < max(FEWEST_CASES, whole_number("refits", self.refits)):
            raise ValueError(
                f"That leaves {trained} curves to fit and {tested} to test. train and window must leave "
                f"{_FEWEST_TRAINED} to fit, and {FEWEST_CASES} to test, with one for each of the refits."
            )
        for name in ("period", "season"):
            value = getattr(self, name)
            if value is not None and 2 * whole_number(name, value) > trained:
                raise ValueError(f"Too few curves ({count}) for {name}={value}: training needs two full cycles.")
        if self.steps is not None and whole_number("steps", self.steps) > (most := tested - FEWEST_CASES + 1):
            raise ValueError(f"Only {tested} curves are tested, so steps can be {most} at most.")
        if self.origins is not None:
            whole_number("origins", self.origins, least=self.refits)
        if self.transform is not None:
            one_of("transform", self.transform, ("sqrt", "log"))

    @property
    def protocol(self) -> str:
        window = f" Each fit sees the latest {self.window:,} curves at most." if self.window else ""
        return (
            f"The error is the mean squared one-step error in the last {100 * (1 - self.train):.3g}% of the curves, "
            f"with {counted(self.refits, 'fit')}.{window} The posterior allows for serial dependence."
        )

    def jobs(self, plan: Plan) -> range:
        return range(self.refits)

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        series = self.read()
        blocks = tested_blocks(series, self.refits, self.train)
        block = Block(series, blocks[job], blocks[0][0], self.origins and self.origins // self.refits, self.window)
        if job < self.refits - 1:
            return score_block(block, plan, competitors, job, unit=None, twin_draws=0)
        return score_block(block, plan, competitors, job, self.unit, twin_draws=plan.pick(4, TWIN_DRAWS, 100))

    def summarise(self, tables: Tables) -> Tables:
        return with_ladder(with_means(tables))

    def read(self) -> ObservedSeries:
        (curves, layout), widths = to_curves(self.curves, "curves"), tuple[int, ...]()
        if self.exog is not None:
            covariates, widths = to_covariates(
                by_label(self.exog, layout.index, curves.present), curves.values.shape[1]
            )
            curves = replace(curves, covariates=aligned(covariates, curves.present))
        observed = self._observed(curves)
        curves = replace(curves, values=without_hindsight(curves.values, curves.present, observed))
        is_joined = self.joined
        if is_joined is None:
            training = np.flatnonzero(curves.present)[int(self.train * curves.present.sum())]
            is_joined = getattr(self.curves, "joined", False) is True or seem_joined(curves.with_gaps()[:training])
        dates = self._dates(layout.index, len(curves))
        return ObservedSeries(
            curves, observed, widths, dates, self.period, self.season, is_joined, self.steps, self.transform
        )

    def _observed(self, curves: Curves) -> Mask:
        observed = getattr(self.curves, "observed", True) if self.observed is None else self.observed
        observed = np.asarray(observed, bool)
        if observed.ndim and observed.size != curves.values.size:
            raise ValueError(f"observed has shape {observed.shape}, and must be shaped like the curves.")
        observed = observed.reshape(curves.values.shape) if observed.ndim else np.ones(curves.values.shape, bool)
        return observed & curves.present[:, None, None]

    def _dates(self, labels: pd.Index | None, count: int) -> pd.DatetimeIndex | None:
        dates = dates_of(labels if self.dates is None else pd.Index(self.dates))
        if dates is not None and dates.is_unique and len(dates) == count:
            return dates
        if self.dates is not None:
            raise ValueError(f"dates needs {count} rising dates, one for each curve; got {len(self.dates)}.")
        return None


def tested_blocks(series: ObservedSeries, count: int, train: float = _TRAINING_SHARE) -> list[Array]:
    rows = np.flatnonzero(series.curves.present)
    return np.split(rows, np.linspace(int(train * len(rows)), len(rows), count + 1).astype(int))[1:-1]


@dataclass(frozen=True, eq=False)
class Panel(Scenario):
    """A case is a series: one fit, and the mean loss from a few origins."""

    members: list[RealSeries]
    description: str
    title: str
    provenance: dict[str, Any] = field(default_factory=dict)
    kind = "real"
    protocol = (
        f"Each series has one fit, and {_ORIGINS} one-step forecasts in its last 30%. The error is their mean square, "
        "over that of the training curves' changes. Each series has a twin of its own. "
        "The pictures of curves and the explorer show the first series."
    )

    def jobs(self, plan: Plan) -> range:
        return range(len(self.members))

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        series = self.members[job].read()
        [tested] = tested_blocks(series, 1)
        unit = float(np.sqrt(np.nanmean(np.diff(series.curves.with_gaps()[: tested[0]], axis=0) ** 2))) or 1.0
        block = Block(replace(series, steps=_STEPS, loss_unit=unit), tested, tested[0], _ORIGINS)
        tables = score_block(block, plan, competitors, job, None if job else self.members[job].unit, plan.pick(2, 2, 8))
        for name in {"ladder", *(f"{measure}losses" for measure in MEASURES)} & tables.keys():
            table = tables[name].assign(case=job)
            keys = [key for key in ("method", "rung", "case", "step") if key in table]
            tables[name] = mean_by(table, keys, list(table.columns.drop(keys)))
        return tables

    def summarise(self, tables: Tables) -> Tables:
        return self.members[0].summarise(tables)


def without_hindsight(values: Array, present: Mask, observed: Mask) -> Array:
    """Curves `(n, g, d)` that owe nothing to later ones.

    A gap at a curve's end is interpolated towards the next curve's first reading, which is yet to be forecast.
    Here it holds the last reading instead, in training as in testing, so that no method learns to rely on it.
    A curve with no reading at all repeats the one before.
    """
    values, rows = values.copy(), np.flatnonzero(present)
    for number, channel in np.argwhere(~observed[rows, -1]):
        row = rows[number]
        seen = np.flatnonzero(observed[row, :, channel])
        if len(seen):
            values[row, seen[-1] :, channel] = values[row, seen[-1], channel]
        elif number:
            values[row, :, channel] = values[rows[number - 1], :, channel]
    return values


def seem_joined(curves: Array) -> bool:
    """Whether the step from each curve into the next is like those within a curve, in size and in spread."""
    steps = np.diff(np.concatenate([curves[:-1], curves[1:, :1]], axis=1), axis=1)
    steps = steps[~np.isnan(steps).any(axis=(1, 2))]
    if len(steps) < 2 or curves.shape[1] < 2:
        return False
    sizes = np.array([np.mean(steps**2, axis=0), steps.var(axis=0)])
    return bool(np.all(sizes[:, -1] <= _LARGEST_JUMP * np.quantile(sizes[:, :-1], 0.9, axis=1)))


def scenarios_from_file(arguments: argparse.Namespace) -> list[RealSeries | Skipped]:
    options: dict[str, Any] = {"provenance": {"file": file_digest(arguments.file)}}
    options |= {name: getattr(arguments, name) for name in ("season", "transform", "steps")}
    source = SeriesSource(arguments.file)
    settings = Settings(tuple(arguments.by or ()), reading=reading_options(arguments))
    if not settings.by:
        return [from_reader(Path(arguments.file).name, _read(source, settings, arguments.holidays, say), **options)]
    columns, keys, members, settings = split(source, settings, say)
    scenarios: list[RealSeries | Skipped] = []
    for key, member in zip(keys, members, strict=True):
        name = ", ".join(f"{column}={key_text(cell)}" for column, cell in zip(columns, key, strict=True))
        try:
            series = _read(member, settings, arguments.holidays, lambda text: None)  # the report has each one's notes
            scenarios.append(from_reader(name, series, **options))
        except ValueError as error:
            scenarios.append(Skipped(name, str(error)))
    reasons = [f"{scenario.name}: {scenario.reason}" for scenario in scenarios if isinstance(scenario, Skipped)]
    if len(reasons) == len(scenarios):
        raise ValueError(f"None of the {len(scenarios):,} series can be compared. {reasons[0]}")
    say(f"Comparing the methods on {len(scenarios) - len(reasons):,} series, each as a scenario of its own.")
    return scenarios


def _read(source: SeriesSource, settings: Settings, holidays: Any, note: Note) -> CurveSeries:
    """Any `holidays` become covariates."""
    series = usable(source.record(to_options(settings.reading)).series(), None, note)[0]
    if holidays is None:
        return series
    if series.dates is None:
        raise ValueError("--holidays needs a file with dates. Name their column with --time, or leave it out.")
    flags = holiday_covariates(holidays, series.dates, series._timeline.date_order)
    flags = flags[:, flags.any(axis=0)]
    if not flags.size:
        note("None of those holidays falls within the series.")
        return series
    exog = np.repeat(flags[:, None], len(series.grid), axis=1)
    names = (*series.exog_names, *(f"holiday flag {number + 1}" for number in range(flags.shape[1])))
    exog = exog if series.exog is None else np.concatenate([series.exog[: len(exog)], exog], axis=2)
    return replace(series, exog=exog, exog_names=names, _word_sources=("",) * len(names))


def from_reader(
    name: str, series: Any, season: int | None = None, transform: str | None = None, about: str = "", **options: Any
) -> RealSeries:
    """`series` is what `read_curves` returns."""
    season = settle_season(series, season)
    cycle = None if season == 1 else season
    notes, unit = [about] if about else list(series.notes), series.channels[0]
    if transform:
        notes.append(f"Methods are fitted and scored on the {transform} of the values.")
        unit = f"{transform}({unit})"
    if series.exog is not None:
        notes.append(f"Methods that take covariates get the file's values of: {', '.join(series.exog_names)}.")
    if cycle:
        notes.append(f"Methods get a periodic mean with season {season}.")
    return RealSeries(
        name,
        transformed(series.values, transform),
        description=" ".join(notes),
        period=cycle or curves_in_a_week(series),
        season=season,
        exog=None if series.exog is None else series.exog[: len(series.values)],
        observed=series.observed,
        unit=unit,
        dates=series.dates,
        joined=series.joined or None,  # a table with a curve in each row has no clock to ask
        transform=transform,
        **options,
    )
