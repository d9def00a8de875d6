"""Steps beyond those that have coefficients of their own."""

import numpy as np

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean, smoothed
from farreg._auto.passes import Pass
from farreg._support.types import Array

_FEWEST_DIRECT, _MOST_DIRECT = 3, 28
_GUESSED_GROWTH, _GUESS_IN_CURVES = 0.5, 30  # errors grow as a power of the step: at first guess, a random walk's
_WHOLE_DRIFT = 0.85  # the prior damps even a straight line, so to keep this share of the drift is to keep it all
_YEAR_SHARE = 0.7


def direct_steps(count: int, season: int) -> int:
    """How many steps get their own coefficients, after so many training curves."""
    return max(min(count // 3, _MOST_DIRECT), _FEWEST_DIRECT, season if season <= _MOST_DIRECT else 0)


def continued(run: Pass, origins: Array, medians: Array, quantiles: Array, steps: int) -> tuple[Array, Array]:
    """Medians `(origins, direct, g)` and quantiles about them, carried on to `steps`.

    Each far step is the last direct one at its place in the season, moved by the centre, the covariates, the time of
    year and as much of the drift as the direct steps kept.
    """
    direct, season, traits = medians.shape[1], run.centre.season, run.channel.traits
    stride = season if season <= direct else 1
    half = direct - max(direct // 2 // stride, 1) * stride if stride < direct else direct // 2
    departures = {step: medians[:, step - 1] - run.baseline(step, origins) for step in (half, direct)}
    plain = run.centre.plain
    drift = moving_mean(plain - lagged(plain, 1), 0.02)[origins]
    drift = (drift + smoothed(drift, 24)) / 2
    slope = (departures[direct] - departures[half]) / (direct - half)
    kept = (curve_mean(slope * drift) / (curve_mean(drift**2) + TINY**2) / _WHOLE_DRIFT).clip(0, 1)
    drift *= kept * np.clip(2 * traits.lasting_mean, 0, 1)
    widths = np.ptp(quantiles, axis=-1).mean(axis=-1)
    measured = (np.log(widths[:, -1] / widths[:, half - 1]) / np.log(direct / half)).clip(0, 1)
    power = (traits.count * measured + _GUESS_IN_CURVES * _GUESSED_GROWTH) / (traits.count + _GUESS_IN_CURVES)

    far = np.arange(direct + 1, steps + 1)
    anchors = direct - (direct - far) % stride
    moves = [
        run.baseline(step, origins)
        - run.baseline(anchor, origins)
        + (step - anchor) * drift
        + _swell(run, origins, anchor, step)
        for step, anchor in zip(far, anchors, strict=True)
    ]
    growth = (far / anchors) ** power[:, None]
    return (
        np.hstack([medians, medians[:, anchors - 1] + np.stack(moves, axis=1)]),
        np.hstack([quantiles, quantiles[:, anchors - 1] * growth[..., None, None]]),
    )


def _swell(run: Pass, origins: Array, anchor: int, step: int) -> Array | float:
    year = run.time_of_year
    return 0.0 if year is None else _YEAR_SHARE * year.change(origins, anchor, step)
