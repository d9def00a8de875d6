"""What a reader takes from a page into a paper, and what they see on a phone."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from competitors import default_competitors
from competitors._naive import Mean
from reports._folder import read_results
from reports._text import number
from scenarios import RealSeries, Simulation, run
from scenarios._simulations.processes import hourly

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    methods = [method for method in default_competitors()[:13] if method.name != "Seasonal last curve"]
    return run(
        [Simulation("sim", hourly(), 40)], methods, tmp_path_factory.mktemp("paper"), size="quick", jobs=1
    ).parent


@pytest.fixture
def browser(chromium):
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield (browser := driver.chromium.launch(executable_path=chromium))
        browser.close()


def downloaded(page, link):
    """A browser opens a link to a local file rather than saving it."""
    if not (target := link.get_attribute("href")).startswith("blob:"):
        return Path(page.url.removeprefix("file://")).parent.joinpath(target).read_bytes()
    with page.expect_download() as download:
        link.click()
    assert download.value.suggested_filename.startswith("scenario-sim-")
    return Path(download.value.path()).read_bytes()


def test_downloads_hold_what_is_shown_and_sorting_takes_in_hidden_rows(folder, browser):
    page = browser.new_page()
    page.goto((folder / "scenario-sim.html").as_uri())
    for figure in page.locator("figure:has(img)").all():
        assert b"<svg" in downloaded(page, figure.locator("a", has_text="SVG"))
        assert downloaded(page, figure.locator("a", has_text="PDF")).startswith(b"%PDF")
    table = page.locator(".rows").first

    def rows_shown():
        rows = [row.locator("th, td").all_inner_texts() for row in table.locator("tr:visible").all()]
        as_text, as_tex = (downloaded(page, table.locator("a", has_text=kind)).decode() for kind in ("CSV", "LaTeX"))
        titles, *lines = csv.reader(io.StringIO(as_text))
        assert titles == [*rows[0][:2], "95% interval, lower", "95% interval, upper", *rows[0][3:]]
        for line, row in zip(lines, rows[1:], strict=True):
            assert [line[0], *map(number, map(float, line[1:4]))] == [*row[:2], *row[2].split("–")]
        assert [line.split(" & ")[:2] for line in as_tex.splitlines() if "&" in line] == [row[:2] for row in rows]
        return [row[0] for row in rows[1:]]

    ranked = list(read_results(folder).rows("ranking")["method"])
    at_first = rows_shown()
    assert len(at_first) < len(ranked)
    table.locator("th").nth(1).dblclick()
    assert rows_shown() == ranked[::-1]
    table.locator("input").uncheck()
    assert rows_shown() == at_first[::-1]


def test_on_a_phone_the_key_columns_are_in_view_and_the_names_pinned(folder, browser):
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((folder / "index.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for title in ("Ratio", "95% interval", "P(worse)", "Error", "V"):
        box = page.locator(f"button:text-is('{title}'):visible").first.bounding_box()
        assert box["x"] + box["width"] <= 390 - 16, title
    page.get_by_text("Every method's error over").click()
    wide = page.locator("details[open] .table")
    assert wide.evaluate("table => (table.scrollLeft = 150, table.scrollLeft)") > 50
    assert wide.locator("td").first.bounding_box()["x"] == pytest.approx(16, abs=1)

    page.locator("nav summary").click()
    assert page.locator(".menu").is_visible()
    page.keyboard.press("Escape")
    assert page.locator(".menu").is_hidden()


def test_after_back_the_sliders_and_the_numbers_agree(folder, browser):
    page = browser.new_page()
    page.goto((folder / "scenario-sim.html").as_uri())
    page.locator("input[name=k]").press("Home")
    page.locator("input[name=alpha]").press("End")
    page.get_by_role("link", name="Overview").click()
    page.wait_for_url("**/index.html")
    page.go_back()
    page.wait_for_timeout(200)  # a browser restores a form after the page has loaded
    data = json.loads(page.get_attribute(".explorer", "data-explorer"))
    for name in ("k", "alpha"):
        shown = float(page.get_attribute(f"output[name={name}]", "data-value"))
        assert data[f"{name}s"][int(page.input_value(f"input[name={name}]"))] == shown


def test_on_a_phone_a_real_series_terms_are_in_view_and_the_rest_is_announced(tmp_path, browser):
    series = RealSeries("small", hourly().simulate(80, 0) / 20)
    index = run([series], ["Tikhonov-truncation", "Mean"], tmp_path, size="quick", jobs=1)
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto(index.as_uri())
    terms = page.locator(".table", has=page.locator("button:text-is('Remainder')"))
    box = terms.locator("button:text-is('V')").bounding_box()
    assert box["x"] + box["width"] <= 390 - 16
    page.wait_for_selector(".goes-on")
    cue = "frame => getComputedStyle(frame, '::before').content"
    assert "Scroll sideways" in terms.evaluate(cue)
    assert page.locator(".panel .table").first.evaluate(cue) == "none"


def test_the_speed_page_is_drawn_from_a_real_run_of_asv(tmp_path):
    pytest.importorskip("asv")
    if (head := subprocess.run(["git", "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, text=True)).returncode:
        pytest.skip("asv names its results after a commit, and this is no clone")
    folders = {f"{name}_dir": str(tmp_path / name) for name in ("env", "results", "html")}
    settings = {"repo": str(ROOT), "benchmark_dir": str(ROOT / "benchmarks")}
    (tmp_path / "asv.conf.json").write_text(
        json.dumps(json.loads((ROOT / "asv.conf.json").read_text()) | settings | folders)
    )
    cases = r"methods\.Across(Curves|Points)\.time_fit\('Ridge', (25|100)\)"
    measure = ["run", "--python=same", "--quick", "--bench", cases, "--set-commit-hash", head.stdout.strip()]
    for arguments in (["machine", "--yes"], measure):
        environment = os.environ | {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)}
        subprocess.run([sys.executable, "-m", "asv", *arguments], cwd=tmp_path, env=environment, check=True)

    out = run(
        ["speed"], ["Ridge", Mean()], tmp_path / "out", size="quick", jobs=1, asv_results=tmp_path / "results"
    ).parent
    times, page = read_results(out).rows("asv_scaling"), (out / "speed.html").read_text(encoding="utf-8")
    assert times[["method", "n", "g"]].values.tolist() == [["Ridge", 100, 101], ["Ridge", 200, 25], ["Ridge", 200, 100]]
    assert f"for commit {head.stdout[:10]}" in page and f"{times['seconds'].iloc[0]:.4f}" in page
    assert "Left out, as they were not timed: Mean." in page and page.count("<img") == 2
