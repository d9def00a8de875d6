"""Every method on one block of a real series: its season, its scores, and the ladder from the paper's estimator."""

import copy
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competitors._contracts import Method, season_places, takes_history
from competitors._estimators import TikhonovTruncation, filter_choice, shared_fit
from farreg import _verdicts as verdicts
from farreg._data.curves import complete_windows
from farreg._forecasting.tables.history import untransformed
from farreg._method.shared_spectra import SharedSpectra
from farreg._method.tuning import Fold
from farreg._support.arrays import Array
from farreg._support.warned import silenced

from .._protocol import Tables
from .block import Block
from .terms import TERMS, estimated_terms, with_terms
from .trials import Trials, checked_prediction, fitted_copy, interval_scores, lags_for, mean_by, next_curves, timed_fit
from .walk import AllAtOnce, FromLags, forecasts_of

_FIXED, _SEASON, _COVARIATES, _LEVEL = "Fixed mean", "With the season", "With the covariates", "With a moving level"


@dataclass(frozen=True)
class Scored:
    fitted: Any
    forecasts: Array  # (origins, g, d), one step ahead
    bands: Array
    has_season: bool


def score_method(
    block: Block,
    method: Method,
    trials: Trials,
    case: int,
    spectra: SharedSpectra | None = None,
    bands: bool = True,
    season: bool = True,
) -> Scored | None:
    """None if the method gave no forecasts. `spectra` are those of a real series."""
    forecasts, has_season = None, season and block.season > 1
    own = block.given_to(method, has_season)
    with trials.attempt(method.name, case) as add:
        fitted, fit = timed_fit(method, own.task, own.history.before(len(block.task.curves)))
        add("fits", **fit | ({"season": block.season if has_season else 1} if is_offered_season(block, method) else {}))
        started = time.process_time()
        found = forecasts_of(block, fitted, own)
        seconds = time.process_time() - started
        add("forecast_times", seconds=seconds / len(block.rows))
        add("block_times", seconds=fit["seconds"] + seconds)
        _add_errors(add, block, found.paths)
        if spectra is not None:
            _add_absolute_errors(add, block, found.medians if isinstance(found, AllAtOnce) else found.paths[:, 0])
        if spectra is not None and (choice := filter_choice(fitted, own.task)):
            terms = estimated_terms(spectra if own is block else SharedSpectra(own.task.curves), choice)
            add("decomposition", source="posterior", **in_loss_units(terms, block))
        forecasts = found
    if forecasts is None:
        return None
    shown, units = np.full((2, *forecasts.paths[:, 0].shape), np.nan), block.to_loss_units
    truths, counted = block.adjusted[block.rows] * units, block.observed[block.rows]
    if bands and forecasts.has_bands:
        with trials.attempt(method.name, case, "interval") as add:
            edges = forecasts.bands()
            for scored in zip(*(edges * units), truths, counted, strict=True):
                add("intervals", kind="prediction", **interval_scores(*scored))
            shown = edges
        with trials.attempt(method.name, case, "quantiles") as add:
            quantiles = (forecasts.quantiles() * units).swapaxes(0, 1)
            for row, own, truth, seen in zip(block.rows, quantiles, truths, counted, strict=True):
                add("crps_losses", case=int(row), loss=verdicts.pinball(truth[seen], own[:, seen]).mean())
    return Scored(fitted, forecasts.paths[:, 0], shown, has_season)


def in_loss_units(terms: dict[str, Any], block: Block) -> dict[str, Any]:
    return {name: value * float(np.mean(block.to_loss_units**2)) for name, value in terms.items()}


def _add_absolute_errors(add: Callable[..., None], block: Block, forecasts: Array) -> None:
    """In the data's units. MASE is that of a backtest."""
    transform = block.series.transform
    curves = untransformed(block.history.curves, transform)
    scales = verdicts.mase_scales(np.where(block.observed, curves, np.nan), block.rows * curves.shape[1])
    misses = np.abs(untransformed(block.unadjust(forecasts, block.rows), transform) - curves[block.rows])
    for own, scale, counted in zip(misses, scales, block.observed[block.rows], strict=True):
        add("absolute_errors", mae=own[counted].mean(), mase=np.nanmean((own / scale)[counted]))


