"""What the prior for the features' weights is told: how simple forecasts have fared, and how the last curves lie."""

import numpy as np

from farreg._auto.moving import TINY, moving_median, settled
from farreg._auto.stages.features import Named
from farreg._auto.stages.frequencies import Frequencies
from farreg._auto.stages.traits import Traits
from farreg._support.types import Array, Mask

_SIGNED = (
    *("last", "second last", "third last", "slow level", "slower level", "median of 3", "median of 7", "drift"),
    *("slow drift", "end 3", "tail 3", "operator", "sliding", "pattern", "place surprise", "near kin"),
)
_FOLLOWED_CLOSELY = [0, 1, 2, 5, 6, 7, 9, 10]  # of the rivals
_LARGEST_LOG_RATIO = 1.5


def weight_inputs(
    features: Named, targets: Array, known: Mask, step: int, traits: Traits, frequencies: Frequencies
) -> tuple[Array, Array]:
    """The inputs `(n, inputs)`, none of which has a unit, and the norm `(n, 1)` that an error is expected to have."""
    f, count, guess = features, len(targets), traits.usual_move * np.sqrt(targets.shape[1])
    last = f["last"]
    rivals = [last, np.zeros_like(last), f["slow level"], f["mean"], f["median of 7"], last + f["slow drift"]]
    rivals += [f["operator"], f["sliding"], (last + f["slow level"]) / 2, f["place median"]]
    rivals += [f["near kin"] + f["quick pattern"], f["end 3"]]
    errors = np.stack([frequencies.norms(rival - targets) for rival in rivals], axis=1)
    middle = np.sort(errors, axis=1)[:, len(rivals) // 2, None]
    whole = np.linalg.norm(middle, axis=2, keepdims=True) * known[:, None, None]
    errors = np.hstack([errors, middle]) * np.minimum(
        3 * np.maximum(moving_median(whole, 9), guess) / (whole + TINY), 1
    )
    slow, quick = (np.log(settled(errors, known, rate, step, guess / 4) + 0.003 * guess) for rate in (0.015, 0.2))
    sizes = np.exp((slow[:, -1] + quick[:, -1]) / 2)
    norm = np.linalg.norm(sizes, axis=1, keepdims=True)
    leads = np.hstack([slow[:, :-1] - slow[:, -1:], quick[:, _FOLLOWED_CLOSELY] - quick[:, -1:]])

    apart = [last, last - f["second last"], last - f["median of 3"], f["slow level"], f["operator"] - f["sliding"]]
    apart = np.stack([frequencies.norms(part) for part in (*apart, f["place surprise"], f["quick pattern"])]) / sizes
    # A fall is read as a rise is, but for one input that says which it was.
    side = np.tanh(8 * last[:, :1] / sizes[:, :1])
    means = side * np.arcsinh(np.stack([f[name][:, 0] for name in _SIGNED], axis=1) / sizes[:, :1])
    others = np.stack([f["second last"], f["pattern"], f["drift"]])
    products = frequencies.norms(last) * frequencies.norms(others) + 1e-4 * sizes**2
    cosines = (last * others @ frequencies.members / products)[..., 1:]
    inputs = [leads.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO).reshape(count, -1), quick[:, -1] - slow[:, -1]]
    inputs += [np.log(sizes / norm + 0.01), *np.log(apart + 0.1), means, side, *cosines]
    return np.hstack([*inputs, np.tile(traits.at(step), (count, 1))]), norm
