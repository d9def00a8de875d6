"""How often the tests reject, rightly and wrongly, and how often the bands cover."""

from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from farreg import FAR, BayesianFAR, FARProcess, change_point, granger_test, order_test, portmanteau, stationarity_test
from farreg._method.inference.sample import REJECTED_BELOW
from farreg._support.arrays import Array

from .._protocol import Methods, Plan, Scenario, Tables
from .._simulations.processes import driven_by, example1, example2, random_process, with_garch

_CURVES, _BURN_IN, _POINTS, _IN_A_JOB = 300, 100, 41, 20
_LEVEL, _STEPS, _LATER_CURVES = 0.9, 5, 5
_PROCESSES = ("Example 1", "Example 2", "Random")
_CONDITIONS = ("Gaussian", "Heavy tails", "GARCH", "Holes")
HARD_CASES = ("Six channels", "Flat spectrum", "Rare events", "Outliers", "Random walks", "Trends")
_CELLS = list(product(_PROCESSES, _CONDITIONS)) + [("Independent", case) for case in HARD_CASES]
Measured = dict[tuple[str, str], Any]  # by the measure, and what it is of


class InferenceStudy(Scenario):
    description = (
        f"Series of {_CURVES} curves from the paper's two examples, and from random processes of order 1 or 2. The "
        "noise is Gaussian, Student's t with 4 degrees of freedom, or GARCH. Curves with holes have Gaussian noise, "
        "and each lacks one stretch, of a fifth of its values on average. The hard cases are independent channels "
        "of 200 curves, on which any finding is a false alarm."
    )
    title = "The tests and the bands"
    kind = "inference"

    def jobs(self, plan: Plan) -> list[tuple[int, int]]:
        return list(product(range(len(_CELLS)), range(0, plan.pick(1, 100, 400), _IN_A_JOB)))

    def run(self, job: tuple[int, int], plan: Plan, competitors: Methods) -> Tables:
        (process, condition), rows = _CELLS[job[0]], []
        for case in range(job[1], job[1] + plan.pick(1, _IN_A_JOB, _IN_A_JOB)):
            random, is_hard = plan.random(self.name, process, condition, case), condition in HARD_CASES
            measures = false_alarms(condition, random) if is_hard else _Trial(process, condition, random).measured()
            rows += [(measure, of, process, condition, float(value)) for (measure, of), value in measures.items()]
        return {"inference": pd.DataFrame(rows, columns=["measure", "of", "process", "condition", "value"])}

    def summarise(self, tables: Tables) -> Tables:
        groups = tables["inference"].groupby(["measure", "of", "process", "condition"], sort=False)["value"]
        return {"inference": groups.agg(value="mean", error="sem", cases="size").reset_index()}


