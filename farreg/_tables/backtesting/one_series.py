"""The backtest of one series: its forecasts and scores as tables."""

import numpy as np
import pandas as pd

from farreg._reading.recording import Recording
from farreg._support.console import Note
from farreg._support.phrases import counted
from farreg._support.types import Array
from farreg._tables.backtesting.naive import naive_quantiles
from farreg._tables.backtesting.replay import Replay
from farreg._tables.backtesting.scores import CRPS_LEVELS, NAIVE, losses, mase_scales, mean_scores
from farreg._tables.backtesting.windows import window_edges
from farreg._tables.many.outcomes import Outcome
from farreg._tables.many.pieces import Piece
from farreg._tables.one_series import open_piece
from farreg._tables.output.nixtla import nixtla_names, to_nixtla
from farreg._tables.output.panels import to_panels
from farreg._tables.output.rows import Slots
from farreg._tables.output.wide import names_and_stamps, widen
from farreg._tables.settings import Settings
from farreg._tables.summaries import occurrences, summarise
from farreg._time.ticks import Ticks

_PLOTTED_POINTS = 500


def backtest_piece(piece: Piece, settings: Settings, note: Note) -> Outcome:
    recording, saved = open_piece(piece, settings, note)
    for text in recording.series().notes:
        note(text)
    if saved is not None:
        note("A saved model is not refitted. If it was fitted to these windows, the scores flatter it.")
    timeline, actual, summary = recording.timeline, recording.actual, settings.summary
    instants, size = timeline.instants(0, len(actual)), len(timeline.grid)
    edges = window_edges(recording, instants.places, settings)
    replay = Replay(recording, edges, np.array([*settings.levels.values(), *CRPS_LEVELS]), settings, saved)
    own, first = replay.run(), int(edges[0]) // size
    _note_failures(replay, own, note)
    cutoffs = instants.times[np.searchsorted(np.maximum.accumulate(instants.places), edges[:-1]) - 1]
    if summary:
        actual = summarise(actual, occurrences(timeline, 0, len(actual)), summary)
        edges = edges // size * len(summary)
    methods = {replay.method: own, NAIVE: _naive(actual, edges, replay.levels)}
    slots = Slots.of(timeline, first, len(actual) - first, summary)
    tables = _tables(recording, slots, actual, edges, cutoffs, methods, settings)
    shown = min(max(_PLOTTED_POINTS // slots.size, 2), own.shape[1])
    lines = len(actual) - shown, actual[-shown:], own[:3, -shown:], recording.readings.channels
    return Outcome(tables, tuple(to_panels(timeline, *lines, summary)) if piece.is_drawn else ())


def _note_failures(replay: Replay, quantiles: Array, note: Note) -> None:
    reason = next(iter(replay.failures.values()), ValueError("The windows do not fall on the points of their history."))
    if np.isnan(quantiles).all():
        raise reason
    if replay.failures:
        note(f"Left out {counted(len(replay.failures), 'window')}, for some or all channels. {reason}")


def _naive(actual: Array, edges: Ticks, levels: Array) -> Array:
    """In the shape of `Replay.run`."""
    size, channels = actual.shape[1:]
    first = edges[0] // size
    found = np.full((len(levels), (len(actual) - first) * size, channels), np.nan)
    for cut, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        # These curves end at the cut-off, wherever in the day that is.
        past = np.pad(actual.reshape(-1, channels)[:cut], ((-cut % size, 0), (0, 0)), constant_values=np.nan)
        quantiles = naive_quantiles(past.reshape(-1, size, channels), -(-(stop - cut) // size), levels)
        found[:, cut - first * size : stop - first * size] = quantiles.reshape(len(levels), -1, channels)[
            :, : stop - cut
        ]
    return found.reshape(len(levels), -1, size, channels)


def _tables(
    recording: Recording,
    slots: Slots,
    actual: Array,
    edges: Ticks,
    cutoffs: pd.Index,
    methods: dict[str, Array],
    settings: Settings,
) -> dict[str, pd.DataFrame]:
    (method, own), channels, size = next(iter(methods.items())), recording.readings.channels, slots.size
    wanted = ~np.isnan(own[0].reshape(-1, len(channels))[slots.instants.places])
    slot, channel = np.nonzero(wanted)
    places = slots.instants.places[slot]
    window = np.searchsorted(edges, slots.first * size + places, "right") - 1

    parts = {"actual": actual[slots.first :]} | dict(zip(settings.levels, own, strict=False))
    if settings.style:
        parts |= dict(zip(nixtla_names("SeasonalNaive", settings).values(), methods[NAIVE], strict=False))
    forecasts = slots.rows(wanted, channels, parts, stamped=not settings.wide)
    if settings.wide:
        forecasts = widen(forecasts, recording.timeline, channels)
    else:
        forecasts.insert(0, "cutoff", cutoffs[window])
        forecasts = to_nixtla(forecasts, method, settings) if settings.style else forecasts.reset_index(drop=True)

    curve, point = np.divmod(places, size)
    truth, within = actual[slots.first + curve, point, channel], "statistic" if settings.summary else "point"
    quantiles = {name: each[:, curve, point, channel] for name, each in methods.items()}
    scored = ~np.isnan(truth + quantiles[NAIVE][0])  # both methods are scored on the same values
    if not scored.any():
        raise ValueError("The windows have no real values to score the forecasts by. Give more --windows.")
    scales = mase_scales(actual, edges[:-1], pooled=not settings.summary)[window, point, channel]
    labels = {
        "channel": pd.Categorical.from_codes(channel, channels),
        within: pd.Categorical.from_codes(point, settings.summary or names_and_stamps(recording.timeline, 0, 1)[0]),
        "step": 1 + (slots.first * size + places - edges[window]) // size,
        "window": window - len(cutoffs),  # counted from the end, so that series which end together share them
    }
    rows = pd.concat(
        pd.DataFrame(labels | losses(truth, each, scales) | {"method": name})[scored]
        for name, each in quantiles.items()
    ).astype({"method": pd.CategoricalDtype(list(methods))})
    lines = ["channel", *(["statistic"] if settings.summary else [])]
    splits = {
        "scores": [],
        "by_step": ["step"],
        "by_point": [] if settings.summary else ["point"],
        "by_window": ["window"],
    }
    return {"forecasts": forecasts} | {name: mean_scores(rows, lines + more) for name, more in splits.items()}
