"""The paper's published tables, and ours beside them."""

from typing import Any

import numpy as np
import pandas as pd

from .._protocol import Tables

# From Niu, Zhao, Chen and Wang, "Asymptotic Theory for Regularized Estimation in Functional Time Series
# Models", Tables 1 and 2. For each n: PE, its standard deviation, and the IMSE of each kernel.
PUBLISHED: dict[int, dict[Any, Any]] = {
    1: {
        "kernels": ["R1", "R2", "R3", "R4"],
        100: [0.0280, 0.058, 0.1125, 0.1462, 0.1374, 0.1560],
        200: [0.0112, 0.015, 0.0974, 0.1183, 0.1134, 0.1341],
        500: [0.0058, 0.009, 0.0781, 0.1014, 0.0984, 0.1165],
        1000: [0.0033, 0.005, 0.0683, 0.0875, 0.0864, 0.1026],
    },
    2: {
        "kernels": ["R11", "R12", "R21", "R22"],
        100: [0.0039, 0.005, 0.2114, 0.1937, 0.2706, 0.1771],
        200: [0.0021, 0.002, 0.1785, 0.1624, 0.2517, 0.1484],
        500: [0.0012, 0.001, 0.1532, 0.1474, 0.2264, 0.1227],
        1000: [0.0008, 0.001, 0.1358, 0.1288, 0.2037, 0.1126],
    },
}


def summarise_paper(tables: Tables, published: dict[Any, Any]) -> Tables:
    surface = tables["paper_surface"].groupby(["n", "k", "alpha"]).mean().reset_index()
    fits = tables["paper_fits"]
    comparison, tunings = [], []
    for n, cells in surface.groupby("n"):
        own = fits[fits["n"] == n]
        comparison += _beside_published(cells.loc[cells["pe"].idxmin()], len(own), published)
        tunings += _tunings(cells, own)
    return {
        **tables,
        "paper_surface": surface[["n", "k", "alpha", "b1", "b2", "v", "expected", "pe"]],
        "paper_table": pd.DataFrame(comparison),
        "paper_tunings": pd.DataFrame(tunings),
    }


def _standard_error(cell: pd.Series, measure: str, replicates: int) -> float:
    return float(np.sqrt(max(cell[f"{measure}_square"] - cell[measure] ** 2, 0) / (replicates - 1)))


def _beside_published(oracle: pd.Series, replicates: int, published: dict[Any, Any]) -> list[dict[str, Any]]:
    measures = {"PE": "pe"} | {f"IMSE {kernel}": f"imse{i}" for i, kernel in enumerate(published["kernels"], 1)}
    ours = [(label, oracle[name], _standard_error(oracle, name, replicates)) for label, name in measures.items()]
    ours.insert(1, ("PE sd", np.sqrt(oracle["step_square"] - oracle["pe"] ** 2), np.nan))
    shared = {"n": int(oracle["n"]), "k": int(oracle["k"]), "alpha": oracle["alpha"], "replicates": replicates}
    return [
        {**shared, "measure": label, "ours": value, "error": error, "published": theirs, "ratio": value / theirs}
        for (label, value, error), theirs in zip(ours, published[int(oracle["n"])], strict=True)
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
