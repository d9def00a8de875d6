"""Every method on one block of a real series: its season, its scores, and the ladder from the paper's estimator."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from competitors._adapter import Method
from competitors._contracts import season_phases
from competitors._estimators import TikhonovTruncation
from farreg._data.curves import complete_windows
from farreg._forecasting.tables.history import untransformed
from farreg._method.shared_spectra import SharedSpectra
from farreg._method.tuning import Fold
from farreg._support.arrays import Array
from farreg._support.warned import silenced
from farreg._verdicts.comparison import compare_losses
from farreg._verdicts.losses import CRPS_LEVELS, mase_scales, pinball
from farreg._verdicts.posterior import FEWEST_CASES

from .._protocol import Methods, Plan, Tables, joined, long_table
from .block import Block
from .overview import observed_overview
from .terms import estimated_terms, twin_terms
from .trials import Trials, fit_row, interval_scores
from .walk import Source, walk

_TAKES_PLAIN_CURVES = "Such a method takes the curves with their season and covariates, which the twin lacks."


@dataclass(frozen=True)
class Scored:
    method: Method
    has_season: bool
    forecasts: Array  # (origins, g, d), one step ahead
    band: Array  # (2, origins, g, d), NaN if it has none


def score_block(block: Block, plan: Plan, competitors: Methods, case: int, unit: str | None, twin_draws: int) -> Tables:
    """Every method, and the ladder. With a `unit`, also what the page draws of the series and its forecasts."""
    trials, spectra = Trials(), SharedSpectra(block.task.curves)
    methods = trials.within_budget(competitors, plan, is_real=True)
    better_without = _better_without_season(block, methods)
    scored = []
    for method in methods:
        has_season = block.season > 1 and method.name not in better_without
        if result := _score_method(block, method, has_season, plan.scores_bands(method), spectra, trials, case):
            scored.append(result)
    parts = [trials.tables(), _ladder_rows(block, scored)]
    for has_season in (True, False):  # each method's twin is of the curves that it was given
        alike = [result.method for result in scored if result.has_season == has_season]
        if alike and twin_draws:
            streams = [plan.random("twin", len(block.task.curves), case, draw) for draw in range(twin_draws)]
            parts.append(_twin_terms(block, has_season, alike, streams, case))
    if unit is not None:
        parts.append(observed_overview(block, spectra, unit))
        for result in scored:
            shown = block.shown(result.forecasts, result.band)
            parts.append({"forecasts": shown.assign(method=result.method.name, unit=unit)})
    return joined(parts)


def _score_method(
    block: Block, method: Method, has_season: bool, bands: bool, spectra: SharedSpectra, trials: Trials, case: int
) -> Scored | None:
    """None if the method gave no forecasts. `spectra` are those of the block's own task."""
    source, scored = block.about() if method.takes_plain_curves else block.with_season(has_season), None
    with trials.attempt(method.name, case) as add:
        fit = block.fit(method, source)
        season = {"season": block.season if has_season else 1} if _is_offered_season(block, method) else {}
        add("fits", **fit_row(fit) | season)
        started = time.process_time()
        forecasts = walk(fit, source, block.origins, block.steps, CRPS_LEVELS)
        next_curves = forecasts.means[:, 0]
        seconds = time.process_time() - started
        add("forecast_times", seconds=seconds / len(block.origins))
        add("block_times", seconds=fit.seconds + seconds)
        _add_squared_errors(add, block, forecasts.means)
        _add_absolute_errors(add, block, forecasts.medians[:, 0])
        if fit.filter_choice:
            spectra = spectra if source is block.source else SharedSpectra(fit.task.curves)
            add("decomposition", source="posterior", **block.in_loss_units(estimated_terms(spectra, fit.filter_choice)))
        scored = Scored(method, has_season, next_curves, np.full((2, *next_curves.shape), np.nan))
    if scored is None or not (bands and fit.band_kinds):
        return scored
    weights, observed = block.loss_weights, block.observed[block.origins]
    truths = block.history.curves[block.origins] * weights
    with trials.attempt(method.name, case, "interval") as add:
        band = forecasts.band()
        for lower, upper, truth, seen in zip(*(band * weights), truths, observed, strict=True):
            add("intervals", kind="prediction", **interval_scores(lower[seen], upper[seen], truth[seen]))
        scored = replace(scored, band=band)
    with trials.attempt(method.name, case, "quantiles") as add:
        by_origin = (forecasts.quantiles()[:, :, 0] * weights).swapaxes(0, 1)
        for row, quantiles, truth, seen in zip(block.origins.tolist(), by_origin, truths, observed, strict=True):
            add("crps_losses", case=block.start + row, loss=pinball(truth[seen], quantiles[:, seen]).mean())
    return scored


