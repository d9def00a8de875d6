"""Steps beyond those that have coefficients of their own."""

import numpy as np
from scipy.optimize import lsq_linear

from farreg._auto.channel import ChannelPass
from farreg._auto.moving import TINY
from farreg._support.types import Array, Mask

_FEWEST_DIRECT, _MOST_DIRECT = 3, 28  # each costs a pass over the history
_GUESSED_GROWTH, _GUESS_IN_CURVES = 0.5, 30  # errors grow as a power of the step: at first guess, a random walk's
# Shares of the drift, of the way to the mean, and of the way to earlier years, before the series shows its own.
_PRIOR_SHARES, _PRIOR_SPREAD = np.array([0.0, 0.0, 0.7]), 0.5
_JUDGED_AT = (1, 2, 4)  # times the last direct step


def direct_steps(count: int, season: int) -> int:
    """How many steps get their own coefficients, after so many training curves."""
    return max(min(count // 3, _MOST_DIRECT), _FEWEST_DIRECT, season if season <= _MOST_DIRECT else 0)


def learn_long_run(run: ChannelPass, direct: int) -> Array:
    """The three shares, between 0 and 1, that would best have forecast the training curves from far before."""
    judged = [direct * times for times in _JUDGED_AT if times == 1 or 2 * direct * times < len(run.origins)]
    # The first origins have no drift or mean yet.
    places, origins = np.nonzero([run.known(step) & (run.origins >= direct / 2) for step in judged])
    steps = np.array(judged)[places]
    if not len(origins):
        return _PRIOR_SHARES
    targets = run.centre.adjusted[origins + steps] - run.centre.level[origins]
    shares = _shares(_moves(run, origins, steps), targets, steps, _PRIOR_SHARES[:2])
    moves, to_years, available = _long_run(run, np.append(shares, 0), origins, steps)
    if not available.any():
        return np.append(shares, _PRIOR_SHARES[2])
    problem = (to_years[None, available], (targets - moves)[available], steps[available])
    return np.append(shares, _shares(*problem, _PRIOR_SHARES[2:]))


def _shares(moves: Array, targets: Array, steps: Array, prior: Array) -> Array:
    design, targets = moves.reshape(len(prior), -1).T, targets.ravel()
    noise = np.linalg.norm(targets - design @ np.linalg.lstsq(design, targets)[0]) + TINY
    # Origins less than a step apart share their errors.
    weight, precision = np.sqrt(np.sum(1 / steps)) / noise, np.eye(len(prior)) / _PRIOR_SPREAD
    return lsq_linear(np.vstack([weight * design, precision]), np.r_[weight * targets, precision @ prior], (0, 1)).x


def _moves(run: ChannelPass, origins: Array, steps: Array) -> Array:
    """`(2, …, g)`: the drift, and the way from the centre to the mean. The two arguments broadcast."""
    to_mean = run.simple.levels["mean"][origins] - run.centre.level[origins]
    return np.stack(np.broadcast_arrays(steps[..., None] * run.simple.drift[origins], to_mean))


def _long_run(run: ChannelPass, shares: Array, origins: Array, steps: Array) -> tuple[Array, Array, Mask]:
    """Its move from the centre; the way from there to earlier years, of which it has gone a share; and if any."""
    moves = np.tensordot(shares[:2], _moves(run, origins, steps), 1)
    if (years := run.years.get("earlier years")) is None:
        return moves, moves, np.zeros(moves.shape[:-1], bool)
    forecasts, available = years.forecasts(origins, steps)
    to_years = (forecasts - run.centre.level[origins] - moves) * available[..., None]
    return moves + shares[2] * to_years, to_years, available


def continued(
    run: ChannelPass, shares: Array, origins: Array, medians: Array, quantiles: Array, steps: int
) -> tuple[Array, Array]:
    """Medians `(origins, direct, g)` and quantiles about them, carried on to `steps`.

    A far step departs from the long run as the last direct step at its place in the season does. That departure fades
    as far as the series returns to its mean or to its year.
    """
    direct, season, origins = medians.shape[1], run.centre.season, origins[:, None]
    stride = season if season <= direct else 1
    every, far = np.arange(1, steps + 1), np.arange(direct + 1, steps + 1)
    nears = direct - (direct - far) % stride
    moves, _, has_year = _long_run(run, shares, origins, every)
    long_run = run.centre.level[origins] + run.baseline(origins, every) + moves
    returning = 1 - (1 - shares[1]) * (1 - shares[2] * has_year[:, direct:])
    kept = 1 - returning * (1 - nears / far)
    further = long_run[:, direct:] + kept[..., None] * (medians - long_run[:, :direct])[:, nears - 1]

    half = direct - max(direct // 2 // stride, 1) * stride if stride < direct else direct // 2
    widths, count = np.ptp(quantiles, axis=-1).mean(axis=-1), run.channel.folds.rows.stop
    measured = (np.log(widths[:, -1] / widths[:, half - 1]) / np.log(direct / half)).clip(0, 1)
    power = (count * measured + _GUESS_IN_CURVES * _GUESSED_GROWTH) / (count + _GUESS_IN_CURVES)
    growth = (far / nears) ** power[:, None]
    return np.hstack([medians, further]), np.hstack([quantiles, quantiles[:, nears - 1] * growth[..., None, None]])
