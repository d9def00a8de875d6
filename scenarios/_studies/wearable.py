"""The paper's wearable study, on the wrist recordings of Burns et al. (2018)."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_rel
from sklearn.decomposition import PCA
from sklearn.model_selection import LeaveOneGroupOut, TimeSeriesSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from farreg import FAR, BayesianFAR, granger_test, resample
from farreg._method.inference.sample import REJECTED_BELOW
from farreg._method.tuning import make_folds
from farreg._support.arrays import Array

from .._data.datasets import WRIST_RATE
from .._protocol import LEVEL, Methods, Plan, Scenario, Tables, joined, long_table

_ORDER, _TRAINING_SHARE, _RECORDINGS_IN_A_JOB = 5, 0.9, 20
_KERNEL_POINTS = np.linspace(0, 1, 21)
_REGION_POINTS = 80


@dataclass(frozen=True, eq=False)
class WearableStudy(Scenario):
    signals: list[Array]
    exercises: list[str]
    subjects: list[int]
    description = (
        "The paper's analysis of wrist motion. Its own data (Berlin and Van Laerhoven 2012) is not on PyPI, so this "
        "uses the shoulder exercises of Burns et al. (2018), through seglearn, with their labels."
    )
    title = "The paper's wearable study"
    kind = "wearable"

    def jobs(self, plan: Plan) -> range:
        return range(0, len(self.signals), _RECORDINGS_IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        return joined(map(self._analyse, range(job, min(job + _RECORDINGS_IN_A_JOB, len(self.signals)))))

    def _analyse(self, recording: int) -> Tables:
        signal = self.signals[recording]
        times = np.arange(len(signal)) / WRIST_RATE
        curves = resample(times, signal, period=1.0, points=101)
        training, splitter = int(_TRAINING_SHARE * len(curves)), TimeSeriesSplit(5)
        model = FAR(_ORDER, cv=splitter).fit(curves[:training])
        test, forecast = curves[training:], model.predict(curves)[training:]
        bands = np.array([model.interval(1, curves[:row], LEVEL, "asymptotic") for row in range(training, len(curves))])
        lower, upper = bands[:, 0, 0], bands[:, 1, 0]
        row = {
            "recording": recording,
            "exercise": self.exercises[recording],
            "subject": self.subjects[recording],
            "curves": len(curves),
            "windows": training - _ORDER,
            "k": model.k_,
            "alpha": model.alpha_,
            "mse": np.mean((forecast - test) ** 2),
            "mse_of_mean": np.mean((model.mean_ - test) ** 2),
            "coverage": np.mean((lower <= test) & (test <= upper)),
        }
        tables = {
            "wearable_recordings": pd.DataFrame([row]),
            "kernel": long_table(value=model.kernels_at(_KERNEL_POINTS, _KERNEL_POINTS)[0]),
            "granger": _granger_table(curves).assign(exercise=self.exercises[recording]),
            "summary": long_table(value=_summary_statistics(signal[: training * WRIST_RATE])),
        }
        if recording == max(range(len(self.signals)), key=lambda other: len(self.signals[other])):
            wide = np.array([model.interval(1, curves[:row], LEVEL) for row in range(training, len(curves))])
            curve, point, axis = np.indices(test.shape)
            shown = {"observed": test, "forecast": forecast, "lower": wide[:, 0, 0], "upper": wide[:, 1, 0]}
            shown |= {"paper_lower": lower, "paper_upper": upper}
            tables["wearable_forecasts"] = long_table(curve=curve, point=point, axis=axis, **shown)
            tables["wearable_signal"] = long_table(
                recording=recording, time=times[:, None], axis=np.arange(3), value=signal
            )
            tables["wearable_folds"] = _fold_table(splitter, training)
            tables["wearable_kernel_band"] = _kernel_band(resample(times, signal, 1.0, len(_KERNEL_POINTS)))
        return tables

    def summarise(self, tables: Tables) -> Tables:
        recordings = tables["wearable_recordings"]
        kernels, summaries = (
            tables.pop(name)["value"].to_numpy().reshape(len(recordings), -1) for name in ("kernel", "summary")
        )
        exercises = recordings["exercise"].to_numpy(str)
        scores = _components(2).fit_transform(kernels)
        axes = [np.linspace(column.min() - 0.3, column.max() + 0.3, _REGION_POINTS) for column in scores.T]
        regions = long_table(first=axes[0], second=axes[1][:, None])
        regions["exercise"] = SVC(kernel="linear").fit(scores, exercises).predict(regions.to_numpy())

        size = len(_KERNEL_POINTS)
        names = np.unique(exercises)
        means = np.array([kernels[exercises == name].mean(axis=0) for name in names]).reshape(-1, 3, 3, size, size)
        exercise, output, source, u, v = np.indices(means.shape)
        tests = tables.pop("granger").groupby(["exercise", "cause", "effect"])["p_value"]
        rejected = tests.agg(tested="count", rejected=lambda p_values: (p_values < REJECTED_BELOW).sum())
        return {
            **tables,
            "wearable_granger": rejected.reset_index(),
            "wearable_recordings": recordings.assign(first=scores[:, 0], second=scores[:, 1]),
            "wearable_regions": regions,
            "wearable_kernels": long_table(
                exercise=names[exercise], output=output, source=source, u=u, v=v, value=means
            ),
            "wearable_accuracy": _accuracy(kernels, summaries, exercises, recordings["subject"].to_numpy()),
        }


def _granger_table(curves: Array) -> pd.DataFrame:
    """At order 1, since the recordings are short. One that is too short for that has no p-values."""
    table = pd.DataFrame(permutations(range(3), 2), columns=["cause", "effect"])
    try:
        return table.assign(p_value=[granger_test(curves, *pair).p_value for pair in table.to_numpy()])
    except ValueError:
        return table.assign(p_value=np.nan)


def _kernel_band(curves: Array) -> pd.DataFrame:
    model = BayesianFAR(1).fit(curves)
    (value,), (lower,), (upper,) = model.kernels_, *model.kernel_interval(0.9)
    output, source, u, v = np.indices(value.shape)
    return long_table(output=output, source=source, u=u, v=v, value=value, lower=lower, upper=upper)


def _summary_statistics(signal: Array) -> Array:
    return np.concatenate([signal.mean(axis=0), signal.std(axis=0), np.corrcoef(signal.T)[np.triu_indices(3, 1)]])


def _components(count: int) -> PCA:
    return PCA(count, whiten=True, svd_solver="full")


def _accuracy(kernels: Array, summaries: Array, exercises: Array, subjects: Array) -> pd.DataFrame:
    """Each subject is held out whole, and the components are found without them."""
    many = min(20, len(kernels) // 4)
    candidates: dict[str, tuple[Array, Any]] = {
        "Kernel, 2 components": (kernels, _components(2)),
        f"Kernel, {many} components": (kernels, _components(many)),
        "Summary statistics": (summaries, StandardScaler()),
    }
    rows, by_subject = [], {}
    for label, (features, step) in candidates.items():
        model = make_pipeline(step, SVC(kernel="linear"))
        right = cross_val_predict(model, features, exercises, groups=subjects, cv=LeaveOneGroupOut()) == exercises
        by_subject[label] = pd.Series(right).groupby(subjects).mean()
        rows.append({"features": label, "accuracy": right.mean(), "error": by_subject[label].sem()})
    for row in rows[:-1]:
        # Under a flat prior, the posterior probability of a deficit is the paired t-test's one-sided p-value.
        paired = by_subject[row["features"]], by_subject["Summary statistics"]
        row["p_worse"] = ttest_rel(*paired, alternative="greater").pvalue
    chance = pd.Series(exercises).value_counts(normalize=True).max()
    return pd.DataFrame([*rows, {"features": "Chance", "accuracy": chance, "error": np.nan}])


def _fold_table(splitter: TimeSeriesSplit, count: int) -> pd.DataFrame:
    rows = [
        {"fold": number, "role": role, "first": int(curves.min()), "last": int(curves.max())}
        for number, fold in enumerate(make_folds(splitter, np.ones(count, bool), _ORDER), start=1)
        for role, curves in (("Training", np.flatnonzero(fold.train)), ("Validation", fold.targets))
    ]
    return pd.DataFrame(rows)
