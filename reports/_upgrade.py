"""An older result folder's tables as today's pages expect them. The files themselves stay as they are.

What today's schema has no place for gets a name outside it, and is shown as a plain table.
"""

from typing import Any

import pandas as pd

from farreg._verdicts.judgement import Cases, across_series, outcomes

from ._schema import TERMS

_NO_TERMS = "This folder is from a release that had the terms for the paper's filters alone."


def upgraded(manifest: dict[str, Any], stored: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    tables, version = dict(stored), manifest["format_version"]
    if version < 5:  # only judged tables had their outcomes stored
        for name, table in stored.items():
            if "difference" in table and name.endswith(("pairs", "hierarchical")):
                tables[name] = table.assign(outcome=outcomes(table))
    if version < 4 and "ranking" in tables and "judged" not in manifest:
        tables["no_terms"] = tables["ranking"][["scenario", "method"]].assign(reason=_NO_TERMS)
    if version < 4 and "ladder" in tables:  # its terms were estimated from the training curves
        tables["ladder_estimates"] = tables["ladder"][["scenario", "rung", "noise", *TERMS]]
    if version < 2 and "decomposition" in tables:  # its estimates were of another kind, without intervals
        tables["rough_estimates"] = tables["decomposition"].query("source == 'plug-in'")
    if version < 2 and "losses" in tables and "pairs" in tables:
        tables |= _verdicts_across(manifest, tables)
    return tables


def _verdicts_across(manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Format 1 had only the signed-rank test across scenarios, so its losses are judged here."""
    kinds = {scenario["name"]: scenario["kind"] for scenario in manifest["scenarios"]}
    failures = tables.get("failures", pd.DataFrame(columns=["scenario", "method", "stage"]))
    parts: dict[str, list[pd.DataFrame]] = {}
    for kind in ("real", "simulation"):
        losses = tables["losses"][tables["losses"]["scenario"].map(kinds) == kind]
        series = {str(name): Cases.from_rows(rows, kind == "real") for name, rows in losses.groupby("scenario")}
        fatal = failures[(failures["stage"] == "forecast") & (failures["scenario"].map(kinds) == kind)]
        failed = zip(fatal["scenario"], fatal["method"], strict=True)
        for name, table in across_series(series, tables["pairs"], manifest["settings"]["rope"], 0, failed).items():
            parts.setdefault(name, []).append(table.assign(group=kind))
    return {name: pd.concat(parts[name], ignore_index=True) for name in ("hierarchical", "set_aside") if name in parts}
