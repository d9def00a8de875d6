"""Lag windows as plain regression data, for the methods that are not farreg's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from farreg._method.moments import complete_windows, stack_lags
from farreg._support.arrays import Array, Mask

from .._protocol import Task


@dataclass(frozen=True)
class Split:
    """Flattened curves, centred by the mean of the training ones."""

    mean: Array
    centred: Array
    train: Mask
    targets: Array

    @classmethod
    def of(cls, task: Task, train: Mask | None = None, targets: Array | None = None) -> "Split":
        train = task.present if train is None else train
        flat = task.curves.reshape(len(task.curves), -1)
        mean = flat[train].mean(axis=0) * (not task.mean_is_zero)
        return cls(mean, np.nan_to_num(flat - mean), train, np.zeros(0, int) if targets is None else targets)

    def training(self, order: int) -> tuple[Array, Array]:
        return regression_data(self.centred, complete_windows(self.train, order), order)

    def testing(self, order: int) -> tuple[Array, Array]:
        return regression_data(self.centred, self.targets, order)


def regression_data(series: Array, rows: Array, order: int) -> tuple[Array, Array]:
    """The lags `(m, p·q)` and the responses `(m, q)` at `rows`."""
    return stack_lags(series, rows, range(1, order + 1)).reshape(len(rows), -1), series[rows]


def centred_lags(lags: Array, order: int, mean: Array) -> Array:
    """`(m, p, q)` from the `(m, lags, g, d)` that `predict` is given."""
    return lags[:, :order].reshape(len(lags), order, -1) - mean


def cross_validate(task: Task, errors: Callable[[Split, range], Iterator[Array]]) -> tuple[int, int]:
    """The best order and size. `errors` yields, for each order, the test errors of sizes 1, 2, ….

    A fold too small for a size is scored at its own largest, as `FAR` does with k.
    """
    by_fold = [list(errors(split, task.orders)) for split in _splits(task)]
    best = []
    for order, curves in zip(task.orders, zip(*by_fold, strict=True), strict=True):
        sizes = max(map(len, curves))
        total = np.sum([np.pad(curve, (0, sizes - len(curve)), mode="edge") for curve in curves], axis=0)
        best.append((total.min(), order, int(total.argmin()) + 1))
    return min(best)[1:]


def _splits(task: Task) -> list[Split]:
    """The folds; or all the curves, followed by the oracle's windows to test on."""
    if task.oracle is None:
        return [Split.of(task, fold.train, fold.targets) for fold in task.folds]
    lags, best = task.oracle
    windows = np.concatenate([lags[:, ::-1], best[:, None]], axis=1)
    curves = np.concatenate([task.curves, *windows])
    targets = len(task.curves) + windows.shape[1] * np.arange(1, len(windows) + 1) - 1
    return [Split.of(replace(task, curves=curves), np.pad(task.present, (0, len(curves) - len(task.curves))), targets)]
