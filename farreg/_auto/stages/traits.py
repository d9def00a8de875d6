"""What a channel is like, as measured once on its training curves."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._auto.moving import TINY, curve_mean, lagged, mean_of_seen, moving_mean, moving_median, smoothed
from farreg._auto.stages.centre import MovingCentre
from farreg._support.types import Array, Mask

_LATEST_CURVES = 400
_PROFILE_POWER = 0.7  # a noisy point counts less than a calm one, though not by all of its noise


@dataclass(frozen=True)
class Traits:
    usual_move: float  # the mean absolute surprise of a typical curve
    profile: Array  # (g,): each point's share of it
    joined: float  # from −1 to 1: how much better a curve's first point follows the end of the last than its start
    lasting_mean: float  # from −1 to 1: how much better the last curve's mean does than a slow level
    lasting_shape: float  # likewise, for the rest of it
    has_season: bool
    count: int

    @classmethod
    def of(cls, centre: MovingCentre, present: Mask) -> Self:
        rows, plain = 1 + np.flatnonzero(present[1:])[-_LATEST_CURVES:], centre.plain
        moves = curve_mean(np.abs(centre.surprise[rows]))
        usual = max(float(np.median(moves)), float(moves.mean()) / 10, 1e3 * TINY)
        relative = np.abs(centre.surprise[rows]) / volatility(centre, present, usual)[rows]
        profile = smoothed(np.minimum(relative, 6).mean(axis=0), 36)
        profile = (profile / (profile.mean() + TINY) + 0.1) ** _PROFILE_POWER
        changes, about = plain[rows] - plain[rows - 1], plain[rows] - moving_mean(plain, 0.06)[rows - 1]
        starts = [part - np.median(part) for part in (changes[:, 0], plain[rows, 0] - plain[rows - 1, -1])]
        means = [curve_mean(about), curve_mean(changes)]
        shapes = [about - means[0], changes - means[1]]
        joined, lasting_mean, lasting_shape = _lead(starts, 1), _lead(means, 2), _lead(shapes, 2)
        return cls(usual, profile, joined, lasting_mean, lasting_shape, centre.season > 1, int(present.sum()))

    def at(self, step: int) -> Array:
        """As inputs of the learnt priors."""
        first = float(step == 1)
        kind = [self.has_season, self.joined, self.joined * first, self.lasting_mean, self.lasting_shape]
        size = [np.tanh(np.log(len(self.profile) / 24) / 2), np.tanh(np.log(self.count / 100) / 2)]
        return np.array([first, 1 / step, np.log(step) / 2, *kind, *size])


def volatility(centre: MovingCentre, present: Mask, usual_move: float) -> Array:
    """`(n, 1)`: the size of recent surprises, drawn towards the usual one. No single curve moves it far."""
    moves = curve_mean(np.abs(centre.surprise))
    moves[0] = usual_move
    moves = np.minimum(moves, 4 * np.maximum(lagged(moving_median(moves, 5), 1), usual_move))
    return 0.7 * mean_of_seen(moves, present[:, None], 0.1) + 0.3 * usual_move


def _lead(pair: list[Array], power: float) -> float:
    errors, rival_errors = pair
    ratio = (np.abs(errors).mean() + TINY) / (np.abs(rival_errors).mean() + TINY)
    return float(np.tanh(power * np.log(ratio)) * min(len(errors) / 9, 1))
