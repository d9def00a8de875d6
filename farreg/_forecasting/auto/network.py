"""The pretrained network that weighs the members and gives the quantiles about their blend, and its inputs.

No input has a unit: distances are measured in recent error sizes. The small numbers added to ratios keep their
logarithms finite. The network was trained with them, and they are not tuned.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.special import ndtri, softmax

from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.moving import (
    TINY,
    WILD,
    ahead_of,
    arrived_mean,
    curve_mean,
    lagged,
    mean_of_seen,
    moving_mean,
    moving_median,
    smoothed,
)
from farreg._support.arrays import Array, Mask

_SLOW_RATE, _RECENT_RATE, _QUICK_RATE = 0.01, 0.08, 0.25  # they remember 100, 12 and 4 errors
_USUAL_ERRORS = 15  # so many say what a usual error is
_LEAST_SHARE = 0.02  # of the curve's mean size, at a point whose own errors are 0

_WEEK, _MONTH = 7, 29  # curves over which a range is taken; odd, as SciPy's filters want
_QUICK_INPUT_RATE, _SLOW_INPUT_RATE = 0.3, 0.03  # they remember 3 and 30 curves
_REACHES = (-2.5, -1.5, -0.5, 0.5, 1.5, 2.5)  # the shares of errors beyond these show their skew and their tails
_LOSSES = ("slow loss of level", "slow loss of shape", "quick loss of level", "quick loss of shape")

PRIORS_FILE = Path(__file__).with_name("priors.npz")  # `python -m farreg._priors` rebuilds it
_LOWER_LEVELS = np.array([0.008, 0.03, 0.1, 0.2, 0.3, 0.4])
LEVELS = np.concatenate([_LOWER_LEVELS, [0.5], 1 - _LOWER_LEVELS[::-1]])
SCORES = ndtri(LEVELS)
SIDE = len(_LOWER_LEVELS)  # quantiles on each side of the median
LARGEST_INPUT = 5.0  # standard deviations: an input beyond all that was learnt from counts as the most extreme one
_HOPELESS = -2.5  # log odds, at 3.5 times the error. The network has seen few such members, so they fade faster.
LOG_GAPS = (-7.0, 4.0)  # between neighbouring quantiles, in error sizes


class RecentErrors:
    """The moving sizes of one step's errors, and the members' moving losses, as each origin knows them."""

    def __init__(self, errors: Array, known: Mask, seen: Mask, step: int, usual: float, limits: Array) -> None:
        """`errors` `(members, n, g)` has the regression's first, and is overwritten.

        `known` has the origins whose error counts, and `seen` `(n, g)` the cells whose truth is no filled hole.
        `usual` is the size of an innovation, and `limits` `(n, 1)` that of a spike, beyond which no error counts.
        """
        self.step, self.known, self.seen, self.errors = step, known, seen, errors[0] * known[:, None]
        limit = np.sqrt(step) * ahead_of(limits, step)
        self.clipped = self.errors.clip(-limit, limit)
        # The guess stands in for errors that have not come in, and lies between white noise's and a random walk's.
        # It must fade, or it would set the band of an exact series.
        guess, sizes = usual * step**0.25, curve_mean(np.abs(self.clipped))
        self._guesses = guess / (1 + lagged(np.cumsum(known), step)[:, None] / WILD)
        largest = WILD * np.maximum(moving_median(sizes, _USUAL_ERRORS), guess / 2)
        self.magnitudes = np.abs(self.clipped) * np.minimum(largest / (sizes + TINY), 1)
        if not seen.all():
            typical = mean_of_seen(self.magnitudes, seen & known[:, None], _RECENT_RATE)
            self.magnitudes = np.where(seen, self.magnitudes, typical)
        self.slow, self.recent = (self.mean(self.magnitudes, rate) for rate in (_SLOW_RATE, _RECENT_RATE))
        self.floor = _LEAST_SHARE * curve_mean(self.slow) + TINY
        self.sizes = smoothed(self.slow + self.recent) / 2 + self.floor

        self.weights = weights = seen / curve_mean(1.0 * seen).clip(TINY)  # for a mean over the seen cells
        means = curve_mean(errors if seen.all() else errors * weights)
        errors -= means
        errors *= weights
        parts = np.stack([np.abs(means), curve_mean(np.abs(errors, out=errors))])[..., 0].transpose(2, 0, 1)
        # A spike, which every member misses, is scaled down. After a break some member is right, and the rest pay.
        best, largest = parts.sum(axis=1, keepdims=True).min(axis=2, keepdims=True), largest[..., None]
        parts = (parts * np.minimum(largest / (best + TINY), 1)).reshape(len(known), -1)
        # The slow losses would remember a break for good, so there its size is limited.
        slow, quick = self.mean(np.minimum(parts, WILD * largest[..., 0]), _SLOW_RATE), self.mean(parts, _QUICK_RATE)
        losses = np.stack([slow + self.floor, quick + self.floor], axis=1)
        self.losses = losses.reshape(len(known), 2, 2, -1)  # (n, slow or quick, level or shape, members)

    def shares_beyond(self) -> Array:
        """`(n, reaches)`: the log of how much more often than Laplace's the errors have gone beyond so many sizes."""
        relative, expected = self.errors / self.sizes, np.exp(-np.abs(_REACHES)) / 2
        shares = np.hstack([curve_mean(self.weights * (relative / reach > 1)) for reach in _REACHES]) / expected
        return np.log(arrived_mean(shares, self.known, _SLOW_RATE, self.step, 1.0) + 0.1)

    def mean(self, values: Array, rate: float) -> Array:
        return arrived_mean(values, self.known, rate, self.step, self._guesses)


