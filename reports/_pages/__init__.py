"""Which page shows each kind of study. Each module beside this one draws a page, or sections that pages share."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import jinja2

from farreg._support.files import write_text

from .._folder import MANIFEST, Results, read_results, scenario_file
from .._page import Page
from .comparison import comparison_page
from .leaderboard import leaderboard_page
from .methods import methods_page
from .overview import overview_page
from .paper import paper_page, wearable_page
from .sections import add_absences, add_other_tables
from .studies import ablation_page, inference_page, speed_page
from .sweep import sweep_page
from .theorems import theorems_page


@dataclass(frozen=True)
class PageKind:
    """With a `file`, there is one such page, and `menu` is its link. Else each scenario has one, under that heading."""

    draw: Callable[[Page], None]
    menu: str
    file: str = ""


_OVERVIEW = PageKind(overview_page, "Overview", "index.html")
_PAGE_OF_KIND = {
    "real": PageKind(comparison_page, "Real series"),
    "simulation": PageKind(comparison_page, "Simulations"),
    "oracle": PageKind(comparison_page, "Oracle-tuned"),
    "judged": PageKind(comparison_page, "Series"),
    "sweep": PageKind(sweep_page, "Studies"),
    "theorems": PageKind(theorems_page, "Studies"),
    "ablation": PageKind(ablation_page, "Studies"),
    "inference": PageKind(inference_page, "Studies"),
    "paper": PageKind(paper_page, "The paper"),
    "wearable": PageKind(wearable_page, "The paper"),
    "task": PageKind(leaderboard_page, "Leaderboard", "leaderboard.html"),
    "speed": PageKind(speed_page, "Speed", "speed.html"),
    "check": PageKind(methods_page, "Methods", "methods.html"),
}


def _page_of(scenario: dict[str, Any]) -> PageKind:
    is_theorems = scenario["name"] == "theorems" and scenario.get("built_in")  # a sweep with a page of its own
    return _PAGE_OF_KIND["theorems" if is_theorems else scenario["kind"]]


def contents(results: Results) -> dict[str, tuple[PageKind, dict[str, Any]]]:
    """By file: each page of the report, and its scenario if it has one. Those with the most figures come first."""
    scenarios = results.manifest["scenarios"]
    shared = [_OVERVIEW]
    if any("sources" in scenario for scenario in scenarios) or not results.rows("hierarchical", group="real").empty:
        shared.append(_PAGE_OF_KIND["task"])
    if "asv_scaling" in results.tables:
        shared.append(_PAGE_OF_KIND["speed"])
    pages: dict[str, tuple[PageKind, dict[str, Any]]] = {k.file: (k, {}) for k in (*shared, _PAGE_OF_KIND["check"])}
    for scenario in sorted(scenarios, key=lambda scenario: _page_of(scenario).draw is comparison_page):
        kind = _page_of(scenario)
        pages[kind.file or scenario_file(scenario["name"])] = kind, {} if kind.file else scenario
    return pages


@lru_cache(maxsize=1)
def cached_results(folder: Path, written: int) -> Results:
    """A process that draws many pages reads the tables once."""
    return read_results(folder)


def write_page(folder: Path, file: str) -> None:
    results = cached_results(folder, (folder / MANIFEST).stat().st_mtime_ns)
    pages, files = contents(results), {}
    menu: dict[str, dict[str, str]] = {}
    for scenario in results.manifest["scenarios"]:
        name, kind = scenario["name"], _page_of(scenario)
        files[name] = kind.file or scenario_file(name)
        if not kind.file:
            menu.setdefault(kind.menu, {})[files[name]] = results.title(name)
    kind, scenario = pages[file]
    page = Page(results, file, scenario, files)
    with warnings.catch_warnings():
        # A name in a script that the figures' font lacks is still right in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        kind.draw(page)
    if scenario.get("kind") in ("sweep", "paper", "wearable"):
        add_absences(page, [scenario["name"]], "Methods that this study does not use, or uses only in part")
    add_other_tables(page)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shared = {kind.file: kind.menu for kind, _ in pages.values() if kind.file and kind is not _OVERVIEW}
    page.write_downloads()
    write_text(results.folder / file, environment.get_template("page.html").render(page=page, menu=menu, shared=shared))
