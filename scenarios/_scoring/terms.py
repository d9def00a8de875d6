"""B1, B2 and V of any method that regresses on lags, measured on a known process. They add up to its error.

Let S be the best forecaster that reads and writes only what a fit does. B2 is the mean error of S. The rest of the
error is R = fit − S, whose squared mean is B1 and whose variance is V.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from competitors import Task
from competitors._adapter import LagFit
from competitors._rival import lags_at
from farreg import BayesianFAR, FARProcess
from farreg._data.curves import complete_windows
from farreg._method.posterior import Posterior
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes, spectral_radius

from .._protocol import Methods, Tables
from .trials import Trials, mean_by, without_failed
from .truth import Probes, Truth

TERMS = ["b1", "b2", "b1_b2", "v"]
_FALSE_DECLARATION = "Its forecasts go beyond what its `reads` and `writes` declare."
# By Pythagoras the two parts of the error are orthogonal. A nonlinear method's are only nearly so, on finite probes.
_MOST_OVERLAP = 0.2
_LEVEL = 0.9
CHECKED_TERMS = ("bias", "v", "total")
_MEANS = {  # the keys of each table, and the columns to average
    "horizons": (["method", "step"], ["mse"]),
    "absolute_errors": (["method"], ["mae", "mase"]),
    "intervals": (["method", "kind"], ["coverage", "width", "score"]),
}
TWIN_DRAWS = 12
_CANDIDATES = 15  # for a twin's operator
_MOST_LAG_VALUES = 700  # the twin's covariance costs their cube
_MOST_PROBE_VALUES = 2e7


def errors_of(fit: LagFit, probes: Probes) -> Array:
    """`(m, g, d)`: its forecasts from each probe, less the best ones."""
    return fit.predict(probes.lags[:, : fit.lags]) - probes.targets


def out_of_reach(fit: LagFit, probes: Probes) -> tuple[Array, float]:
    """`(m, g, d)`: S less the best forecasts. And by how much its mean square is too low, from fitting the probes.

    That is NaN if the fit does not say what it reads: S is then only a bound, and B2 is not known.
    """
    (reads, writes), lags, size = fit.subspaces(), fit.lags, probes.images.shape[1]
    if reads is None or isinstance(reads, Integral):
        scores = probes.root[:, : size * (lags if reads is None else max(min(int(reads), lags), 0))]
    else:
        directions = _rows("reads", reads, size, lags)
        scores = probes.root[:, : directions.shape[1]] @ directions.T
    best = _projected(probes.images, scores)
    if writes is not None:
        best = _projected(best.T, _rows("writes", writes, size, 1).T).T
    fitted_values = min(scores.shape) * (1 if writes is None else min(len(writes) / size, 1))
    overfit = np.nan if reads is None else fitted_values * probes.overfit
    return (probes.draws @ best).reshape(probes.targets.shape) - probes.centred_targets, overfit


def _rows(name: str, directions: Any, size: int, most_lags: int) -> Array:
    rows = np.asarray(directions, float)
    width = int(np.prod(rows.shape[1:]))
    if rows.ndim < 2 or width % size or width > most_lags * size or not np.isfinite(rows).all():
        shape = f"a number of lags, or finite directions (r, lags, g, d) with at most {most_lags} lag(s)"
        raise ValueError(
            f"{name} must be {shape if name == 'reads' else 'finite curves (r, g, d)'}; got shape {rows.shape}."
        )
    return rows.reshape(len(rows), width)


def _projected(values: Array, columns: Array) -> Array:
    """`values` projected on the span of `columns`, of which some may be zero or repeat others."""
    sizes = np.linalg.norm(columns, axis=0)
    columns = (columns / np.where(sizes > 0, sizes, 1))[:, sizes > 1e-9 * sizes.max(initial=0)]
    if columns.shape[1] == 0:
        return np.zeros_like(values)
    triangle, pivots, rank, _ = dpstrf(columns.T @ columns, tol=1e-13)
    triangle, columns = triangle[:rank, :rank], columns[:, pivots[:rank] - 1]
    return columns @ solve_triangular(triangle, solve_triangular(triangle, columns.T @ values, trans="T"))


class Terms:
    """The terms of one method, from its fits to independent series."""

    def __init__(self) -> None:
        self.count, self._error, self._unreached, self._squares = 0, 0.0, 0.0, 0.0
        self._overfit = 0.0
        self._rests: Array | float = 0.0

    def add(self, errors: Array, unreached: Array, overfit: float = 0) -> None:
        rest = errors - unreached
        self.count += 1
        self._overfit += overfit
        self._error += float(np.mean(errors**2))
        self._unreached += float(np.mean(unreached**2))
        self._squares += float(np.mean(rest**2))
        self._rests = self._rests + rest

    def means(self) -> dict[str, float]:
        """Each is unbiased, so that the means of several jobs can be averaged. `overlap` is what is left over."""
        count = self.count
        variance = (self._squares - np.mean(np.square(self._rests)) / count) / (count - 1)
        overlap = (self._error - self._unreached - self._squares) / count
        b2 = (self._unreached + self._overfit) / count
        return {"mspe": self._error / count, "b2": b2, "v": float(variance), "overlap": overlap}


def record_terms(trials: Trials, by_method: dict[str, Terms], case: int, is_linear: bool = True) -> None:
    """Those of one group of replicates. Only on a linear process does an overlap show a false declaration."""
    for method, terms in by_method.items():
        if terms.count > 1:
            trials.note("terms", method, case, **terms.means(), is_linear=float(is_linear), replicates=terms.count)


def pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """By method, from groups of equal size. B1 is what B2 and V leave of the error, and no term is negative.

    Without B2 there is one bias, `b1_b2`. The Monte Carlo errors come from the spread among the groups.
    """
    groups = rows.assign(b1=rows.eval("mspe - b2 - v"), b1_b2=rows.eval("mspe - v")).groupby("method", sort=False)
    means = groups[["mspe", "b2", "v", "overlap"]].mean()
    # A method that is not linear may do better than S. What it gains comes off B2.
    b2 = np.minimum(means["b2"] + means["overlap"].clip(upper=0), means["mspe"]).clip(lower=0)
    v = means["v"].clip(0, means["mspe"] - b2.fillna(0))
    terms = pd.DataFrame({"b1": (means["mspe"] - b2 - v).clip(lower=0), "b2": b2, "v": v, "mspe": means["mspe"]})
    terms["b1_b2"] = (means["mspe"] - v).where(b2.isna())
    overlap = means["overlap"].abs() * groups["is_linear"].mean()
    terms["is_sound"] = overlap <= _MOST_OVERLAP * means["mspe"] + 1e-12 * means["mspe"].max()
    return terms.join(groups[TERMS].sem().where(terms[TERMS].notna()).add_suffix("_error")).assign(
        replicates=groups["replicates"].sum()
    )


def with_terms(tables: Tables) -> Tables:
    """`terms` beside each method's measured `loss`, and in `no_terms` the reason for each ranked method that has none.

    Where the terms are a twin's, they come with its `noise`, and the `remainder` brings them to the loss.
    """
    rest = {name: table for name, table in tables.items() if name not in ("terms", "no_terms")}
    if "losses" not in tables:
        return rest
    losses = tables["losses"].groupby("method", sort=False)["loss"].mean()
    reasons = tables.get("no_terms", pd.DataFrame(columns=["method", "reason"]))[["method", "reason"]]
    if (rows := tables.get("terms")) is not None:
        terms = pooled(rows)
        unsound = pd.DataFrame({"method": terms.index[~terms.pop("is_sound")], "reason": _FALSE_DECLARATION})
        reasons = pd.concat([reasons, unsound])
        terms = terms.assign(noise=0.0, remainder=0.0, loss=losses)
        if is_twin := "noise" in rows:
            terms["noise"] = rows.groupby("method")["noise"].mean()
            terms["remainder"] = terms["loss"] - terms["noise"] - terms["mspe"]
        columns = ["method", *TERMS, "mspe", "noise", "remainder", "loss", "source", "replicates"]
        columns += [f"{term}_error" for term in TERMS]
        terms = terms.assign(source="twin" if is_twin else "process").drop(reasons["method"], errors="ignore")
        rest["terms"] = terms.reset_index()[columns]
    rest["no_terms"] = reasons.drop_duplicates("method")
    return {name: table for name, table in rest.items() if len(table)}


def with_means(tables: Tables) -> Tables:
    """A comparison's tables as they are stored: without the methods that failed, and as means over the cases."""
    tables = with_terms(without_failed(tables))
    for name, (keys, columns) in _MEANS.items():
        if name in tables:
            tables[name] = mean_by(tables[name], keys, columns)
    for name, keys in (("decomposition", ["method", "source"]), ("calibration", ["method", "term"])):
        if name in tables:
            groups = tables[name].drop(columns="case").groupby(keys, sort=False)
            means = groups.mean()
            if name == "decomposition":  # where one fit has no interval, the others' would not be that of the mean
                means = means.where(groups.count().eq(groups.size(), axis=0))
            tables[name] = pd.concat([means, groups.size().rename("cases")], axis=1).reset_index()
    return tables