class _Trial:
    def __init__(self, process: str, condition: str, random: np.random.Generator) -> None:
        self._condition, self._random = condition, random
        examples = {"Example 1": example1, "Example 2": example2}
        if process in examples:
            self._process = examples[process](_POINTS)
            self._pair = self._process if self._process.kernels.ndim == 5 else None
        else:
            self._process = random_process(random, random.uniform(0.3, 0.9))
            self._pair = _in_two_channels(self._process)
        self._whole = self._simulated(self._process, _CURVES + _LATER_CURVES)
        self._given = self._as_seen(self._whole)

    def measured(self) -> Measured:
        return self._of_the_lags() | self._of_the_channels() | self._of_the_mean() | self._of_the_bands()

    def _of_the_lags(self) -> Measured:
        curves, order = self._given[:_CURVES], self._process.order
        return {
            ("size", "order_test"): _rejects(order_test(curves, order)),
            ("power", "order_test"): _rejects(order_test(curves, order - 1)),
            ("size", "portmanteau"): _rejects(portmanteau(self._as_seen(self._noise(self._process, _CURVES)))),
            ("power", "portmanteau"): _rejects(portmanteau(curves)),
        }

    def _of_the_channels(self) -> Measured:
        if (pair := self._pair) is None:
            return {}
        measures, order, (cause, effect) = {}, pair.order, self._random.permutation(2).tolist()
        kernels = pair.kernels.copy()
        kernels[:, effect, cause] = 0
        with suppress(ValueError):  # without that kernel a process may be explosive
            curves = self._as_seen(self._simulated(FARProcess(kernels, pair.noise_covariance), _CURVES))
            measures["size", "granger_test"] = _rejects(granger_test(curves, cause, effect, order))
        curves = self._as_seen(self._simulated(pair, _CURVES))
        for cause, effect in ((0, 1), (1, 0)):
            measures["power", f"granger_test, {cause} on {effect}"] = _rejects(
                granger_test(curves, cause, effect, order)
            )
        return measures

    def _of_the_mean(self) -> Measured:
        """The shift has the shape of a random shock, and half the root mean square of the noise."""
        curves, shock = self._given[:_CURVES], self._shock()
        shifted, row = curves.copy(), int(self._random.integers(_CURVES // 4, 3 * _CURVES // 4))
        shifted[row:] += shock / 2 * np.sqrt(_mean_square(self._process) / np.mean(shock**2))
        change = change_point(shifted, level=_LEVEL)
        measures: Measured = {
            ("size", "stationarity_test"): _rejects(stationarity_test(curves)),
            ("power", "stationarity_test"): _rejects(stationarity_test(shifted)),
            ("size", "change_point"): _rejects(change_point(curves)),
            ("power", "change_point"): _rejects(change),
        }
        if _rejects(change):
            measures["coverage", "change_point's date"] = _covers(change.row_interval, row)
        return measures

    def _of_the_bands(self) -> Measured:
        """The shock is a draw of the noise, a constant, or the process's leading eigenfunction."""
        process, curves = self._process, self._given[:_CURVES]
        shock = self._random.choice([self._shock(), np.ones(curves.shape[1:]), process.eigenfunctions[0, 0]])
        far, bayesian = FAR(process.order).fit(curves), BayesianFAR(process.order).fit(curves)
        response = driven_by(process, np.concatenate([[shock], np.zeros((_STEPS, *shock.shape))]))[1:]
        measures = {("coverage", "kernel_interval"): _covers(bayesian.kernel_interval(_LEVEL), process.kernels)}
        for name, model in (("BayesianFAR", bayesian), ("FAR", far)):
            band = np.array(model.impulse_response(shock, _STEPS, _LEVEL)[1:])
            measures["coverage", f"impulse_response of {name}"] = _covers(band, response)
        measures["coverage", f"impulse_response of FAR, step {_STEPS}"] = _covers(band[:, -1], response[-1])
        if self._condition == "Holes":
            later = range(_CURVES, len(self._whole))
            bands = np.array([far.interval(1, self._given[:row], _LEVEL) for row in later])
            measures["coverage", "FAR's prediction band"] = _covers(
                bands[:, :, 0].swapaxes(0, 1), self._whole[_CURVES:]
            )
            fresh = process.simulate(_CURVES, self._random)
            for name, model in (("with holes", far), ("whole", FAR(process.order).fit(self._whole[:_CURVES]))):
                measures["error", name] = np.nanmean((model.predict(fresh) - process.conditional_mean(fresh)) ** 2)
        return measures

    def _shock(self) -> Array:
        return _its_noise(self._process).simulate(1, self._random)[0]

    def _noise(self, process: FARProcess, count: int) -> Array:
        noise = _its_noise(process).simulate(count, self._random, df=4 if self._condition == "Heavy tails" else None)
        return with_garch(noise, _mean_square(process)) if self._condition == "GARCH" else noise

    def _simulated(self, process: FARProcess, count: int) -> Array:
        return driven_by(process, self._noise(process, _BURN_IN + count))[_BURN_IN:]

    def _as_seen(self, curves: Array) -> Array:
        return with_stretches_missing(curves, 0.2, self._random) if self._condition == "Holes" else curves


def hard_series(case: str, random: np.random.Generator) -> Array:
    """Independent channels of order 1 at most."""
    if case == "Rare events":
        return 1.0 * (random.random((200, 1, 2)) < 0.05)
    points, channels, decay = {"Six channels": (24, 6, 1.5), "Flat spectrum": (40, 2, 0)}.get(case, (8, 2, 1.5))
    noise = random.normal(size=(_BURN_IN + 200, points, channels)) * np.arange(1, points + 1)[:, None] ** (-decay / 2)
    if case == "Random walks":
        return (0.3 + noise[_BURN_IN:]).cumsum(axis=0)
    curves = lfilter([1], [1, -0.7], noise, axis=0)[_BURN_IN:]
    if case == "Outliers":
        curves[[1, random.integers(2, 199)]] += 10 * random.normal(size=(2, points, channels))
    return curves + np.linspace(0, 5, 200)[:, None, None] * (case == "Trends")


def false_alarms(case: str, random: np.random.Generator) -> Measured:
    curves = hard_series(case, random)
    tests = {"order_test": order_test(curves), "granger_test": granger_test(curves, 0, 1)}
    if case in ("Rare events", "Outliers"):
        tests |= {"stationarity_test": stationarity_test(curves), "change_point": change_point(curves)}
    return {("size", name): _rejects(test) for name, test in tests.items()}


def with_stretches_missing(curves: Array, share: float, random: np.random.Generator) -> Array:
    """Each curve lacks one stretch, of up to twice this `share` of its points. It may run over the end to the start."""
    count, points = curves.shape[:2]
    lengths = random.uniform(0, 2 * share * points, (count, 1)).round()
    starts = random.integers(points, size=(count, 1))
    holed = curves.copy()
    holed[(np.arange(points) - starts) % points < lengths] = np.nan
    return holed


def _in_two_channels(process: FARProcess) -> FARProcess:
    """The same process, with the halves of each curve as channels."""
    half = process.kernels.shape[-1] // 2
    kernels = process.kernels.reshape(-1, 2, half, 2, half).transpose(0, 1, 3, 2, 4) / 2
    return FARProcess(kernels, process.noise_covariance.reshape(2, half, 2, half).transpose(0, 2, 1, 3))


def _its_noise(process: FARProcess) -> FARProcess:
    return FARProcess(0 * process.kernels[:1], process.noise_covariance)


def _mean_square(process: FARProcess) -> float:
    return process.noise_variance / (len(process.noise_covariance) if process.noise_covariance.ndim == 4 else 1)


def _rejects(test: Any) -> bool:
    return bool(test.p_value < REJECTED_BELOW)


def _covers(band: Any, truth: Any) -> float:
    """Where a curve is pinned, as a bridge is at its ends, the band is exact but for rounding."""
    return float(np.mean((band[0] - 1e-9 <= truth) & (truth <= band[1] + 1e-9)))
