"""From the cells' replicates to a sweep's tables: errors and terms, pairs, rates and statistics."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from farreg import _verdicts as verdicts

from .._protocol import Tables, joined, wide
from .._scoring.terms import TERMS, with_terms
from .._scoring.trials import without_failed

_MEASURED = [*TERMS, "mspe", *(f"{name}_error" for name in (*TERMS, "mspe")), "exact", "replicates"]
# No factor may take one of these names.
COLUMNS = {
    *("scenario", "cell", "method", "oracle_tuned", *_MEASURED),
    *("slope", "lower", "upper", "exact_slope", "statistic", "estimate", "estimate_error"),
    *("case", "loss", "other", "ratio", "difference", "outcome", "stage", "reason", "value"),
}


def sweep_tables(labels: dict[str, list[Any]], cells: list[Tables], is_oracle: list[bool], rope: float) -> Tables:
    """`cells` has each one's tables, in the order of the crossed `labels`. Rows name theirs by its place, `cell`."""
    design = pd.DataFrame(product(*labels.values()), columns=list(labels)).reset_index(names="cell")
    design["oracle_tuned"] = np.array(is_oracle, int)
    tables = joined(
        {name: table.assign(cell=place) for name, table in _of_cell(own, rope).items()}
        for place, own in enumerate(cells)
    )
    for name in {"sweeps", "sweep_statistics"} & tables.keys():
        tables[name] = design.merge(tables[name])
    if (
        "sweeps" in tables
        and len(sizes := labels.get("n", ())) > 1
        and all(not isinstance(n, str) and n > 0 for n in sizes)
    ):
        tables["rates"] = _rates(tables["sweeps"], tables["sweep_losses"], [name for name in labels if name != "n"])
    return {name: table for name, table in tables.items() if len(table)}


def _of_cell(tables: Tables, rope: float) -> Tables:
    if "failures" in tables and (fatal := tables["failures"]["stage"] == "cell").any():
        return {"failures": tables["failures"][fatal].head(1)}
    tables = with_terms(without_failed(tables))
    found: Tables = {name: tables[name] for name in ("failures", "absences", "no_terms") if name in tables}
    found |= {f"sweep_{name}": tables[name] for name in ("losses", "fits") if name in tables}
    if (values := tables.get("statistics")) is not None:
        means = values.groupby("statistic", sort=False)["value"].agg(
            estimate="mean", estimate_error="sem", replicates="count"
        )
        found |= {"statistics": values, "sweep_statistics": means.reset_index()}
    if "losses" in tables:
        losses = wide(tables["losses"])
        rows = pd.DataFrame({"mspe": losses.mean(), "mspe_error": losses.sem(), "replicates": len(losses)})
        for name, columns in (("terms", [*TERMS, *(f"{term}_error" for term in TERMS)]), ("least_exact", ["exact"])):
            rows = rows.join(tables[name].set_index("method")[columns]) if name in tables else rows
        found["sweeps"] = rows.reindex(columns=_MEASURED).reset_index(names="method")
        found["sweep_pairs"] = pd.DataFrame(verdicts.Posterior.of(list(losses), losses.to_numpy(), False).pairs(rope))
    return found


def _rates(sweeps: pd.DataFrame, losses: pd.DataFrame, others: list[str]) -> pd.DataFrame:
    """The least-squares slope of the log error on log n, for each method and level of the other factors.

    Its interval is for Monte Carlo error alone. Cells share seeds, so each replicate's effects on them are added up.
    """
    by_cell, rows = losses.pivot(index="case", columns=["cell", "method"], values="loss"), []
    keys = [*others, "oracle_tuned", "method"]
    for levels, own in sweeps[sweeps["mspe"] > 0].groupby(keys, sort=False):
        if len(own) < 2:
            continue
        centred = np.log(own["n"].to_numpy(float)) - np.log(own["n"].to_numpy(float)).mean()
        weights, counts = centred / (centred @ centred), own["replicates"].to_numpy()
        relative = by_cell[list(zip(own["cell"], own["method"], strict=True))].to_numpy() / own["mspe"].to_numpy() - 1
        error = np.linalg.norm(np.nan_to_num(relative) @ (weights / np.sqrt(counts * (counts - 1))))
        slope, reach = weights @ np.log(own["mspe"]), stdtrit(counts.min() - 1, 0.975) * error
        found = {"slope": slope, "lower": slope - reach, "upper": slope + reach, "cell": own["cell"].iloc[0]}
        exact = weights @ np.log(own["exact"].where(own["exact"] > 0))
        rows.append(dict(zip(keys, levels, strict=True)) | found | {"exact_slope": exact})
    return pd.DataFrame(rows)
