"""The members: the regression and the simple forecasts beside it, and their shares by held-out error."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import softmax

from farreg._auto.moving import TINY, curve_mean, smoothed
from farreg._auto.stages.centre import MovingCentre
from farreg._auto.stages.features import Named
from farreg._auto.stages.frequencies import Frequencies
from farreg._support.types import Array

# The first ones get shares by their held-out errors. All can get one from the latest curves.
MEMBERS = (
    *("regression", "prior", "operator", "sliding", "last curve", "median of 7", "mean", "drift", "last season"),
    *("season's median", "last curve with spikes", "median of 3", "centre", "slow level", "last mean", "last point"),
    *("alike curves", "last curve unadjusted"),
)
_SHARED = 10
_HALF_LIFE = 60
REMEMBERED = 4 * _HALF_LIFE  # origins
_AGE_SHARE = 0.25  # of a short series: its first errors come from moving means that had hardly begun
# The shares are pulled, by so many curves' worth of evidence, towards the members that did best alone.
_PULL, _SHARPNESS = 6.0, 3.0
_REGRESSION_FLATTERY, _OPERATOR_FLATTERY = 0.35, 1.5  # of their errors, where blocks overlap wholly
_HEAD_START = 5.0  # of the regression, in log odds


def member_moves(
    fitted: list[Array], features: Named, centre: MovingCentre, spikes: Array, step: int, frequencies: Frequencies
) -> Array:
    """`(members, n, g)`, about the centre. `fitted` has the first three, as coefficients."""
    names = ["sliding", "median of 7", "mean", "slow drift", "median of 3", "slow level"]
    names += ["place median", "near kin"] if centre.season > 1 else ["slower level", "quick level"]
    curves = frequencies.back(np.stack([*fitted, *(features[name] for name in names)]))
    *firsts, seven, mean, drift, three, slow, median, alike = curves
    last, base = centre.last, centre.at(step)
    season_ago = centre.same_place(centre.curves, step) - base if centre.season > 1 else (last + three) / 2
    shared = [*firsts, last, seven, mean, last + (drift + smoothed(drift, 24)) / 2, season_ago, median]
    moved = [slow + curve_mean(last + spikes - slow), slow + (last - slow)[:, -1:]]
    return np.stack(
        [*shared, last + spikes, three, np.zeros_like(last), slow, *moved, alike, centre.curves + spikes - base]
    )


def learn_shares(errors: Array, overlap: float, has_rhythm: bool) -> Array:
    """Convex weights with the least absolute error, from the members' errors `(members, origins, g)`."""
    shares = np.eye(len(errors))[0]
    if errors.shape[1] < 3:
        return shares
    ages = 0.5 ** (np.arange(errors.shape[1])[::-1] / min(_HALF_LIFE, errors.shape[1] * _AGE_SHARE))
    flattered = np.ones(_SHARED)
    # A rhythm takes the operator's place, and its folds leave the overlap out.
    flattered[[0, 2]] += overlap * np.array([_REGRESSION_FLATTERY, _OPERATOR_FLATTERY * (not has_rhythm)])
    flat, cell_ages = errors[:_SHARED].reshape(_SHARED, -1) * flattered[:, None], np.repeat(ages, errors.shape[2])
    evidence, losses = min(len(ages), _HALF_LIFE / np.log(2)), np.abs(flat) @ cell_ages + TINY
    favoured = softmax(_HEAD_START * shares[:_SHARED] - _SHARPNESS * np.sqrt(evidence) * np.log(losses))
    shares[:_SHARED], pull = favoured, np.sqrt(_PULL / evidence)
    for _ in range(2):
        sizes = np.abs(shares[:_SHARED] @ flat)
        weighted = flat * np.sqrt(cell_ages / np.maximum(sizes, max(np.median(sizes), sizes.mean() / 10, TINY)))
        gram = weighted @ weighted.T
        energies, axes = np.linalg.eigh(gram / (gram.diagonal().min() + 1e-6 * gram.trace() + TINY))
        system = np.vstack([(axes * np.sqrt(energies.clip(0))).T, pull * np.eye(_SHARED), np.full(_SHARED, 100.0)])
        found = nnls(system, np.r_[np.zeros(_SHARED), pull * favoured, 100.0], maxiter=300)[0]
        shares[:_SHARED] = found / found.sum()
    return shares
