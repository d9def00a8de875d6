"""B1, B2 and V of any method that regresses on lags, measured on a known process. They add up to its error.

Let S be the best forecaster that reads and writes only what a fit does. B2 is the mean error of S. The rest of the
error is R = fit − S, whose squared mean is B1 and whose variance is V.
"""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from farreg._support.arrays import Array

from .._protocol import Tables
from .probes import Probes
from .trials import Trials, checked_prediction

TERMS = ["b1", "b2", "v"]
TAKES_HISTORY = "Such a method forecasts from the whole history, and not from a fixed number of lags."
_BEYOND_ITS_WORD = "Its forecasts go beyond what its `reads` and `writes` declare."
# By Pythagoras the two parts of the error are orthogonal. A nonlinear method's are only nearly so, on finite probes.
_MOST_OVERLAP = 0.2


def errors_of(fitted: Any, probes: Probes, lags: int) -> Array:
    """`(m, g, d)`: its forecasts from the first `lags` of each probe, less the best ones."""
    return checked_prediction(fitted, probes.lags[:, :lags]) - probes.targets


def out_of_reach(fitted: Any, probes: Probes, lags: int) -> tuple[Array, float]:
    """`(m, g, d)`: S less the best forecasts. And by how much its mean square is too low, from fitting the probes."""
    reads, writes, size = getattr(fitted, "reads", None), getattr(fitted, "writes", None), probes.images.shape[1]
    if reads is None or isinstance(reads, Integral):
        scores = probes.root[:, : size * (lags if reads is None else max(min(int(reads), lags), 0))]
    else:
        directions = _rows("reads", reads, size, lags)
        scores = probes.root[:, : directions.shape[1]] @ directions.T
    best = _projected(probes.images, scores)
    if writes is not None:
        best = _projected(best.T, _rows("writes", writes, size, 1).T).T
    fitted_values = min(scores.shape) * (1 if writes is None else min(len(writes) / size, 1))
    return (probes.draws @ best).reshape(probes.targets.shape) - probes.centred_targets, fitted_values * probes.overfit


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


class TermsByMethod:
    """The terms of one group of replicates. A method whose terms cannot be had keeps its rank, with the reason."""

    def __init__(self, trials: Trials, case: int) -> None:
        self._trials, self._case = trials, case
        self._terms: dict[str, Terms] = {}

    def add(self, method: str, fitted: Any, probes: Probes, lags: int, errors: Array | None = None) -> None:
        with self._trials.attempt(method, self._case, "terms"):
            errors = errors_of(fitted, probes, lags) if errors is None else errors
            unreached = out_of_reach(fitted, probes, lags)
            self._terms.setdefault(method, Terms()).add(errors, *unreached)

    def record(self, is_linear: bool = True) -> None:
        """Only on a linear process does an overlap show a false declaration."""
        for method, terms in self._terms.items():
            if terms.count > 1:
                means = terms.means() | {"is_linear": float(is_linear)}
                self._trials.note("terms", method, self._case, **means, replicates=terms.count)


def pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """By method, from groups of equal size. B1 is what B2 and V leave of the error, and no term is negative.

    The Monte Carlo errors come from the spread among the groups.
    """
    groups = rows.assign(b1=rows["mspe"] - rows["b2"] - rows["v"]).groupby("method", sort=False)
    means = groups[["mspe", "b2", "v", "overlap"]].mean()
    # A method that is not linear may do better than S. What it gains comes off B2.
    b2 = np.minimum(means["b2"] + means["overlap"].clip(upper=0), means["mspe"]).clip(lower=0)
    v = means["v"].clip(0, means["mspe"] - b2)
    terms = pd.DataFrame({"b1": (means["mspe"] - b2 - v).clip(lower=0), "b2": b2, "v": v, "mspe": means["mspe"]})
    is_sound = (
        means["overlap"].abs() * groups["is_linear"].mean() <= _MOST_OVERLAP * means["mspe"] + 1e-12 * means["b2"].max()
    )
    return terms.join(groups[TERMS].sem().add_suffix("_error")).assign(
        replicates=groups["replicates"].sum(), is_sound=is_sound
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
        unsound = pd.DataFrame({"method": terms.index[~terms.pop("is_sound")], "reason": _BEYOND_ITS_WORD})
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