def estimated_terms(spectra: SharedSpectra, choice: FilterChoice) -> dict[str, float]:
    """The paper's terms as `FAR.decomposition()` estimates them, as means over the channels.

    The intervals' ends are NaN where the series is too persistent to have any.
    """
    estimate = spectra.posterior(choice.order).decomposition(max(choice.k, 1), choice.alpha, _LEVEL, choice.filter)
    parts = {"noise": estimate.noise_variance, "b1": estimate.b1, "b2": estimate.b2, "v": estimate.v}
    for end, bounds in (("lower", estimate.lower), ("upper", estimate.upper)):
        parts |= {f"{term}_{end}": getattr(bounds, term) for term in CHECKED_TERMS}
    return {name: value / spectra.shape[1] for name, value in parts.items()}


class Twin:
    """A known process that resembles a real series, so that B1, B2 and V can be measured on it.

    Its operator is a typical draw from `BayesianFAR`'s posterior, since the posterior mean has too little signal. Its
    noise is what that operator leaves of the curves. Both are cut to the leading principal components, and an operator
    that is not stationary is damped until it is.

    Attributes
    ----------
    noise : float
        The variance of the noise, per point and channel.
    """

    def __init__(self, task: Task) -> None:
        self._task, curves = task, task.curves
        centred = (curves - curves[task.present].mean(axis=0)).reshape(len(curves), -1)
        if not centred[task.present].any():
            raise ValueError("The curves do not vary.")
        model = BayesianFAR(task.max_order if task.order_is_given else "auto", max_order=task.max_order).fit(curves)
        posterior = model._posterior
        order, axes, rows = posterior.order, posterior.basis.axes, complete_windows(task.present, posterior.order)
        lags = lags_at(centred @ axes, rows, order).reshape(len(rows), -1)
        operator = _typical_draw(posterior, lags)
        residuals = centred[rows] - lags @ operator.T @ axes.T
        self.noise = float(np.mean(residuals**2))

        most = min(_MOST_LAG_VALUES / task.max_order, _MOST_PROBE_VALUES / task.max_order**2 / len(axes))
        basis = principal_axes(centred[task.present], max(int(most), 1))[1]
        size, overlaps = basis.shape[1], basis.T @ axes
        self._curves = basis.T.reshape(size, *curves.shape[1:])
        matrices = overlaps @ np.array(np.hsplit(operator, order)) @ overlaps.T
        damping = (1 - 1 / len(curves)) / max(spectral_radius(matrices), 1 - 1 / len(curves))
        matrices *= damping ** np.arange(1, order + 1)[:, None, None]  # lag l times c^l multiplies every root by c
        noise = (residuals @ basis).T @ (residuals @ basis) / len(rows)
        noise += 1e-9 * np.trace(noise) * np.eye(size)
        self._process = FARProcess(size * matrices, noise)
        truth = Truth(self._process, task.max_order, 0.0, None)
        self.probes = cache(lambda lags: truth.probes(lags).on(self._curves))

    def draw(self, random: np.random.Generator) -> Task:
        """A series of the task's length, with its gaps and its rules."""
        curves = np.tensordot(self._process.simulate(len(self._task.curves), random), self._curves, axes=1)
        curves[~self._task.present] = np.nan
        return replace(self._task, curves=curves, period=None)


