"""Factors crossed, with a simulation in each cell, and the tables that compare the cells."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from competitors._adapter import Method
from competitors._registry import as_methods
from farreg._verdicts.judgement import Cases, pairs_of

from ._protocol import Described, Divisible, Methods, Plan, Tables, joined
from ._scoring.terms import TERMS, with_terms
from ._scoring.trials import without_failed
from ._simulations.batch import Extras
from ._simulations.groups import SIZE
from ._simulations.simulation import Simulation

_GROUPS_IN_A_JOB = 5  # storing a job costs as much as a group of small fits
_USUAL_METHODS = ("Tikhonov-truncation", "Pure truncation", "Pure Tikhonov", "FPCA-VAR (CV)")
_MEASURED = [*TERMS, "mspe", *(f"{name}_error" for name in (*TERMS, "mspe")), "exact", "replicates"]
# No factor or measure may take one of these names.
COLUMNS = {
    *("scenario", "cell", "method", "oracle_tuned", *_MEASURED, "kernel_error", "kernel_error_error"),
    *("slope", "lower", "upper", "exact_slope", "statistic", "estimate", "estimate_error", "case", "loss"),
    *("other", "ratio", "difference", "outcome", "stage", "reason", "value", "cells", "wins", "is_clear"),
}


@dataclass(frozen=True, eq=False)
class Cell(Divisible):
    """One cell of a sweep, which is stored, resumed and lost by itself."""

    name: str
    simulation: Simulation | None
    fault: str = ""  # why there is none

    def replicates(self, plan: Plan) -> int:
        return 0 if self.simulation is None else SIZE * len(self.simulation.jobs(plan))

    def jobs(self, plan: Plan) -> range:
        return range(0, self.replicates(plan), SIZE * _GROUPS_IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Methods, groups: int = _GROUPS_IN_A_JOB) -> Tables:
        assert self.simulation is not None
        firsts = range(job, self.replicates(plan), SIZE)[:groups]
        try:
            return self.simulation._score(firsts, partial(plan.random, "sweep"), plan, competitors, Extras())
        except Exception as error:  # of the process, since the methods' own are caught one by one
            return failed(f"{type(error).__name__}: {error}")

    def probe(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        return self.run(job, plan, competitors, groups=1)


def failed(reason: str) -> Tables:
    """The tables of a cell that gave nothing."""
    return {"failures": pd.DataFrame([{"method": "", "case": 0, "stage": "cell", "reason": reason}])}


class Sweep(Described):
    """A study that crosses factors, and runs a simulation for each combination of their levels.

    All cells draw from the same seeds, so their differences are more precise than their levels, and a cell's result
    does not depend on which others ran. If a factor is called `n`, the study also gives each error's rate in it.

    Parameters
    ----------
    name : str
    cell : function
        Takes one level of each factor, by its name, and returns a `Simulation`.
    methods : list or dict, optional
        As in `run`. They run beside any that `run` is given. If neither has any, the three families of filters and
        FPCA-VAR run.
    title, description : str
        For its page.
    **factors : lists
        The levels, which may be anything. A dict gives them labels, though rates need `n` as plain numbers. The maps
        run over `n` and then the first factors, with a panel for each combination of the rest.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import FARProcess
    >>> from scenarios import Simulation, Sweep
    >>> def cell(decay, n):
    ...     return Simulation("cell", FARProcess.from_spectrum(np.arange(1.0, 21) ** -decay, 0.5), n)
    >>> len(Sweep("decay", cell, decay=[1.5, 3], n=[100, 200, 400]))
    6
    """

    kind = "sweep"

    def __init__(
        self,
        name: str,
        cell: Callable[..., Simulation],
        /,
        *,
        methods: Sequence[Any] | Mapping[str, Any] | None = None,
        title: str = "",
        description: str = "",
        **factors: Iterable[Any],
    ) -> None:
        if not (isinstance(name, str) and name.strip() and callable(cell) and factors):
            raise ValueError("A Sweep takes a name, a function and factors: Sweep('mine', cell, n=[100, 200]).")
        self.name, self.title, self.description, self._cell = name, title, description, cell
        self._methods = None if methods is None else as_methods(methods)
        self._levels = {factor: _labelled(factor, levels) for factor, levels in factors.items()}
        self._labels = {factor: list(levels) for factor, levels in self._levels.items()}

    def __len__(self) -> int:
        return math.prod(map(len, self._levels.values()))

    def _methods_with(self, given: list[Method]) -> list[Method]:
        if self._methods is None:
            return given or as_methods(_USUAL_METHODS)
        return list({method.name: method for method in [*self._methods, *given]}.values())

    def _cell_at(self, number: int) -> Cell:
        """The last factor changes fastest."""
        ranks = np.unravel_index(number, [len(levels) for levels in self._levels.values()])
        chosen = {
            factor: list(levels.items())[rank]
            for (factor, levels), rank in zip(self._levels.items(), ranks, strict=True)
        }
        name = f"{self.name} ({', '.join(f'{factor} = {label}' for factor, (label, _) in chosen.items())})"
        try:
            simulation = self._cell(**{factor: level for factor, (_, level) in chosen.items()})
            if not isinstance(simulation, Simulation):
                raise ValueError(f"The sweep's function must return a Simulation; it gave {simulation!r:.60}.")
            taken = {*COLUMNS, *self._levels, *(f"{measure}_error" for measure in simulation.measures)}
            for measure in simulation.measures:
                if not str(measure).isidentifier() or taken & {measure} or f"{measure}_error" in {*COLUMNS, *chosen}:
                    raise ValueError(f"A measure cannot be called {measure!r}, which the tables need or cannot hold.")
        except Exception as error:
            return Cell(name, None, f"{type(error).__name__}: {error}")
        return Cell(name, simulation)


def _labelled(factor: str, levels: Any) -> dict[Any, Any]:
    """The levels by their labels: numbers if they all are, and else text."""
    if factor in COLUMNS or not factor.isidentifier():
        raise ValueError(f"A factor cannot be called {factor!r}, which the tables need or cannot hold. Rename it.")
    if isinstance(levels, str) or not isinstance(levels, Iterable):
        raise ValueError(f"The factor {factor} needs a list of levels, such as [{levels!r}].")
    values = list(levels.values() if isinstance(levels, Mapping) else levels)
    values = [item.item() if isinstance(item, np.generic) else item for item in values]
    labels = list(levels) if isinstance(levels, Mapping) else values
    if factor == "n" and all(isinstance(item, Real) for item in (*labels, *values)):
        labels = values  # rates are taken in these
    if all(isinstance(item, Real) and not isinstance(item, bool) and math.isfinite(item) for item in labels):
        labels = [item if isinstance(item, int) else float(item) for item in labels]
    else:
        labels = [_text_of(item) for item in labels]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"The factor {factor} needs levels that differ, and has {labels}. A dict can label them.")
    return dict(zip(labels, values, strict=True))


def _text_of(level: Any) -> str:
    """An object's default text is its address, which changes from run to run."""
    name = getattr(level, "name", None) or getattr(level, "__name__", None)
    return str(name or (type(level).__name__ if " at 0x" in str(level) else level))


