"""The network's training examples: `AutoFAR` is fitted to stretches of a series, and forecasts what follows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from farreg._data.training import Training
from farreg._forecasting.auto.channel import ChannelPass, level_and_shape
from farreg._forecasting.auto.estimator import AutoFAR
from farreg._forecasting.auto.network import as_table
from farreg._support.arrays import Array

_LENGTHS, _CUTS = (3, 5, 8, 14, 22, 40, 55, 70, 110, 200, 450, 800), 5  # curves to fit to, and fits of each series
_FAR_STEPS = ((4, 5), (4, 6), (4, 7), (5, 7), (8, 12), (18, 26))
_ROWS, _CELLS = 24, 100  # taken at each step
_LARGEST = 1000.0  # error sizes


class Examples(NamedTuple):
    """A row for each point that was forecast. Distances and errors are from the regression, in error sizes."""

    inputs: Array
    distances: Array  # (examples, level or shape, members)
    log_odds: Array  # likewise
    errors: Array
    costs: Array  # of one error size, beside the usual error of its series in the data's units


def joined(parts: list[Examples]) -> Examples:
    return Examples(*(np.concatenate(field, dtype=np.float32) for field in zip(*parts, strict=True)))


def examples_of(series: pd.DataFrame, seed: int) -> tuple[list[str], list[Examples]]:
    """The names of the inputs, and the examples of each fit and step."""
    random, names, parts = np.random.default_rng(seed), list[str](), []
    for count, stretch in _cuts(series, random):
        model, whole = AutoFAR().fit(stretch[:count])._model, Training.read(stretch, None, 1, follows_dates=True)
        (fitted,) = model.passes(model.prepared[0].window, is_training=True)
        (later,) = model.passes(model.window(whole.curves, len(stretch)))
        most = min(model.direct_steps, len(stretch) - count)
        for step in (1, 2, 3, *(step for step in _FAR_STEPS[random.integers(len(_FAR_STEPS))] if step <= most)):
            fitted.forecasts(step)  # which learns the step
            names, examples = _of_one_step(later, step, np.arange(count - 1, len(stretch) - step), random)
            parts.append(examples)
    return names, parts


def fingerprint() -> Array:
    """Each input's mean on one made-up series. It is stored with the network, so that a test notices any change."""
    rows, points = np.arange(480)[:, None], np.arange(6)
    values = 9 + np.sin(rows / 58) + (rows % 7 > 4) * points / 3 + np.sin(rows**2 * (1 + points) / 7) / 2
    model = AutoFAR(season=7).fit(pd.DataFrame(values, pd.date_range("2020-01-06", periods=len(rows))))._model
    (run,) = model.passes(model.prepared[0].window, is_training=True)
    inputs = [run.network_inputs(run.forecasts(step), np.arange(400, 470)) for step in (1, 2)]
    return np.mean([as_table(named.values()) for named in inputs], axis=(0, 1, 2))


def _cuts(series: pd.DataFrame, random: np.random.Generator) -> Iterator[tuple[int, pd.DataFrame]]:
    """How many curves to fit to, and those with the ones that follow."""
    lengths = [(count, count + np.clip(count // 3, 6, 80)) for count in _LENGTHS]
    lengths = [(count, length) for count, length in lengths if length <= len(series)]
    # Each length is as likely as it is informative: the shortest are mostly noise.
    odds = np.sqrt([count for count, _ in lengths]).clip(max=8)
    for choice in random.choice(len(lengths), _CUTS, p=odds / odds.sum()):
        count, length = lengths[choice]
        first = random.integers(len(series) - length + 1)
        if np.ptp(series.iloc[first : first + length].to_numpy(), axis=0).any():
            yield count, series.iloc[first : first + length]


def _of_one_step(later: ChannelPass, step: int, rows: Array, random: np.random.Generator) -> tuple[list[str], Examples]:
    forecast, scale = later.forecasts(step), later.channel.preparation.scale
    regression, errors, sizes = forecast.members[0], forecast.errors.errors, forecast.errors.sizes
    usual = np.abs(scale.back((regression + errors)[rows]) - scale.back(regression[rows])).mean()
    rows = random.permutation(rows)[:_ROWS]
    costs, inputs = scale.slope(regression[rows]) * sizes[rows], later.network_inputs(forecast, rows)
    distances = level_and_shape(forecast.members[:, rows] - regression[rows]) / sizes[rows, :, None, None]
    row, point = cells = random.integers(len(rows), size=_CELLS), random.integers(sizes.shape[1], size=_CELLS)
    return list(inputs), Examples(
        as_table(inputs.values())[cells].astype(np.float32),
        distances[cells].clip(-_LARGEST, _LARGEST).astype(np.float32),
        forecast.log_odds(rows[row]),
        (errors / sizes)[rows[row], point].clip(-_LARGEST, _LARGEST),
        costs[cells] / (0.7 * usual + 0.3 * costs.mean()),
    )
