"""The backtest of one series: the model's and the naive forecasts, and their scores, as tables."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from farreg._forecasting.backtesting.backtest import NAIVE, SCORES, WEEKLY
from farreg._forecasting.backtesting.replay import Replay, Windows, plan_windows
from farreg._forecasting.tables.history import curves_in_a_week
from farreg._forecasting.tables.models import read_with_model
from farreg._forecasting.tables.outcomes import Outcome
from farreg._forecasting.tables.output import Targets, occurrences, summarise, to_nixtla, to_panels, wide_labels, widen
from farreg._forecasting.tables.running import SeriesSource
from farreg._forecasting.tables.settings import Settings
from farreg._support.arrays import Array
from farreg._support.console import Note
from farreg._verdicts.losses import CRPS_LEVELS, band_scores, mase_scales, misses, pinball
from farreg._verdicts.posterior import overlap_of

_PLOTTED_POINTS = 500
_REMEMBERED_CURVES = 200  # from which the naive bands are taken


def backtest_series(source: SeriesSource, settings: Settings, note: Note) -> Outcome:
    recording, saved = read_with_model(source, settings, note)
    for text in (series := recording.series()).notes:
        note(text)
    if saved is not None:
        note("A saved model is not refitted. If it was fitted to these windows, the scores flatter it.")
    timeline, actual, summary = recording.timeline, recording.actual, settings.summary
    instants, size = timeline.instants(0, len(actual)), len(timeline.grid)
    windows = plan_windows(recording, instants.indices, settings)
    replay = Replay(recording, windows, np.array([*settings.levels.values(), *CRPS_LEVELS]), settings, saved)
    forecast, first = replay.run(note), int(windows.starts[0]) // size
    cutoffs = instants.times[np.searchsorted(np.maximum.accumulate(instants.indices), windows.cuts) - 1]
    if summary:
        actual = summarise(actual, occurrences(timeline, 0, len(actual)), summary)
        windows = Windows(*(edges // size * len(summary) for edges in astuple(windows)))
    methods = {replay.method: forecast, NAIVE: _naive(actual, windows, replay.levels, 1)}
    if week := curves_in_a_week(series):
        weekly = _naive(actual, windows, replay.levels, week)
        methods[WEEKLY] = np.where(np.isnan(weekly), methods[NAIVE], weekly)
    targets = Targets(timeline, first, len(actual) - first, summary)
    tables = _tables(*_rows(replay, targets, actual, windows, cutoffs, methods), replay)
    latest = forecast[(len(windows) - 1) % len(forecast)]
    shown = min(max(_PLOTTED_POINTS // targets.size, 2), latest.shape[1])
    lines = len(actual) - shown, actual[-shown:], latest[:3, -shown:], recording.readings.channels
    return Outcome(tables, tuple(to_panels(timeline, *lines, summary)) if source.is_drawn else ())


def _naive(actual: Array, windows: Windows, levels: Array, cycle: int) -> Array:
    """In the shape of `Replay.run`. Each point repeats its last real value, `cycle` curves back or more."""
    size, channels = actual.shape[1:]
    skipped = windows.starts[0] // size * size
    naive = np.full((windows.layers, len(levels), len(actual) * size - skipped, channels), np.nan)
    for window, (cut, start, stop) in enumerate(np.transpose(astuple(windows)).tolist()):
        # These curves end at the cut-off, wherever in the day that is.
        past = np.pad(actual.reshape(-1, channels)[:cut], ((-cut % (size * cycle), 0), (0, 0)), constant_values=np.nan)
        curves = _naive_quantiles(past.reshape(-1, size, channels), -(-(stop - cut) // size), levels, cycle)
        quantiles = curves.reshape(len(levels), -1, channels)[:, start - cut : stop - cut]
        naive[window % len(naive), :, start - skipped : stop - skipped] = quantiles
    return naive.reshape(len(naive), len(levels), -1, size, channels)


def _naive_quantiles(past: Array, steps: int, levels: Array, cycle: int) -> Array:
    """`(levels, steps, g, d)` after whole cycles of curves.

    The bands are symmetric, at the quantiles of each point's recent changes over as many curves as its value is old.
    """
    cycles = past.reshape(-1, cycle, *past.shape[1:])
    ages, (later, phases) = 1 + np.isnan(cycles[::-1]).argmin(axis=0), np.divmod(np.arange(steps), cycle)
    last = np.take_along_axis(cycles, len(cycles) - ages[None], axis=0)[0][phases]
    recent = past[-_REMEMBERED_CURVES:]
    lags = cycle * np.minimum(ages[phases] + later[:, None, None], max(len(recent) // cycle // 2, 1))
    widths = np.zeros((len(levels), *lags.shape))
    for lag in np.unique(lags[lags < len(recent)]):
        sizes = np.sort(np.abs(recent[lag:] - recent[:-lag]), axis=0)  # NaN sorts last
        counts = (~np.isnan(sizes)).sum(axis=0)
        ranks = np.minimum(np.ceil(np.abs(2 * levels - 1)[:, None, None] * (counts + 1)), counts).astype(int) - 1
        changes = np.nan_to_num(np.take_along_axis(sizes, ranks.clip(0), axis=0))
        widths = np.where(lags == lag, changes[:, None], widths)
    return last + np.sign(levels - 0.5)[:, None, None, None] * widths


def _rows(
    replay: Replay, targets: Targets, actual: Array, windows: Windows, cutoffs: pd.Index, methods: dict[str, Array]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The forecasts of all windows, and the losses of each of their values and methods."""
    methods = {name: layers.swapaxes(0, 1) for name, layers in methods.items()}
    settings, channels, size = replay.settings, replay.recording.readings.channels, targets.size
    forecast = methods[replay.method]
    wanted = ~np.isnan(forecast[0][:, targets.curves, targets.points])
    layer, target, channel = np.nonzero(wanted)
    curve, point = targets.curves[target], targets.points[target]
    indices = (targets.first + curve) * size + point
    begun = np.searchsorted(windows.starts, indices, "right") - 1
    window = begun - (begun - layer) % windows.layers

    parts = {"actual": np.broadcast_to(actual[targets.first :], forecast[0].shape)}
    parts |= dict(zip(settings.levels, forecast, strict=False))
    for name in list(methods)[1:] if settings.style else ():
        parts |= dict(zip(settings.nixtla_names(name.title().replace(" ", "")).values(), methods[name], strict=False))
    forecasts = targets.rows(wanted, channels, parts, stamped=not settings.wide)
    if not settings.wide:
        forecasts.insert(0, "cutoff", cutoffs[window])

    truth, within = actual[targets.first + curve, point, channel], "statistic" if settings.summary else "point"
    quantiles = {name: values[:, layer, curve, point, channel] for name, values in methods.items()}
    scored = ~np.isnan(truth + quantiles[NAIVE][0])  # all methods are scored on the same values
    scales = mase_scales(actual, windows.cuts // size if settings.summary else windows.cuts, not settings.summary)
    scales = scales[window, point if settings.summary else 0, channel]
    labels = {
        "channel": pd.Categorical.from_codes(channel, channels),
        within: pd.Categorical.from_codes(point, settings.summary or wide_labels(replay.recording.timeline, 0, 1)[0]),
        "step": 1 + (indices - windows.starts[window]) // size,
        "cutoff": cutoffs[window],
        "time": targets.instants.times[target],
    }
    rows = pd.concat(
        pd.DataFrame(labels | losses(truth, values, scales, settings.level) | {"method": name})[scored]
        for name, values in quantiles.items()
    )
    return forecasts, rows.astype({"method": pd.CategoricalDtype(list(methods))})


def _tables(forecasts: pd.DataFrame, rows: pd.DataFrame, replay: Replay) -> dict[str, pd.DataFrame]:
    recording, settings = replay.recording, replay.settings
    if rows.empty:
        raise ValueError("The windows have no real values to score the forecasts by. Give more --windows.")
    if settings.wide:
        forecasts = widen(forecasts, recording.timeline, recording.readings.channels)
    else:
        forecasts = forecasts.sort_values("cutoff", kind="stable", ignore_index=True)
        forecasts = to_nixtla(forecasts, replay.method, settings) if settings.style else forecasts
    lines = ["channel", *(["statistic"] if settings.summary else [])]
    splits = {"scores": [], "by_step": ["step"], "by_point": [] if settings.summary else ["point"]}
    means = {name: _mean_scores(rows, lines + more) for name, more in splits.items()}
    return {"forecasts": forecasts, **means, "by_window": _by_window(rows, lines)}


def losses(actual: Array, quantiles: Array, scales: Array, level: float) -> dict[str, Array]:
    """`quantiles` begin with the forecast, the lower and the upper bound, and end with those at `CRPS_LEVELS`."""
    errors = np.abs(misses(actual, quantiles[0]))
    return {
        "mae": errors,
        "rmse": errors**2,
        "mase": errors / scales,
        "crps": pinball(actual, quantiles[-len(CRPS_LEVELS) :]),
        "coverage": band_scores(actual, quantiles[1], quantiles[2], level)["coverage"],
    }


def _mean_scores(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """From a row of `losses` for each value and method. Labels are categories, and give the order."""
    means = rows.groupby([*by, "method"], observed=True)[SCORES].mean().reset_index()
    labels = {name: str for name in means if isinstance(means[name].dtype, pd.CategoricalDtype)}
    return means.assign(rmse=np.sqrt(means["rmse"])).astype(labels)


def _by_window(rows: pd.DataFrame, lines: list[str]) -> pd.DataFrame:
    """Each method's mean absolute error, the number of `values` behind it, and the windows' overlap."""
    errors = rows.groupby([*lines, "cutoff", "method"], observed=True)["mae"]
    ends = rows.groupby("cutoff")["time"].max()
    table = errors.mean().unstack()
    table = table.set_axis(list(table.columns), axis=1).assign(values=errors.size().unstack().iloc[:, 0])
    horizon = overlap_of(ends.index.to_numpy(), ends.to_numpy())
    return table.assign(horizon=horizon).reset_index().astype(dict.fromkeys(lines, str))
