"""The simulation study of Niu, Zhao, Chen and Wang, beside their published tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from farreg import FAR, FARProcess
from farreg._data.curves import stack_lags
from farreg._method.filters import TIKHONOV
from farreg._method.moments import LaggedSeries, Spectrum, StackedMoments, solve
from farreg._method.tuning import error_surface
from farreg._support.arrays import Array

from .._protocol import LEVEL, Methods, Plan, Scenario, Tables, joined, long_table
from .._scoring.truth import Truth, truth_of

_SIZES = (100, 200, 500, 1000)
_KS = np.arange(1, 21)
_ALPHAS = np.concatenate([[0], np.logspace(-6, 1, 36)])
_STEPS, _REPLICATES_IN_A_JOB = 10, 10
_KERNEL_STRIDE = 4
# From Niu, Zhao, Chen and Wang, "Asymptotic Theory for Regularized Estimation in Functional Time Series
# Models", Tables 1 and 2. For each example and n: PE, its standard deviation, and the IMSE of each kernel.
_PUBLISHED = pd.read_csv(Path(__file__).with_name("published.csv"), index_col=["example", "n"])
_KERNELS = {1: ["R1", "R2", "R3", "R4"], 2: ["R11", "R12", "R21", "R22"]}


@dataclass(frozen=True, eq=False)
class PaperStudy(Scenario):
    process: FARProcess
    example: int
    description: str
    title: str = ""
    kind = "paper"

    def jobs(self, plan: Plan) -> list[tuple[int, int]]:
        return [(n, first) for n in _SIZES for first in range(0, plan.pick(10, 10, 200), _REPLICATES_IN_A_JOB)]

    def run(self, job: tuple[int, int], plan: Plan, competitors: Methods) -> Tables:
        n, first = job
        truth = truth_of(self.process, self.process.order)
        theory = pd.DataFrame([{"k": k, "alpha": a, **truth.parts(n, k, a)} for a in _ALPHAS for k in _KS.tolist()])
        optimum = theory.loc[theory[["b1", "b2", "v"]].sum(axis=1).idxmin()]
        parts, surfaces = [], []
        for case in range(first, first + _REPLICATES_IN_A_JOB):
            curves = self.process.simulate(n + truth.lags + _STEPS, plan.random(self.name, n, case), burn_in=2 * n)
            replicate = _PaperSeries(curves.reshape(len(curves), truth.points, -1), n, truth)
            surfaces.append(replicate.surfaces())
            parts.append({"paper_fits": pd.DataFrame([replicate.tuned() | {"case": case}])})
            if case == 0 and n == _SIZES[0]:
                parts.append({"paper_spectrum": replicate.spectrum_table()})
            if case == 0 and n == _SIZES[-1]:
                best = FAR(truth.lags, int(optimum["k"]), optimum["alpha"], center=False).fit(replicate.training)
                parts.append({"paper_kernels": self._kernels(best), "paper_steps": replicate.steps(best)})
        means = {name: np.mean([surface[name] for surface in surfaces], axis=0) for name in surfaces[0]}
        parts.append({"paper_surface": theory.assign(**means)})
        return {name: table.assign(n=n) for name, table in joined(parts).items()}

    def summarise(self, tables: Tables) -> Tables:
        surface = tables["paper_surface"].groupby(["n", "k", "alpha"]).mean().reset_index()
        fits = tables["paper_fits"]
        comparison, tunings = [], []
        for n, cells in surface.groupby("n"):
            tuned_fits = fits[fits["n"] == n]
            comparison += _beside_published(cells.loc[cells["pe"].idxmin()], len(tuned_fits), self.example)
            tunings += _tunings(cells, tuned_fits)
        return {
            **tables,
            "paper_surface": surface[["n", "k", "alpha", "b1", "b2", "v", "expected", "pe"]],
            "paper_table": pd.DataFrame(comparison),
            "paper_tunings": pd.DataFrame(tunings),
        }

    def _kernels(self, model: FAR) -> pd.DataFrame:
        def thinned(kernels: Array) -> Array:
            return kernels.reshape(-1, *kernels.shape[-2:])[:, ::_KERNEL_STRIDE, ::_KERNEL_STRIDE]

        true, estimated = thinned(self.process.kernels), thinned(model.kernels_)
        kernel, u, v = np.indices(true.shape)
        labels = np.array(_KERNELS[self.example])[kernel]
        return long_table(kernel=labels, u=u / u.max(), v=v / v.max(), true=true, estimated=estimated)


class _PaperSeries:
    """One series: n training curves, then fresh lags and ten curves to predict."""

    def __init__(self, curves: Array, n: int, truth: Truth) -> None:
        self._curves, self._truth, self.training = curves, truth, curves[:n]
        self._rows = np.arange(len(curves) - _STEPS, len(curves))
        coordinates = curves.reshape(len(curves), -1) / np.sqrt(truth.points)
        self._lags = stack_lags(coordinates, self._rows, range(1, truth.lags + 1)).reshape(_STEPS, -1)
        self._signal = (self._lags @ truth.operator).reshape(curves[self._rows].shape) * np.sqrt(truth.points)
        self._moments = StackedMoments(LaggedSeries(coordinates[:n], np.ones(n, bool)), truth.lags)

    def surfaces(self) -> dict[str, Array]:
        """Each measure at every (α, k), with the mean known to be zero."""
        truth, spectrum = self._truth, solve(self._moments, int(_KS[-1]))
        filtered = TIKHONOV(spectrum.eigenvalues, _ALPHAS[:, None])

        def errors(part: Spectrum, lags: Array, responses: Array) -> Array:
            return error_surface(part, filtered, lags, responses)[:, _KS].ravel()

        steps = np.array([errors(spectrum, lags, lags @ truth.operator) for lags in self._lags[:, None]])
        steps /= truth.channels
        measures = {
            "expected": errors(spectrum, truth.root, truth.root @ truth.operator) / truth.channels,
            "pe": steps.mean(axis=0),
        }
        size, channels = self._moments.size, truth.channels
        for number, (lag, output, source) in enumerate(np.ndindex(truth.lags, channels, channels), start=1):
            rows, columns = (slice(lag * size + source, (lag + 1) * size, channels), slice(output, None, channels))
            block = Spectrum(spectrum.eigenvalues, spectrum.eigenvectors[rows], spectrum.images[columns])
            measures[f"imse{number}"] = np.sqrt(errors(block, np.eye(truth.points), truth.operator[rows, columns]))
        squares = {f"{name}_square": values**2 for name, values in measures.items()}
        return {**measures, **squares, "step_square": (steps**2).mean(axis=0)}

    def tuned(self) -> dict[str, float]:
        """The fit that a user would make: cross-validated, with the mean estimated."""
        model = FAR(self._truth.lags).fit(self.training)
        errors = model.predict(self._curves)[self._rows] - self._signal
        return {"k": model.k_, "alpha": model.alpha_, "pe": np.mean(errors**2)}

    def spectrum_table(self) -> pd.DataFrame:
        values = solve(self._moments, None).eigenvalues
        return long_table(component=np.arange(1, len(values) + 1), eigenvalue=values)

    def steps(self, model: FAR) -> pd.DataFrame:
        bands = np.array([model.interval(1, self._curves[:row], LEVEL, "asymptotic") for row in self._rows])[:, :, 0]
        curve, point, channel = np.indices(self._signal.shape)
        return long_table(
            curve=curve,
            point=point,
            channel=channel + 1,
            observed=self._curves[self._rows],
            signal=self._signal,
            forecast=model.predict(self._curves)[self._rows],
            lower=bands[:, 0],
            upper=bands[:, 1],
        )


def _standard_error(cell: pd.Series, measure: str, replicates: int) -> float:
    return float(np.sqrt(max(cell[f"{measure}_square"] - cell[measure] ** 2, 0) / (replicates - 1)))


def _beside_published(oracle: pd.Series, replicates: int, example: int) -> list[dict[str, Any]]:
    measures = {"PE": "pe"} | {f"IMSE {kernel}": f"imse{i}" for i, kernel in enumerate(_KERNELS[example], 1)}
    ours = [(label, oracle[name], _standard_error(oracle, name, replicates)) for label, name in measures.items()]
    ours.insert(1, ("PE sd", np.sqrt(oracle["step_square"] - oracle["pe"] ** 2), np.nan))
    shared = {"n": int(oracle["n"]), "k": int(oracle["k"]), "alpha": oracle["alpha"], "replicates": replicates}
    return [
        {**shared, "measure": label, "ours": value, "error": error, "published": theirs, "ratio": value / theirs}
        for (label, value, error), theirs in zip(ours, _PUBLISHED.xs((example, shared["n"])), strict=True)
    ]


def _tunings(cells: pd.DataFrame, fits: pd.DataFrame) -> list[dict[str, Any]]:
    n, replicates, rows = int(cells["n"].iloc[0]), len(fits), []
    families = {
        "Tikhonov-truncation": cells,
        "Pure truncation": cells[cells["alpha"] == 0],
        f"Tikhonov, k = {cells['k'].max()}": cells[cells["k"] == cells["k"].max()],
    }
    for method, family in families.items():
        best = family.loc[family["expected"].idxmin()]
        error = _standard_error(best, "expected", replicates)
        row = {"n": n, "tuning": "oracle", "method": method, "mspe": best["expected"], "error": error}
        remainder = best["expected"] - best[["b1", "b2", "v"]].sum()
        rows.append({**row, **best[["k", "alpha", "b1", "b2", "v"]], "remainder": remainder})
    tuned = {"n": n, "tuning": "data", "method": "Tikhonov-truncation", "mspe": fits["pe"].mean()}
    return [*rows, {**tuned, "error": fits["pe"].sem(), **fits[["k", "alpha"]].median()}]
