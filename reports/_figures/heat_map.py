"""Every method on every scenario, as one coloured table whose cells link to the scenario's ranking."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps, colors

from farreg import _verdicts as verdicts

from .._folder import Results
from .._page import Page, scenario_file
from .._wording.formats import change
from .._wording.outcomes import standings, with_outcomes
from .._wording.sentences import GROUP_TITLES

_DARKEST_RATIO = 4.0
_KEY = (1.0, 1.1, 1.25, 1.5, 2.0, 4.0)


@dataclass(frozen=True)
class Square:
    text: str
    hint: str
    style: str = ""
    is_contender: bool = False


def add_heat_map(page: Page) -> None:
    results = page.results
    # Those that did best on the real series come first, as that is what a user has.
    ranked = [standings(results, group)[0].get("method", ()) for group in GROUP_TITLES]
    methods = list(dict.fromkeys([*(method for group in ranked for method in group), *results.methods]))
    groups = {
        GROUP_TITLES[kind]: [
            (results.title(s["name"]), scenario_file(s["name"]), _squares(results, s["name"], methods))
            for s in results.scenarios(kind)
        ]
        for kind in ("real", "simulation")
    }
    page.heading("Scenario by scenario")
    page.paragraph(
        "Each error as a multiple of the scenario's least. Bold marks the best method, and those that are not clearly",
        "worse. “n/a” does not apply, “–” was not run, and “✕” failed. A cell opens its scenario.",
    )
    key = [(f"{ratio:g}", _style(ratio)) for ratio in _KEY]
    texts = [[title, *(square.text for square in squares)] for rows in groups.values() for title, _, squares in rows]
    downloads = page.downloads(["Scenario", *methods], texts, [False, *[True] * len(methods)], "ranking")
    page.blocks.append({"type": "heat map", "methods": methods, "groups": groups, "key": key, **downloads})


def _squares(results: Results, name: str, methods: list[str]) -> list[Square]:
    found = {method: Square("–", "not run") for method in methods}
    for row in results.rows("absences", scenario=name).to_dict("records"):
        text = "n/a" if row["status"] == "does not apply" else "–"
        found[row["method"]] = Square(text, f"{row['status']}. {row['reason']}")
    for row in results.rows("failures", scenario=name, stage="forecast").to_dict("records"):
        found[row["method"]] = Square("✕", f"failed. {row['reason']}")
    ranking = results.rows("ranking", scenario=name)
    if not ranking.empty:
        best, pairs = ranking["method"].iloc[0], results.rows("pairs", scenario=name)
        own = pairs if pairs.empty else with_outcomes(pairs[pairs["method"] == best])
        beaten = set() if own.empty else set(own.loc[own["outcome"] == verdicts.BETTER, "other"])
        for method, ratio in zip(ranking["method"], ranking["loss"] / ranking["loss"].iloc[0], strict=True):
            hint = "the least error" if method == best else f"{change(ratio - 1)} against {best}"
            found[method] = Square(_short(ratio), hint, _style(ratio), method not in beaten)
    return [found[method] for method in methods]


def _short(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 9.995 else f"{ratio:.0f}" if ratio < 999.5 else ">999"


def _style(ratio: float) -> str:
    """Deep blue is best. The square root spreads the small differences among the leaders."""
    depth = 1 - np.sqrt(np.clip(np.log(ratio) / np.log(_DARKEST_RATIO), 0, 1))
    ink = "#fff" if depth > 0.72 else "#111"
    return f"background:{colors.to_hex(colormaps['Blues'](0.9 * depth))};color:{ink}"
