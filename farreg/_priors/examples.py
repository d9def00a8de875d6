"""What the networks learn from: the curves that follow a fit to a stretch of a series, as the stages see them."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from farreg._auto.model import Design, Model, own_season
from farreg._auto.passes import Pass
from farreg._auto.stages.prior_weights import weight_inputs
from farreg._auto.window import Window
from farreg._series.training import Training
from farreg._support.types import Array

Examples = tuple[Array, ...]  # the inputs first, and each with a row for each example
Take = Callable[[Pass, Pass, int, Array, np.random.Generator], Examples]

FREQUENCIES = 16  # kept of each curve: the first nine, and a sample of the rest
_LENGTHS, _MOST_CUTS = (3, 5, 8, 14, 22, 40, 70, 150, 400, 900), 5
_FAR_STEPS = ((4, 5), (4, 6), (4, 7), (4, 7), (8, 12), (18, 26))
_ROWS, _CELLS = 16, 200  # taken at each step


def examples_of(series: pd.DataFrame, take: Take, seed: int) -> Examples:
    random, found = np.random.default_rng(seed), []
    for count, stretch in _cuts(series, random):
        training, whole = (Training.read(part, None, 1, follows_dates=True) for part in (stretch[:count], stretch))
        clock = training.clock if training.clock.calendar else None
        design = Design(own_season(training.curves, clock.cycles() if clock else None), 7, (), clock)
        model = Model.fit(training.curves, design)
        (fitted,), (later,) = (
            model.passes(Window.of(part.curves, len(part.curves), (), clock)) for part in (training, whole)
        )
        most = min(model.direct_steps, len(stretch) - count)
        # The near steps, and now and then a far one, which may use the regression of the step before it.
        for step in (1, 2, 3, *(step for step in _FAR_STEPS[random.integers(len(_FAR_STEPS))] if step <= most)):
            rows = np.arange(count - 1, len(stretch) - step)
            found.append(take(fitted, later, step, rows, random))
    return tuple(np.concatenate(parts).astype(np.float32) for parts in zip(*found, strict=True))


def _cuts(series: pd.DataFrame, random: np.random.Generator) -> Iterator[tuple[int, pd.DataFrame]]:
    """How many curves to fit to, and those with the ones that follow."""
    lengths = [(count, count + np.clip(count // 2, 4, 80)) for count in _LENGTHS]
    lengths = [(count, length) for count, length in lengths if length <= len(series)]
    # Each length is as likely as it is informative: the shortest are mostly noise.
    odds = np.sqrt([count for count, _ in lengths]).clip(max=6)
    for place in random.choice(len(lengths), _MOST_CUTS, p=odds / odds.sum()):
        count, length = lengths[place]
        first = random.integers(len(series) - length + 1)
        if np.ptp(series.iloc[first : first + count].to_numpy(), axis=0).any():
            yield count, series.iloc[first : first + length]


def for_weights(fitted: Pass, later: Pass, step: int, rows: Array, random: np.random.Generator) -> Examples:
    """Inputs, and the features with the target last, `(rows, features + 1, FREQUENCIES)`, in units of the error."""
    features, (targets, known) = later.features(step, fitted.features(step, None)[2])[0], later.targets(step)
    targets, rows = later.frequencies.forward(targets), random.permutation(rows)[:_ROWS]
    inputs, norms = weight_inputs(features, targets, known, step, later.channel.traits, later.frequencies)
    table = np.stack([part[rows] for part in (*features.values(), targets)], axis=1)
    if (rest := table.shape[2] - 9) > (room := FREQUENCIES - 9):
        table = np.concatenate(
            [table[..., :9], table[..., 9 + random.permutation(rest)[:room]] * np.sqrt(rest / room)], axis=2
        )
    table = np.pad(table, ((0, 0), (0, 0), (0, FREQUENCIES - table.shape[2])))
    return inputs[rows], (table / (0.6 * norms[rows, None] + 0.4 * norms[rows].mean())).clip(-300, 300)


def for_spread(fitted: Pass, later: Pass, step: int, rows: Array, random: np.random.Generator) -> Examples:
    """Inputs, the members' distances and the error in error sizes, and what one such size costs in the data's units."""
    blended, scale = later.blended(step, fitted.blended(step, None).fitted), later.channel.preparation.scale
    blend, errors, sizes = blended.members[0], blended.record.errors, blended.record.sizes
    usual = np.abs(scale.back((blend + errors)[rows]) - scale.back(blend[rows])).mean()
    rows = random.permutation(rows)[:_ROWS]
    costs = scale.slope(blend[rows]) * sizes[rows]
    inputs, distances = later.spread_inputs(blended, rows)
    parts = (inputs, np.moveaxis(distances, 0, -1), (errors / sizes)[rows], costs / (0.7 * usual + 0.3 * costs.mean()))
    cells = random.integers(len(rows), size=_CELLS), random.integers(sizes.shape[1], size=_CELLS)
    return tuple(part[cells].clip(-1000, 1000) for part in parts)
