"""Format 1, which held a model's attributes one by one, as format 4.

Format 2, a tree of the library's records whose leaves name arrays, as format 4.
"""

from typing import Any

from farreg._storage.archive import Archive
from farreg._storage.format4 import Arrays, Header

_GROUPS = {"data": "curves", "centre": "centring", "operator": "operator", "windows": "sums"}
_RENAMED = {
    "effect.means": "centring.covariate_means",
    "effect.scales": "centring.covariate_scales",
    "effect.coefficients": "centring.effects",
    "effect.correction": "extra.correction",
    "operator.eigenvalues": "extra.eigenvalues",
}


def from_format1(header: Header, archive: Archive) -> tuple[Header, Arrays]:
    layout, table = header["layout"], "cv_results" if header["estimator"] == "FAR" else "posterior"

    def arrays(name: str) -> object:
        group, rest = name.split(".", 1)
        return archive.get(_RENAMED.get(name) or f"{_GROUPS.get(group, table)}.{rest}")

    variables = {"covariate_widths": header["covariate_widths"], "covariate_names": header.get("covariate_names", [])}
    clock = {"labels": layout["index"], "start": int(archive["curves.start"]), "follows_dates": False}
    chosen = {"effective_dimension": header["fitted"]["effective_dimension_"], "table": header["tables"].get(table)}
    return {
        "estimator": header["estimator"],
        "settings": header["params"],
        "data": {"names": None} | layout | variables,
        "clock": clock | {"season": header["params"]["season"] or 1},
        "chosen": header["selected"] | chosen,
        "notes": header["notes"],
    }, arrays


_FIRST_REVISION = 0  # of `AutoFAR`: the stack of seven members
# Where each group of arrays lies in the tree, unless an array is listed by its own name.
_PATHS = {
    "data": "training.curves",
    "centre": "model.forecaster.centring",
    "effect": "model.forecaster.centring.effect",
    "effect.correction": "model.forecaster",
    "operator": "model.forecaster.operator",
    "operator.eigenvalues": "model.estimate",
    "windows": "model.estimate.sums",
}


def from_format2(header: Header, archive: Archive) -> tuple[Header, Arrays]:
    fit = _plain(header["fit"])
    training, model = fit["training"], fit["model"]
    if fit["estimator"] == "AutoFAR":
        table, chosen = None, {"season": model["design"]["season"], "revision": _FIRST_REVISION}
    else:
        table = model["rule"].get("cv_results") or model["estimate"]["posterior"]
        chosen = {key: model["rule"].get(key) for key in ("order", "k", "alpha")}
        chosen |= {"effective_dimension": model["estimate"]["effective_dimension"], "table": table and list(table)}

    def arrays(name: str) -> object:
        if name == "data.holes":  # curves were whole or missing
            return None
        group, rest = name.split(".", 1)
        node = table
        if group != "table":
            node = fit
            for part in _PATHS.get(name, _PATHS[group]).split("."):
                node = node and node[part]
        return node and node[rest] and archive[node[rest]["array"]]

    def written_out(values: dict[str, Any]) -> dict[str, Any]:
        """Settings and labels hold their few arrays in the header."""
        named = {key: value["array"] for key, value in values.items() if isinstance(value, dict) and "array" in value}
        return values | {key: {"type": "array", "values": archive[name].tolist()} for key, name in named.items()}

    variables, layout = training["variables"], written_out(training["layout"])
    clock = {"labels": layout["index"], "start": training["curves"]["start"], "season": training["season"]}
    return {
        "estimator": fit["estimator"],
        "settings": written_out(fit["params"]),
        "data": layout | {"covariate_widths": variables["widths"], "covariate_names": variables["names"]},
        "clock": clock | {"follows_dates": training["follows_dates"]},
        "chosen": chosen,
        "notes": fit["notes"],
    }, arrays


def _plain(node: Any) -> Any:
    """Records, mappings and tables as dictionaries, and tuples as lists."""
    match node:
        case {"fields": items} | {"mapping": items} | {"table": items}:
            return {key: _plain(item) for key, item in items.items()}
        case {"tuple": items}:
            return [_plain(item) for item in items]
    return node
