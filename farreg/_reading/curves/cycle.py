"""The length of a curve, where the times only count and so suggest none."""

import numpy as np

from farreg._reading.readings.gathering import Readings
from farreg._support.types import Array, Mask
from farreg._time.ticks import Ticks, typical_step

_LONGEST, _FEWEST_CYCLES, _MOST_READINGS = 400, 3, 20_000
_CLEAR = 10.0  # in twice the log-likelihood, beyond the penalty: "very strong" on Kass and Raftery's scale
_TAMED_SHARE = 0.99


def find_cycle(readings: Readings) -> int | None:
    """In the time column's units, if those are whole numbers and the first channel clearly repeats."""
    stamps, line = readings.stamps, readings.values[:, 0, 0]
    known = ~np.isnan(line)
    ticks, line = stamps.ticks[known][-_MOST_READINGS:], line[known][-_MOST_READINGS:]
    step = typical_step(ticks)
    if not step or step % stamps.scale or ((ticks - ticks[0]) % step).any():
        return None
    places = (ticks - ticks[0]) // step
    adjacent: Mask = np.diff(places) == 1
    # Changes have no trend, and clipping them keeps two spikes from making a cycle.
    changes, places = np.diff(line)[adjacent], places[1:][adjacent]
    lengths = range(2, min(len(changes) // _FEWEST_CYCLES, _LONGEST) + 1)
    if not lengths or not changes.std():
        return None
    limit = np.quantile(np.abs(changes), _TAMED_SHARE) or np.inf
    changes = changes.clip(-limit, limit)
    centred = changes - changes.mean()
    evidence = {length: _evidence(centred, places, length) for length in lengths}
    best = max(evidence, key=evidence.__getitem__)
    if evidence[best] < _CLEAR:
        return None
    # Seven cycles that differ are a week of days, and the models have a season for that.
    if best % 7 == 0 and evidence.get(best // 7, 0) >= _CLEAR:
        best //= 7
    return round(best * step / stamps.scale)


def _evidence(changes: Array, places: Ticks, length: int) -> float:
    """The Bayesian information criterion's gain from a mean for each place in the cycle."""
    sums, counts = (np.bincount(places % length, weights, length) for weights in (changes, None))
    explained = np.sum(sums**2 / np.maximum(counts, 1)) / max(float(changes @ changes), 1e-300)
    return float(-len(changes) * np.log(max(1 - explained, 1e-9)) - (length - 1) * np.log(len(changes)))