class NetworkInputs:
    """The network's inputs. Those on the state of the series come from the one-step errors, and serve all steps."""

    def __init__(self, first: RecentErrors, values: Array, volatility: Array, season: int) -> None:
        """`values` are the curves without their spikes."""
        self._sizes, self._volatility, self._season = first.sizes, volatility, season
        size, quick = curve_mean(first.sizes), first.mean(first.magnitudes, _QUICK_INPUT_RATE) + first.floor
        # Stand-ins for missing curves would pass for a calm, so the last real error holds.
        rows = np.maximum.accumulate(np.arange(len(size)) * np.append(False, first.known[:-1]))
        latest, unclipped = (
            part[rows - 1] * (rows > 0)[:, None] / first.sizes for part in (first.clipped, first.errors)
        )
        mean, magnitude = curve_mean(latest), curve_mean(np.abs(latest) * first.weights[rows - 1])
        signs = np.tanh(mean)
        starts = (values[:, :1] - lagged(values[:, side], 1) for side in (slice(1), slice(-1, None)))
        by_start, by_end = (
            moving_mean(np.abs(x - moving_mean(x, _SLOW_INPUT_RATE)), _SLOW_INPUT_RATE) + first.floor for x in starts
        )
        self._range = {
            f"{name} of {width}": extreme(values, width, axis=0, origin=width // 2, mode="nearest")
            for width in (_WEEK, _MONTH)
            for name, extreme in (("highest", maximum_filter1d), ("lowest", minimum_filter1d))
        }
        lowest = self._range[f"lowest of {_MONTH}"].min(axis=1, keepdims=True)
        self._range |= {"lowest of all": lowest, "highest of all": self._range[f"highest of {_MONTH}"].max(1)[:, None]}
        ratios = {
            "quick error size": smoothed(quick) / first.sizes,
            "quick error size, mean": curve_mean(quick) / size,
            "volatility over its past": volatility / moving_mean(volatility, _SLOW_INPUT_RATE / 3),
            "last error's size": magnitude + 0.1,
            "error before's size": lagged(magnitude, 1) + 0.1,
            "last error's roughness": curve_mean(np.abs(np.diff(latest, prepend=latest[:, :1]))) + 0.1,
            "last change's size": curve_mean(np.abs(values - lagged(values, 1))) / size + 0.1,
            "joins": by_start / by_end,
        }
        self._state = {name: np.log(ratio) for name, ratio in ratios.items()}
        self._state |= {
            "last error": np.arcsinh(smoothed(latest)),
            "last error, mean": np.arcsinh(mean),
            "last error, median": np.arcsinh(np.median(unclipped, axis=1, keepdims=True)),  # a break, but no spike
            "last error, end": np.arcsinh(latest[:, -1:]),
            "error before, mean": np.arcsinh(lagged(mean, 1)),
            "bias": moving_mean(signs, _QUICK_INPUT_RATE / 2),
            "autocorrelation": moving_mean(signs * lagged(signs, 1), _SLOW_INPUT_RATE),
            "share at the lowest": moving_mean(1.0 * (values <= lowest + 1e-3 * size), _SLOW_INPUT_RATE),
        }

    def at(
        self, rows: Array, members: Array, available: Mask, errors: RecentErrors, curvature: Array
    ) -> dict[str, Array]:
        """The inputs by name, each broadcasting to `(rows, g)`. `members` has the forecasts at `rows`."""
        sizes, floor, step, points = errors.sizes[rows], errors.floor[rows], errors.step, members.shape[2]
        size, forecast, along = curve_mean(sizes), members[0], (np.arange(points) + 0.5) / points
        distances = np.arcsinh((members - forecast) / sizes)
        levels = np.arcsinh(curve_mean(members - forecast) / size)
        losses = np.log(errors.losses[rows] / errors.losses[rows, ..., :1]) * available[:, None, None]
        inputs = {name: values[rows] for name, values in self._state.items()}
        for number, member in enumerate(MEMBERS[1:], start=1):
            inputs[f"{member}: distance"], inputs[f"{member}: mean distance"] = distances[number], levels[number]
            for name, loss in zip(_LOSSES, losses[..., number].reshape(len(rows), -1).T, strict=True):
                inputs[f"{member}: {name}"] = loss[:, None]
        inputs |= {name: np.arcsinh((values[rows] - forecast) / sizes) for name, values in self._range.items()}
        shares = errors.shares_beyond()[rows]
        inputs |= {f"share beyond {reach:+} sizes": shares[:, [number]] for number, reach in enumerate(_REACHES)}
        disagreement = np.abs(distances).sum(axis=0) / available.sum(axis=1, keepdims=True) + 0.05
        count = np.cumsum(errors.known)[(rows - step).clip(0), None]
        ratios = {
            "slow error size": (errors.slow[rows] + floor) / sizes,
            "recent error size": (errors.recent[rows] + floor) / sizes,
            "recent error size, mean": (curve_mean(errors.recent[rows]) + floor) / size,
            "growth with the step": sizes / self._sizes[rows],
            "size over its mean": sizes / size,
            "level's share of the error": errors.losses[rows, 0, 0, :1] / size,
            "volatility": self._volatility[rows] / size,
            "disagreement": disagreement,
            "disagreement, mean": curve_mean(disagreement),
            "steepness": 1 + np.abs(np.gradient(forecast, axis=1) if points > 1 else 0) / sizes,
        }
        inputs |= {name: np.log(ratio) for name, ratio in ratios.items()}
        return inputs | {
            "curvature": np.tanh(curvature * sizes),
            "few errors": 1 / np.sqrt(1 + count),
            "many errors": np.tanh(np.log((1 + count) / 100) / 2),
            "has a year": 1.0 * available[:, MEMBERS.index("last year"), None],
            "has a season": np.array(float(self._season > 1)),
            "points": np.tanh(np.log(points / 24) / 2),
            "step": np.log(step),
            "first step": np.array(float(step == 1)),
            "along": along,
            "first points": np.exp(-along * points / 3) if step == 1 else np.array(0.0),
            "first quarter": np.exp(-4 * along) if step == 1 else np.array(0.0),
        }


class Network:
    """Layers of rectified units on standardised inputs, which it takes by name. It averages several such nets."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        self.inputs, self._means, self._spreads = arrays["inputs"].tolist(), arrays["means"], arrays["spreads"]
        count = sum(name.startswith("weights") for name in arrays)
        self._layers = [(arrays[f"weights {j}"].astype(float), arrays[f"offsets {j}"]) for j in range(count)]

    def __call__(self, inputs: dict[str, Array], log_odds: Array) -> tuple[Array, Array]:
        """The weights `(rows, g, level or shape, members)`, and quantiles in error sizes `(rows, g, levels)`."""
        values = (as_table(inputs[name] for name in self.inputs) - self._means) / self._spreads
        cells, values = values.shape[:2], values.clip(-LARGEST_INPUT, LARGEST_INPUT).reshape(-1, len(self.inputs))
        for weights, offsets in self._layers[:-1]:
            values = np.maximum(values @ weights + offsets, 0)
        outputs = np.mean(values @ self._layers[-1][0] + self._layers[-1][1], axis=0).reshape(*cells, -1)
        logits = outputs[..., 2 * SIDE :].reshape(*cells, 2, -1)
        gaps = np.exp(outputs[..., : 2 * SIDE].clip(*LOG_GAPS))
        lower, upper = np.cumsum(gaps[..., :SIDE], axis=-1), np.cumsum(gaps[..., SIDE:], axis=-1)
        quantiles = np.concatenate([-lower[..., ::-1], np.zeros_like(lower[..., :1]), upper], axis=-1)
        log_odds = log_odds + 2 * np.minimum(log_odds - _HOPELESS, 0)
        return softmax(logits + log_odds[:, None], axis=-1), quantiles


def as_table(columns: Iterable[Array]) -> Array:
    """`(rows, g, inputs)`, from inputs that broadcast to `(rows, g)`."""
    columns = list(columns)
    table = np.empty((len(columns), *np.broadcast_shapes(*{np.shape(column) for column in columns})))
    for number, column in enumerate(columns):
        table[number] = column
    return np.moveaxis(table, 0, -1)


@cache
def shipped_network() -> Network:
    with np.load(PRIORS_FILE) as arrays:
        return Network(dict(arrays))
