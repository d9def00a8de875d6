from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import numpy as np
import pandas as pd
import pytest

from competitors._estimators import TikhonovTruncation
from competitors._naive import LastCurve, Mean
from reports._folder import read_results
from reports._sentences import verdict_of
from reports._standings import Standings
from scenarios import RealSeries, Simulation, Sweep, run
from scenarios._simulations.processes import example2, hourly, near_unit_root
from scenarios._studies.paper import PaperStudy
from scenarios._studies.wearable import WearableStudy


class Script(Mean):
    name = "<script>"


class Formula(LastCurve):
    name = "=$\\last$"


class Broken(Mean):
    name = "NA"

    def fit(self, task):
        raise RuntimeError("<b>no luck</b>")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    random = np.random.default_rng(0)
    waves = [np.sin(np.arange(1100)[:, None] * [0.1, 0.2, 0.05 + 0.1 * (i % 2)]) for i in range(8)]
    scenarios = [
        "elnino",
        RealSeries("../<i>odd</i>", random.normal(size=(40, 5, 2)), unit="$\\x$"),
        Simulation("unit-root", near_unit_root(), 100, intervals=True),
        PaperStudy("paper", example2(17), 2, ""),
        WearableStudy(
            "wrist",
            [wave + random.normal(0, 0.1, wave.shape) for wave in waves],
            list("AB" * 4),
            [1, 1, 2, 2, 3, 3, 4, 4],
        ),
        "speed",
        Sweep(
            "<i>sweep",
            lambda kind, n: Simulation("", hourly(), n, replicates=4),
            kind=["=$\\a$", "<script>"],
            n=[5, 20, 30],
        ),
    ]
    methods = [TikhonovTruncation(), Script(), Formula(), Broken()]
    out = tmp_path_factory.mktemp("report")
    return run(scenarios, methods, out, focus="Tikhonov-truncation", size="quick", jobs=1).parent


def test_pages_work_in_a_browser(folder, chromium):
    playwright = pytest.importorskip("playwright.sync_api")
    pages, problems = sorted(folder.glob("*.html")), []
    assert len(pages) == 9
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 375, "height": 700})
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("requestfailed", lambda request: problems.append(request.url))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        for path in pages:
            page.goto(path.as_uri())
            for link in map(urlparse, page.evaluate("[...document.links].map(link => link.href)")):
                assert link.scheme == "file"
                assert Path(url2pathname(link.path)).is_file()
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            assert page.evaluate("document.documentElement.scrollWidth") <= 375, path.name
            assert page.locator("script").count() == 1

        page.goto((folder / "scenario-elnino.html").as_uri())
        assert page.locator("img").count() >= 4
        assert "RuntimeError: <b>no luck</b>" in page.inner_text("main")
        names = page.locator("table").first.locator("td:first-child")
        ranked = names.all_inner_texts()
        assert "<script>" in ranked
        page.locator("th").nth(1).dblclick()
        assert names.all_inner_texts() == ranked[::-1]
        browser.close()
    assert problems == []


def test_names_are_no_formulas_in_tables(folder):
    assert "'=$\\last$" in set(pd.read_csv(folder / "tables" / "ranking.csv")["method"])
    results = read_results(folder)
    assert "=$\\last$" in set(results.rows("ranking")["method"])
    assert set(results.rows("failures", stage="forecast")["method"]) == {"NA"}


def test_a_loss_and_a_failure_are_said(folder):
    verdict = " ".join(verdict_of(Standings.within(read_results(folder), "unit-root")).sentences)
    assert verdict.startswith("Use =$\\last$.")
    assert "farreg loses here" in verdict
    assert "Failed, and so not ranked: NA." in verdict