def _add_errors(add: Callable[..., None], block: Block, paths: Array) -> None:
    for row, path in zip(block.rows.tolist(), paths, strict=True):
        for step, forecast in enumerate(path[: len(block.adjusted) - row]):
            if block.observed[row + step].any():
                loss = block.squared_error(forecast, row, step)
                add("horizons", step=step + 1, mse=loss)
                if step == 0:
                    add("losses", case=row, loss=loss)
                elif step + 1 == block.far_step:
                    add("far_losses", case=row, step=step + 1, loss=loss)


def with_means(tables: Tables) -> Tables:
    """The tables that are stored as means over the cases."""
    means = {
        "horizons": (["method", "step"], ["mse"]),
        "absolute_errors": (["method"], ["mae", "mase"]),
        "intervals": (["method", "kind"], ["coverage", "width", "score"]),
    }
    tables = with_terms(with_mean_terms(tables))
    return {name: mean_by(table, *means[name]) if name in means else table for name, table in tables.items()}


def with_mean_terms(tables: Tables) -> Tables:
    """`decomposition` and `calibration` as means over their `cases`."""
    means = {}
    for name, keys in (("decomposition", ["method", "source"]), ("calibration", ["method", "term"])):
        if name in tables:
            groups = tables[name].drop(columns="case").groupby(keys, sort=False)
            # Where one fit has no interval, the others' would not be that of the mean.
            found = groups.mean().where(groups.count().eq(groups.size(), axis=0) | (name == "calibration"))
            means[name] = pd.concat([found, groups.size().rename("cases")], axis=1).reset_index()
    return tables | means


def is_offered_season(block: Block, method: Method) -> bool:
    """Whether the suite decides it. A season that the user gave stands, and some methods see to it themselves."""
    if block.season == 1 or block.series.season or getattr(method, "takes_plain_curves", False):
        return False
    return not takes_history(method) or getattr(method, "takes_shown_season", False)


def without_gain(block: Block, methods: Sequence[Method]) -> set[str]:
    """The methods that are offered the season, and whose error on the five folds is no less with it.

    Each fold has its own means, since those of all the curves would know the ones that are held out.
    """
    if not (offered := [method for method in methods if is_offered_season(block, method)]):
        return set()
    plain, gains = block.about(covariates=True), np.zeros(len(offered))
    with silenced():
        try:
            for fold in block.task.folds:
                gains += _errors(plain, fold, 1, offered) - _errors(plain, fold, block.season, offered)
        except ValueError:  # too few curves for folds
            return set()
    return {method.name for method, gain in zip(offered, gains, strict=True) if gain <= 0}


def _errors(plain: Block, fold: Fold, season: int, methods: list[Method]) -> Array:
    """NaN for a method that fails here. If that is no accident of the fold, the test itself reports it."""
    count, held_out = len(plain.task.curves), ~fold.train[:, None, None]
    places = season_places(plain.series.dates, np.arange(count), season)
    known = pd.DataFrame(np.where(held_out, np.nan, plain.task.curves).reshape(count, -1))
    curves = plain.task.curves - known.groupby(places).transform("mean").fillna(0).to_numpy().reshape(
        plain.task.curves.shape
    )
    task = replace(plain.task, curves=np.where(held_out, np.nan, curves))
    history = replace(plain.history.before(count), shown_season=season if season > 1 else None)
    fitted: Any
    spectra, errors = SharedSpectra(task.curves), np.full(len(methods), np.nan)
    for place, method in enumerate(methods):
        with suppress(Exception):
            if takes_history(method):
                fitted = copy.deepcopy(method)
                fitted.fit(replace(history, curves=np.where(held_out, np.nan, history.curves)))
                rows = fold.targets
                forecasts = next_curves(fitted, history.before(rows[-1] + 1), rows[0])[rows - rows[0]]
                misses = plain.adjust(forecasts, rows) - plain.adjusted[rows]
            else:
                fitted = shared_fit(method, task, spectra) or fitted_copy(method, task)
                lags = np.arange(1, lags_for(fitted, task) + 1)
                rows = np.intersect1d(fold.targets, complete_windows(plain.task.present, len(lags)))
                misses = checked_prediction(fitted, curves[rows[:, None] - lags]) - curves[rows]
            errors[place] = np.sum(misses[plain.observed[rows]] ** 2)
    return errors


