"""The stack's forecasts of any series."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from farreg._series.curves import Curves
from farreg._series.overlap import shared_curves
from farreg._spectral.moments import complete_windows
from farreg._stack import bounds, weights
from farreg._stack.held_out import HeldOut
from farreg._stack.spikes import CONFIRMING
from farreg._stack.stack import Stack
from farreg._support.types import Array

_REMEMBERED = 150  # errors further back have no weight to speak of, in the weights or in the bands


@dataclass(frozen=True)
class Record:
    """How the members have lately done on a series, one step ahead."""

    rows: Array  # where each of the products belongs
    products: Array
    held_out: int  # how many of them come from the training curves' held-out errors
    errors: Array  # the stack's at the other rows, in standard units


class Outlook:
    """Curves come with their covariates and holidays, and forecasts are in the data's units."""

    def __init__(self, stack: Stack, training: Curves) -> None:
        self.stack, self._training = stack, training
        standardised = stack.units.standardised(training)
        self.cleaned = stack.spikes.clean(standardised)
        self.held_out = HeldOut(stack, standardised, self.cleaned.curves)
        self._last: tuple[Curves, Curves, Record] | None = None

    def forecast(self, history: Curves, steps: int, covariates: Array | None) -> Array:
        """`(steps, g, d)`. Missing curves at the end of the history are steps too."""
        skipped, (cleaned, record) = history.missing_at_end, self.read(history)
        origin = np.array([len(history) - skipped])
        return self._run(history, cleaned.padded(steps, covariates), record, origin, skipped + steps)[0, skipped:]

    def predict(self, curves: Curves) -> Array:
        """Each curve as `forecast` would give it from the curves before; NaN up to the first present one."""
        predictions = np.full(curves.values.shape, np.nan)
        origins = 1 + np.flatnonzero(curves.present[:-1])
        if not len(origins):
            return predictions
        found = self.stack.spikes.clean(self.stack.units.standardised(curves))
        record = self._record(curves, found.curves, len(curves))
        lengths = np.diff(origins, append=len(curves))
        for length in np.unique(lengths):
            chosen = origins[lengths == length]
            predictions[chosen[:, None] + np.arange(length)] = self._run(curves, found.curves, record, chosen, length)
        # Where later curves showed a jump to be no spike, those before them could not yet know.
        unsure = np.convolve(found.confirmed[origins - 1], np.ones(CONFIRMING - 1, int))[: len(origins)] > 0
        unsure[: CONFIRMING - 1] = True
        for origin, length in zip(origins[unsure], lengths[unsure], strict=True):
            ahead = curves[origin : origin + length]
            predictions[origin : origin + length] = self.forecast(curves[:origin], length, ahead.covariates)
        return predictions

    def read(self, history: Curves) -> tuple[Curves, Record]:
        """The history without its spikes, and its record. A forecast and its bands ask for the same one in turn."""
        last = self._last
        if last is None or not last[0].equals(history):
            cleaned = self.stack.spikes.clean(self.stack.units.standardised(history)).curves
            last = self._last = history, cleaned, self._record(history, cleaned, _REMEMBERED)
        return last[1:]

    def floor(self, history: Curves) -> Array:
        return bounds.floors(history, np.array([len(history)]), self.stack.resting)[0]

    def weights(self, step: int) -> Array:
        """`(d, members)` after the training curves, for a step counted from 0."""
        record, end = self.read(self._training)[1], np.array([len(self._training)])
        recent = weights.recent(record.products, record.rows, end)[0]
        return weights.least_error(weights.blended(self.held_out.products(step), recent))

    def _record(self, curves: Curves, cleaned: Curves, most: int) -> Record:
        """The final members have seen the training curves, so there the held-out errors stand in for theirs."""
        known, held_out = shared_curves(self._training, curves), self.held_out
        earlier = held_out.rows < (curves.start + known if known else 0)
        rows, products = held_out.rows[earlier] - curves.start, held_out.each[earlier]
        fresh = complete_windows(curves.present, 1)
        fresh = fresh[fresh >= max(known, self.stack.committee.depth)][-most:]
        if not len(fresh):
            return Record(rows, products, len(rows), cleaned.values[:0])
        errors = cleaned.values[fresh] - next(self.stack.committee.run(cleaned, fresh))
        rows, products = np.concatenate([rows, fresh]), np.concatenate([products, weights.products(errors)])
        matrices = weights.blended(held_out.products(0), weights.recent(products, rows, fresh))
        return Record(rows, products, len(rows) - len(fresh), weights.combined(errors, matrices))

    def _run(self, curves: Curves, cleaned: Curves, record: Record, origins: Array, steps: int) -> Array:
        """`(origins, steps, g, d)`."""
        stack, recent = self.stack, weights.recent(record.products, record.rows, origins)
        runs = enumerate(islice(stack.committee.run(cleaned, origins), int(steps)))
        mixed = [weights.combined(each, weights.blended(self.held_out.products(step), recent)) for step, each in runs]
        paths = np.stack(mixed, axis=1)
        paths = np.maximum(stack.units.restored(paths), bounds.floors(curves, origins, stack.resting)[:, None])
        still = bounds.standing(curves, origins, stack.design.season)
        return np.where(still[:, None], curves.values[origins - 1, None], paths)