def sweep_tables(labels: dict[str, list[Any]], cells: list[Tables], is_oracle: list[bool], rope: float) -> Tables:
    """`cells` has each one's tables, in the order of the crossed `labels`. The column `cell` numbers them."""
    design = pd.DataFrame(product(*labels.values()), columns=list(labels)).reset_index(names="cell")
    design["oracle_tuned"] = np.array(is_oracle, int)
    tables = joined(
        {name: table.assign(cell=number) for name, table in _of_cell(cell, rope).items()}
        for number, cell in enumerate(cells)
    )
    for name in {"sweeps", "sweep_statistics"} & tables.keys():
        tables[name] = design.merge(tables[name])
    sizes = labels.get("n", [])
    if "sweeps" in tables and len(sizes) > 1 and all(not isinstance(n, str) and n > 0 for n in sizes):
        tables["rates"] = _rates(tables["sweeps"], tables["sweep_losses"], [name for name in labels if name != "n"])
    return {name: table for name, table in tables.items() if len(table)}


def _of_cell(tables: Tables, rope: float) -> Tables:
    if "failures" in tables and (fatal := tables["failures"]["stage"] == "cell").any():
        return {"failures": tables["failures"][fatal].head(1)}
    tables = with_terms(without_failed(tables))
    stored: Tables = {name: tables[name] for name in ("failures", "absences", "no_terms", "measures") if name in tables}
    stored |= {f"sweep_{name}": tables[name] for name in ("losses", "fits") if name in tables}
    if (values := tables.get("statistics")) is not None:
        means = values.groupby("statistic", sort=False)["value"].agg(
            estimate="mean", estimate_error="sem", replicates="count"
        )
        stored |= {"statistics": values, "sweep_statistics": means.reset_index()}
    if "losses" in tables:
        cases = Cases.from_rows(tables["losses"], in_time=False)
        losses = tables["losses"].pivot(index="case", columns="method", values="loss")[cases.methods]
        rows = pd.DataFrame({"mspe": losses.mean(), "mspe_error": losses.sem(), "replicates": len(losses)})
        for name, columns in (("terms", [*TERMS, *(f"{term}_error" for term in TERMS)]), ("least_exact", ["exact"])):
            rows = rows.join(tables[name].set_index("method")[columns]) if name in tables else rows
        rows = rows.reindex(columns=_MEASURED)
        for name, measured in tables["measures"].groupby("measure", sort=False) if "measures" in tables else ():
            whole = measured.pivot(index="case", columns="method", values="value").reindex(losses.index).dropna(axis=1)
            rows[name], rows[f"{name}_error"] = whole.mean(), whole.sem()
        stored["sweeps"] = rows.reset_index(names="method")
        stored["sweep_pairs"] = pairs_of({"": cases}, rope).drop(columns="scenario")
    return stored


def _rates(sweeps: pd.DataFrame, losses: pd.DataFrame, others: list[str]) -> pd.DataFrame:
    """The least-squares slope of the log error on log n, for each method and level of the other factors.

    Its interval is for Monte Carlo error alone. Cells share seeds, so each replicate's effects on them are added up.
    """
    by_cell, rows = losses.pivot(index="case", columns=["cell", "method"], values="loss"), []
    keys = [*others, "oracle_tuned", "method"]
    for levels, cells in sweeps[sweeps["mspe"] > 0].groupby(keys, sort=False):
        if len(cells) < 2:
            continue
        centred = np.log(cells["n"].to_numpy(float)) - np.log(cells["n"].to_numpy(float)).mean()
        weights, counts = centred / (centred @ centred), cells["replicates"].to_numpy()
        relative = (
            by_cell[list(zip(cells["cell"], cells["method"], strict=True))].to_numpy() / cells["mspe"].to_numpy() - 1
        )
        error = np.linalg.norm(np.nan_to_num(relative) @ (weights / np.sqrt(counts * (counts - 1))))
        slope, reach = weights @ np.log(cells["mspe"]), stdtrit(counts.min() - 1, 0.975) * error
        rate = {"slope": slope, "lower": slope - reach, "upper": slope + reach, "cell": cells["cell"].iloc[0]}
        exact = weights @ np.log(cells["exact"].where(cells["exact"] > 0))
        rows.append(dict(zip(keys, levels, strict=True)) | rate | {"exact_slope": exact})
    return pd.DataFrame(rows)