def _add_squared_errors(add: Callable[..., None], block: Block, paths: Array) -> None:
    for origin, path in zip(block.origins.tolist(), paths, strict=True):
        for step, forecast in enumerate(path[: len(block.observed) - origin]):
            if block.observed[origin + step].any():
                loss = block.squared_error(forecast, origin + step)
                add("horizons", step=step + 1, mse=loss)
                if step == 0:
                    add("losses", case=block.start + origin, loss=loss)
                elif step + 1 == block.far_step:
                    add("far_losses", case=block.start + origin, step=step + 1, loss=loss)


def _add_absolute_errors(add: Callable[..., None], block: Block, forecasts: Array) -> None:
    """With any transform undone. MASE is that of a backtest."""
    curves = untransformed(block.history.curves, block.series.transform)
    scales = mase_scales(np.where(block.observed, curves, np.nan), block.origins * curves.shape[1])
    misses = np.abs(untransformed(forecasts, block.series.transform) - curves[block.origins])
    for miss, scale, seen in zip(misses, scales, block.observed[block.origins], strict=True):
        add("absolute_errors", mae=miss[seen].mean(), mase=np.nanmean((miss / scale)[seen]))


def _twin_terms(
    block: Block, has_season: bool, methods: list[Method], streams: list[np.random.Generator], case: int
) -> Tables:
    task = block.task_of(block.with_season(has_season))
    is_adjusted = task.period is not None or block.source.covariates is not None
    reasons = {method.name: _TAKES_PLAIN_CURVES for method in methods if is_adjusted and method.takes_plain_curves}
    reasons |= {method.name: method.why_no_terms for method in methods if method.why_no_terms}
    able = [method for method in methods if method.name not in reasons]
    tables = twin_terms(task, able, streams, case) if able else {}
    if len(terms := tables.get("terms", pd.DataFrame())):
        tables["terms"] = terms.assign(**block.in_loss_units(dict(terms[["mspe", "b2", "v", "overlap", "noise"]])))
    return joined([tables, {"no_terms": pd.DataFrame(reasons.items(), columns=["method", "reason"])}])


def _is_offered_season(block: Block, method: Method) -> bool:
    """Whether the suite decides on the season for this method. One that the user gave stands."""
    return block.season > 1 and not block.series.season and method.takes_season


def _better_without_season(block: Block, methods: Methods) -> set[str]:
    """Those whose error on the five folds is no less with the season: the means of few cycles can be mostly noise."""
    offered = [method for method in methods if _is_offered_season(block, method)]
    if not offered:
        return set()
    plain, gains = block.about(covariates=True), np.zeros(len(offered))
    with silenced():
        try:
            for fold in block.task.folds:
                without, with_season = (_fold_errors(block, plain, fold, n, offered) for n in (1, block.season))
                gains += without - with_season
        except ValueError:  # too few curves for folds
            return set()
    return {method.name for method, gain in zip(offered, gains, strict=True) if gain <= 0}


