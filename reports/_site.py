"""Renders every page of a result folder."""

import os
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from farreg._support.files import write_text

from ._folder import FIGURES, MANIFEST, SHOWN, Results, read_results
from ._page import KINDS_WITH_PAGES, scenario_file

_Calls = Sequence[tuple[Callable[..., Any], tuple[Any, ...]]]


def render(folder: str | os.PathLike[str]) -> Path:
    """Write the report of a result folder from its stored tables, and return the path of its first page.

    Examples
    --------
    >>> from reports import render
    >>> from scenarios import compare_forecasts
    >>> import pandas as pd
    >>> page = compare_forecasts(pd.DataFrame({"old": [3, 4, 5, 4, 6], "new": [2, 2, 3, 1, 4]}), out="judged")
    >>> page.unlink()
    >>> render("judged").exists()
    True
    """
    _cached_results.cache_clear()
    return render_pages(Path(folder), lambda calls: [function(*arguments) for function, arguments in calls])


def render_pages(folder: Path, run_all: Callable[[_Calls], Any]) -> Path:
    """`run_all` makes the calls, in parallel if it can."""
    results = read_results(folder)
    scenarios = results.scenarios(*KINDS_WITH_PAGES)
    for place in (FIGURES, SHOWN):
        (folder / place).mkdir(parents=True, exist_ok=True)
    # The studies have the most figures, so they start first.
    pages = [*sorted(scenarios, key=lambda s: s["kind"] in ("real", "simulation")), "methods"]
    pages = ["overview", *["leaderboard"] * _has_leaderboard(results), *["speed"] * (not results.is_judged), *pages]
    run_all([(_write_page, (folder.resolve(), page)) for page in pages])
    return folder / "index.html"


def _has_leaderboard(results: Results) -> bool:
    is_archived = any("sources" in scenario for scenario in results.manifest["scenarios"])
    return is_archived or not results.rows("hierarchical", group="real").empty


@lru_cache(maxsize=1)
def _cached_results(folder: Path, written: int) -> Results:
    return read_results(folder)


def _write_page(folder: Path, which: str | dict[str, Any]) -> None:
    import jinja2

    from ._pages.ablation import ablation_page
    from ._pages.inference import inference_page
    from ._pages.judged import judged_methods_page, judged_overview, judged_page
    from ._pages.leaderboard import leaderboard_page
    from ._pages.methods import methods_page
    from ._pages.overview import overview
    from ._pages.paper import paper_page
    from ._pages.scenario import scenario_page
    from ._pages.speed import speed_page
    from ._pages.sweep import sweep_page
    from ._pages.theorems import theorems_page
    from ._pages.wearable import wearable_page

    results = _cached_results(folder, (folder / MANIFEST).stat().st_mtime_ns)
    with warnings.catch_warnings():
        # A name in a script that the figures' font lacks is still right in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if isinstance(which, str):
            builders = {
                "overview": overview,
                "leaderboard": leaderboard_page,
                "speed": speed_page,
                "methods": methods_page,
            }
            builders |= {"overview": judged_overview, "methods": judged_methods_page} if results.is_judged else {}
            page = builders[which](results)
        elif which["name"] == "theorems" and which.get("built_in"):
            page = theorems_page(results, which)
        else:
            of_studies: dict[str, Callable[..., Any]] = {"paper": paper_page, "wearable": wearable_page}
            of_studies |= {"sweep": sweep_page, "judged": judged_page, "ablation": ablation_page}
            of_studies |= {"inference": inference_page}
            page = of_studies.get(which["kind"], scenario_page)(results, which)
    menu: dict[str, list[tuple[str, str]]] = {}
    for scenario in results.scenarios(*KINDS_WITH_PAGES):
        menu.setdefault(KINDS_WITH_PAGES[scenario["kind"]], []).append(
            (results.title(scenario["name"]), scenario_file(scenario["name"]))
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("page.html").render(page=page, menu=menu, has_leaderboard=_has_leaderboard(results))
    page.write_downloads()
    write_text(folder / page.file, html)
