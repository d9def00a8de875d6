"""After a break, the blend lags behind. A member that has beaten it by far, twice running, then takes over."""

import numpy as np

from farreg._auto.moving import TINY, curve_mean, settled
from farreg._auto.stages.blend import MEMBERS
from farreg._support.types import Array, Mask

_QUICK = [MEMBERS.index(name) for name in ("last curve with spikes", "last curve unadjusted", "last mean")]
# In logarithms of the ratio of the errors: where a member begins to take over, where it has, and the most that counts.
_BEGINS, _COMPLETE, _LARGEST = 0.35, 0.65, 1.2
_UNUSUAL = 2.2
_FADING = 0.08  # a curve


def takeovers(blend_errors: Array, errors: Array, known: Mask, usual_move: float) -> Array:
    """`(n, members)`: the shares taken at each origin, from one-step errors `(n, g)` and `(members, n, g)`."""
    # A small shift of the level stands out from the noise only in the curves' means.
    sizes = curve_mean(np.abs(np.stack([blend_errors, *errors[_QUICK[:-1]]], axis=1)))
    means = np.abs(curve_mean(np.stack([blend_errors, errors[_QUICK[-1]]], axis=1)))
    leads = np.hstack([_leads(part[..., 0], known, usual_move) for part in (sizes, means)])
    leads = np.minimum(leads, np.concatenate([np.zeros_like(leads[:1]), leads[:-1]]))
    ramp = _FADING * np.arange(len(leads))[:, None]
    held = np.concatenate([np.zeros((1, len(_QUICK))), np.maximum.accumulate(leads + ramp) - ramp])
    taken = ((held - _BEGINS) / (_COMPLETE - _BEGINS)).clip(0, 1)[np.cumsum(known) - known]
    # The season is dropped only as far as keeping it does not do.
    taken[:, 1] = np.maximum(taken[:, 1] - taken[:, 0], 0)
    shares = np.zeros((len(known), len(MEMBERS)))
    shares[:, _QUICK] = taken / np.maximum(taken.sum(axis=1, keepdims=True), 1)
    return shares


def _leads(sizes: Array, known: Mask, usual_move: float) -> Array:
    """Over the first column. With its usual size added to both, a member that is exact by chance has no great lead."""
    usual = settled(sizes[:, :1].clip(max=4 * usual_move), known, 0.02, 1, usual_move) + TINY
    leads = np.log((sizes[:, :1] + usual) / (sizes[:, 1:] + usual))
    # And it counts only where the error is too large for chance.
    return np.minimum(leads, np.log(sizes[:, :1] / (_UNUSUAL * usual) + TINY))[known].clip(max=_LARGEST)
