"""Saved models of formats 1 and 2, translated to today's header and names of arrays.

Format 1 held a model's attributes one by one. Format 2 held a tree of the library's records, whose leaves name arrays.
"""

from typing import Any

from farreg._storage.archive import Archive, Header

_FIRST_REVISION = 0  # of `AutoFAR`: the stack of seven members
_NAMES_IN_FORMAT1 = {
    "centring.covariate_means": "effect.means",
    "centring.covariate_scales": "effect.scales",
    "centring.effects": "effect.coefficients",
    "extra.correction": "effect.correction",
    "extra.eigenvalues": "operator.eigenvalues",
}
_GROUPS_IN_FORMAT1 = {
    "curves": "data",
    "centring": "centre",
    "sums": "windows",
    "cv_results": "table",
    "posterior": "table",
}
# Where the records lie in format 2's tree, and the group of arrays that each became.
_GROUPS_IN_FORMAT2 = {
    "training.curves": "data",
    "model.forecaster.centring": "centre",
    "model.forecaster.centring.effect": "effect",
    "model.forecaster": "effect",
    "model.forecaster.operator": "operator",
    "model.estimate": "operator",
    "model.estimate.sums": "windows",
    "model.estimate.posterior": "table",
    "model.rule.cv_results": "table",
}


def from_format1(header: Header, archive: Archive) -> Header:
    layout, table = header["layout"], "cv_results" if header["estimator"] == "FAR" else "posterior"
    start, old_names = int(archive["curves.start"]), {}
    for name in archive:
        group, _, rest = name.partition(".")
        old_names[_NAMES_IN_FORMAT1.get(name, f"{_GROUPS_IN_FORMAT1.get(group, group)}.{rest}")] = name
    archive.rename(old_names)
    variables = {"covariate_widths": header["covariate_widths"], "covariate_names": header.get("covariate_names", [])}
    clock = {"labels": layout["index"], "start": start, "follows_dates": False}
    chosen = {"effective_dimension": header["fitted"]["effective_dimension_"], "table": header["tables"].get(table)}
    return {
        "estimator": header["estimator"],
        "settings": header["params"],
        "data": {"names": None} | layout | variables,
        "clock": clock | {"season": header["params"]["season"] or 1},
        "chosen": header["selected"] | chosen,
        "notes": header["notes"],
    }


def from_format2(header: Header, archive: Archive) -> Header:
    fit = _plain(header["fit"])
    training, model = fit["training"], fit["model"]
    if fit["estimator"] == "AutoFAR":
        table, chosen = None, {"season": model["design"]["season"], "revision": _FIRST_REVISION}
    else:
        table = model["rule"].get("cv_results") or model["estimate"]["posterior"]
        chosen = {key: model["rule"].get(key) for key in ("order", "k", "alpha")}
        chosen |= {"effective_dimension": model["estimate"]["effective_dimension"], "table": table and list(table)}
    old_names = {}
    for path, group in _GROUPS_IN_FORMAT2.items():
        record = fit
        for part in path.split("."):
            record = record.get(part) or {}
        for name, leaf in record.items():
            if isinstance(leaf, dict) and "array" in leaf:
                old_names[f"{group}.{name}"] = leaf["array"]

    def written_out(values: dict[str, Any]) -> dict[str, Any]:
        """Settings and labels hold their few arrays in the header."""
        named = {key: value["array"] for key, value in values.items() if isinstance(value, dict) and "array" in value}
        return values | {key: {"type": "array", "values": archive[name].tolist()} for key, name in named.items()}

    variables, layout, settings = training["variables"], written_out(training["layout"]), written_out(fit["params"])
    archive.rename(old_names)
    clock = {"labels": layout["index"], "start": training["curves"]["start"], "season": training["season"]}
    return {
        "estimator": fit["estimator"],
        "settings": settings,
        "data": layout | {"covariate_widths": variables["widths"], "covariate_names": variables["names"]},
        "clock": clock | {"follows_dates": training["follows_dates"]},
        "chosen": chosen,
        "notes": fit["notes"],
    }


def _plain(node: Any) -> Any:
    """Records, mappings and tables as dictionaries, and tuples as lists."""
    match node:
        case {"fields": items} | {"mapping": items} | {"table": items}:
            return {key: _plain(item) for key, item in items.items()}
        case {"tuple": items}:
            return [_plain(item) for item in items]
    return node
