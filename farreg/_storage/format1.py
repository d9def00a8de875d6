"""Format 1, which held a model's attributes one by one, as format 4."""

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


def translate(header: Header, archive: Archive) -> tuple[Header, Arrays]:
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
