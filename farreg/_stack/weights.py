"""The members' weights: non-negative, summing to 1, and with the least held-out squared error."""

import numpy as np

from farreg._stack.smoothing import moving_level
from farreg._support.types import Array

_CALM_SHARE = 0.7  # the worst curves are scaled down to this quantile, or a few would decide
_POOLED_CURVES = 10  # what all channels say counts as this many curves of each
# The latest errors count too, so that a member that stops working is soon dropped.
_RECENT_RATE, _RECENT_SHARE = 0.15, 0.3
# Their share grows steeply with the factor by which one member alone has lately beaten the usual weights.
_BREAK_SHARE, _BREAK_POWER = 4.0, 4
_JITTER, _LEAST_RATIO = 1e-9, 1e-6


def products(errors: Array) -> Array:
    """`(m, d, members, members)`: mean products of the members' errors `(members, m, g, d)`."""
    by_channel = errors.transpose(1, 3, 0, 2)
    return by_channel @ by_channel.swapaxes(-1, -2) / errors.shape[2]


def typical(each: Array) -> Array:
    """`(d, members, members)`: the products of a typical curve, with a ridge that fades as curves are added."""
    sizes = _traces(each)
    caps = np.quantile(sizes, _CALM_SHARE, axis=0)
    factors = 1 / np.maximum(sizes / np.where(caps > 0, caps, np.inf), 1)
    own = np.sum(each * factors, axis=0) / factors.sum(axis=0)
    pooled = _traces(own) * normalised(own).mean(axis=0)
    mixed = (len(each) * own + _POOLED_CURVES * pooled) / (len(each) + _POOLED_CURVES)
    least = np.einsum("daa->da", mixed).min(axis=1)[:, None, None]
    return mixed + least / len(each) * np.eye(mixed.shape[-1])


def recent(each: Array, rows: Array, origins: Array) -> Array:
    """At each origin, the moving mean of the one-step products `each` at the `rows` before it."""
    if not len(each):
        return np.zeros((len(origins), *each.shape[1:]))
    return moving_level(each, _RECENT_RATE, np.zeros(1))[np.searchsorted(rows, origins)]


def blended(usual: Array, lately: Array) -> Array:
    """Recent products count by how badly the usual weights did, not by their size: a storm is no break."""
    mix, tiny = least_error(usual), np.finfo(float).tiny
    own, best = np.einsum("da,...dab,db->...d", mix, lately, mix), np.einsum("...aa->...a", lately).min(axis=-1)
    regret = (own / np.maximum(best, _LEAST_RATIO * own + tiny) - 1).clip(0)[..., None, None]
    size = np.minimum(_traces(lately), np.maximum(_traces(usual), _JITTER * _traces(lately)))
    return usual + (_RECENT_SHARE + _BREAK_SHARE * regret**_BREAK_POWER) * size * normalised(lately)


def normalised(matrices: Array) -> Array:
    return matrices / np.maximum(_traces(matrices), np.finfo(float).tiny)


def least_error(matrices: Array) -> Array:
    """`(..., members)`: the weights w that minimise wᵀAw, for a whole batch of matrices A at once.

    This is the active-set method of Lawson and Hanson. SciPy's takes one matrix a call, and there is one for
    each origin, step and channel.
    """
    size = matrices.shape[-1]
    systems = normalised(matrices).reshape(-1, size, size) + _JITTER * np.eye(size)
    weights, free = np.full(systems.shape[:2], 1 / size), np.ones(systems.shape[:2], bool)
    open_ = np.arange(len(systems))
    for _ in range(4 * size):
        system, now, used = systems[open_], weights[open_], free[open_]
        masked = np.where(used[:, :, None] & used[:, None], system, np.eye(size))
        best = np.linalg.solve(masked, used[..., None].astype(float))[..., 0]
        best /= best.sum(axis=1, keepdims=True)
        reach = np.divide(now, now - best, out=np.full(now.shape, np.inf), where=best < 0)
        blocked, each = np.isfinite(reach).any(axis=1), np.arange(len(open_))
        now += np.minimum(reach.min(axis=1, keepdims=True), 1) * (best - now)
        used[each[blocked], reach.argmin(axis=1)[blocked]] = False
        slopes = np.einsum("bij,bj->bi", system, now)
        gains = np.where(used, 0, np.sum(slopes * now, axis=1, keepdims=True) - slopes)
        freed = ~blocked & (gains.max(axis=1) > _JITTER**1.5)
        used[each[freed], gains.argmax(axis=1)[freed]] = True
        weights[open_], free[open_] = now.clip(0) * used, used
        if not len(open_ := open_[blocked | freed]):
            break
    return (weights / weights.sum(axis=1, keepdims=True)).reshape(matrices.shape[:-1])


def combined(forecasts: Array, matrices: Array) -> Array:
    """`(m, g, d)` from the members' forecasts `(members, m, g, d)` and each origin's products."""
    return np.einsum("amgd,mda->mgd", forecasts, least_error(matrices))


def _traces(matrices: Array) -> Array:
    return np.einsum("...aa->...", matrices)[..., None, None]