def ladder_rows(block: Block, scored: list[Scored]) -> Tables:
    """A row for each rung and origin. `scored` has the methods of the run, of which one must top the ladder."""
    if (top := next((each for each in scored if getattr(each.fitted, "tops_the_ladder", False)), None)) is None:
        return {}
    has_season, has_covariates = block.season > 1, block.adjustment.has_covariates
    centres = {
        _FIXED: (False, False, False),
        _SEASON: (has_season, False, False),
        _COVARIATES: (has_season, has_covariates, False),
        _LEVEL: (has_season, has_covariates, True),
    }
    found: dict[tuple[bool, bool, bool], Array] = {}
    if paper := next((each for each in scored if type(each.fitted) is TikhonovTruncation), None):
        found[paper.has_season, has_covariates, False] = paper.forecasts
    rungs: list[pd.DataFrame] = []
    with silenced():
        for name, centre in centres.items():
            is_new = name == _FIXED or centre not in list(centres.values())[: len(rungs)]
            with suppress(ValueError):  # too few curves, as the methods' own failures say
                if centre not in found:
                    own = block.about(*centre)
                    found[centre] = FromLags(own, fitted_copy(TikhonovTruncation(), own.task), block).paths[:, 0]
                rungs.append(_rows(name, is_new, block, found[centre]))
    return {"ladder": pd.concat([*rungs, _rows(top.fitted.name, True, block, top.forecasts)])}


def _rows(name: str, is_new: bool, block: Block, forecasts: Array) -> pd.DataFrame:
    losses = [block.squared_error(forecast, row) for forecast, row in zip(forecasts, block.rows, strict=True)]
    return pd.DataFrame({"rung": name, "is_new": int(is_new), "case": block.rows, "loss": losses})


def with_ladder(tables: Tables) -> Tables:
    """The means of the rungs that every block has and some block needs, with the measured error's 95% interval.

    A rung that is the ranking's Tikhonov-truncation in every block also has that method's terms.
    """
    rows, others = tables.get("ladder"), {name: table for name, table in tables.items() if name != "ladder"}
    if rows is None or "losses" not in tables or rows["rung"].iloc[-1] not in set(tables["losses"]["method"]):
        return others
    rungs = rows.groupby("rung", sort=False)
    kept = (rungs.size() == rungs.size().max()) & (rungs["is_new"].max() > 0)
    ladder = rungs[["loss"]].mean()[kept]
    losses = rows.pivot(index="case", columns="rung", values="loss")[ladder.index]
    if len(ladder) < 2 or len(losses) < verdicts.FEWEST_CASES:
        return others
    ends = verdicts.compare_losses(losses).ranking.set_index("method")[["lower", "upper"]].add_prefix("loss_")
    terms = tables.get("terms", pd.DataFrame(columns=["method"])).set_index("method")
    terms = terms.reindex(index=[TikhonovTruncation.name], columns=["noise", *TERMS]).astype(float)
    ranked = tables["losses"].groupby("method")["loss"].mean().get(TikhonovTruncation.name, np.nan)
    rung = ladder.index[np.isclose(ladder["loss"], ranked, rtol=1e-9, atol=0)][:1]
    terms = terms[: len(rung)].set_axis(rung)
    return others | {"ladder": terms.reindex(ladder.index).join([ladder, ends]).reset_index()}