def _typical_draw(posterior: Posterior, lags: Array) -> Array:
    """Of some seeded draws, the one whose forecasts from the `lags` have the median size."""
    draws, gram = np.concatenate(list(posterior.draws(_CANDIDATES, np.random.default_rng(0)))), lags.T @ lags
    return draws[np.argsort(np.sum(draws @ gram * draws, axis=(1, 2)))[_CANDIDATES // 2]]


def terms_on(tasks: Iterable[Task], probes_of: Callable[[int], Probes], methods: Methods, case: int) -> Tables:
    """Each method's terms, from independent series of one process and its probes of any number of lags."""
    trials = Trials()
    terms = defaultdict[str, Terms](Terms)
    for task in tasks:
        spectra = SharedSpectra(task.curves)
        for method in methods:
            with trials.attempt(method.name, case, "terms"):
                fit = method.fit(task, spectra=spectra)
                assert isinstance(fit, LagFit)
                probes = probes_of(fit.lags)
                terms[method.name].add(errors_of(fit, probes), *out_of_reach(fit, probes))
    record_terms(trials, terms, case)
    return trials.tables()


def twin_terms(task: Task, methods: Methods, streams: Sequence[np.random.Generator], case: int) -> Tables:
    try:
        twin = Twin(task)
    except ValueError as error:
        reason = f"No twin could be fitted to the series. {error}"
        return {"no_terms": pd.DataFrame({"method": [method.name for method in methods], "reason": reason})}
    tables = terms_on(map(twin.draw, streams), twin.probes, methods, case)
    return tables | {"terms": tables.get("terms", pd.DataFrame()).assign(noise=twin.noise)}