def _fold_errors(block: Block, plain: Source, fold: Fold, season: int, methods: list[Method]) -> Array:
    """Each method's squared error on a fold. NaN if it fails here; a failure on the test curves is reported there.

    Each fold has its own seasonal means, since those of all the curves would know the ones that are held out.
    """
    count, held_out = len(fold.train), ~fold.train[:, None, None]
    known = np.where(held_out, np.nan, plain.adjusted[:count])
    phases = season_phases(block.history.dates, np.arange(count), season)
    means = pd.DataFrame(known.reshape(count, -1)).groupby(phases).transform("mean").fillna(0).to_numpy()
    history = replace(block.history.before(count), shown_season=season if season > 1 else None)
    source = Source(history, plain.unadjust(means.reshape(known.shape), np.arange(count)), plain.scales)
    task = replace(block.task, curves=np.where(held_out, np.nan, source.adjusted))
    training = replace(history, curves=np.where(held_out, np.nan, history.curves))
    spectra, errors = SharedSpectra(task.curves), np.full(len(methods), np.nan)
    for number, method in enumerate(methods):
        with suppress(Exception):
            fit = method.fit(task, training, spectra)
            rows = np.intersect1d(fold.targets, complete_windows(history.present, fit.lags))
            misses = (walk(fit, source, rows).means[:, 0] - history.curves[rows]) / source.scales
            errors[number] = np.sum(misses[block.observed[rows]] ** 2)
    return errors


def _ladder_rows(block: Block, scored: list[Scored]) -> Tables:
    """The errors of Tikhonov-truncation about ever fuller baselines, and then of the method that tops the ladder."""
    top = next((result for result in scored if result.method.tops_the_ladder), None)
    if top is None:
        return {}
    has_season, has_covariates = block.season > 1, block.source.covariates is not None
    baselines = {  # the arguments of `Block.about`
        "Fixed mean": (False, False, False),
        "With the season": (has_season, False, False),
        "With the covariates": (has_season, has_covariates, False),
        "With a moving level": (has_season, has_covariates, True),
    }
    forecasts = {
        (result.has_season, has_covariates, False): result.forecasts
        for result in scored
        if type(result.method.given) is TikhonovTruncation
    }
    method, previous, parts = Method(TikhonovTruncation(), TikhonovTruncation.name), None, []
    for name, baseline in baselines.items():
        with silenced(), suppress(ValueError):  # too few curves, as the methods' own failures say
            if baseline not in forecasts:
                source = block.about(*baseline)
                forecasts[baseline] = walk(block.fit(method, source), source, block.origins).means[:, 0]
            parts.append(_ladder_losses(name, baseline != previous, block, forecasts[baseline]))
            previous = baseline
    return {"ladder": pd.concat([*parts, _ladder_losses(top.method.name, True, block, top.forecasts)])}


def _ladder_losses(name: str, is_new: bool, block: Block, forecasts: Array) -> pd.DataFrame:
    losses = [block.squared_error(forecast, row) for forecast, row in zip(forecasts, block.origins, strict=True)]
    return long_table(rung=name, is_new=int(is_new), case=block.start + block.origins, loss=losses)


def with_ladder(tables: Tables) -> Tables:
    """The ladder's mean errors with their 95% intervals, for each baseline that changes something in some block.

    The row that equals the ranking's Tikhonov-truncation in every block also has that method's terms.
    """
    rows, others = tables.get("ladder"), {name: table for name, table in tables.items() if name != "ladder"}
    if rows is None or "losses" not in tables or rows["rung"].iloc[-1] not in set(tables["losses"]["method"]):
        return others
    groups = rows.groupby("rung", sort=False)
    kept = (groups.size() == groups.size().max()) & (groups["is_new"].max() > 0)
    ladder = groups[["loss"]].mean()[kept]
    losses = rows.pivot(index="case", columns="rung", values="loss")[ladder.index]
    if len(ladder) < 2 or len(losses) < FEWEST_CASES:
        return others
    ends = compare_losses(losses).ranking.set_index("method")[["lower", "upper"]].add_prefix("loss_")
    terms = tables.get("terms", pd.DataFrame(columns=["method"])).set_index("method")
    terms = terms.reindex(index=[TikhonovTruncation.name], columns=["noise", "b1", "b2", "v"]).astype(float)
    ranked = tables["losses"].groupby("method")["loss"].mean().get(TikhonovTruncation.name, np.nan)
    same = ladder.index[np.isclose(ladder["loss"], ranked, rtol=1e-9, atol=0)][:1]
    terms = terms[: len(same)].set_axis(same)
    return others | {"ladder": terms.reindex(ladder.index).join([ladder, ends]).reset_index()}
