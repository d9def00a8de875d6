"""A report about the user's method, and the files that go from it into a paper."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from farreg import FAR, FARProcess
from reports._downloads import ShownCell, as_csv, as_latex
from reports._folder import read_results
from reports._text import common_format
from scenarios import RealSeries, Simulation, Sweep, run
from scenarios._cli import main

PROCESS = FARProcess.from_spectrum(1 / np.arange(1.0, 6) ** 2, 0.6)
MINE = "Ząb_岭 & λ²"


def cell(n, copy=0):
    return Simulation("cell", PROCESS, n, replicates=20)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    scenarios = [Sweep("sizes", cell, n=[30, 300]), RealSeries("real", PROCESS.simulate(50, 0))]
    methods = {"Tikhonov-truncation": "Tikhonov-truncation", MINE: FAR(k=1, alpha=1e3), "AutoFAR": "AutoFAR"}
    return run(scenarios, methods, tmp_path_factory.mktemp("paper"), size="quick", jobs=1).parent


def test_the_report_is_about_the_users_first_method(folder):
    assert read_results(folder).focus == MINE
    assert "<h1>How does Ząb_岭 &amp; λ² compare?</h1>" in (folder / "index.html").read_text(encoding="utf-8")
    pages = " ".join(page.read_text(encoding="utf-8") for page in folder.glob("*.html"))
    assert not read_results(folder).rows("ladder").empty
    assert 'id="ladder"' not in pages and not re.search("farreg (loses|ties|does not lead)|error than Tikhonov", pages)
    assert "speed.html" not in pages and not (folder / "speed.html").exists()


@pytest.mark.parametrize(
    ("methods", "focus", "expected"),
    [
        (["Mean", "Tikhonov-truncation"], None, "Tikhonov-truncation"),
        (["Ridge", "Mean"], None, "Ridge"),
        (["Mean", "Tikhonov-truncation"], "Mean", "Mean"),
    ],
)
def test_the_focus_among_built_in_methods(tmp_path, methods, focus, expected):
    page = run([cell(30)], methods, tmp_path, focus=focus, size="quick", jobs=1)
    assert f"<h1>How does {expected} compare?</h1>" in page.read_text(encoding="utf-8")


def test_an_unknown_focus_is_refused_before_any_work(tmp_path, capsys):
    assert main(["run", "rates", "--focus", "Mine", "--out", str(tmp_path / "out")]) != 0
    assert "Pure Tikhonov" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_sweep_opens_with_methods_by_cells(folder):
    stored, stem = read_results(folder).rows("sweeps"), folder / "tables/shown/scenario-sizes-1"
    shown = pd.read_csv(stem.with_suffix(".csv"), index_col="Method")
    assert list(shown) == ["n = 30", "n = 30, error", "n = 300", "n = 300, error"]
    lines = stem.with_suffix(".tex").read_text(encoding="utf-8").splitlines()
    body = [line.removesuffix(r" \\").split(" & ")[1:] for line in lines if "(" in line]
    for texts, (n, rows) in zip(zip(*body, strict=True), stored.groupby("n"), strict=True):
        expected = rows[["mspe", "mspe_error"]].to_numpy()
        np.testing.assert_allclose(shown.loc[rows["method"], [f"n = {n}", f"n = {n}, error"]], expected, rtol=1e-7)
        numbers = np.array([re.findall(r"[\d.]+", text) for text in texts])
        [decimals] = {len(number.partition(".")[2]) for number in numbers.flat}
        np.testing.assert_allclose(numbers.astype(float), expected, atol=0.51 * 10.0**-decimals)
        assert ["textbf" in text for text in texts] == list(rows["mspe"] == rows["mspe"].min())


@pytest.mark.parametrize(
    ("means", "errors", "digits"),
    [
        ([0.0123, 4.5], [0.001, 0.2], ".4f"),
        ([-1.5, 0], [0.0004, np.nan], ".4f"),
        ([1234], [56], ".0f"),
        ([1e-12, 1], [0, 0], ".2e"),
    ],
)
def test_a_columns_format_shows_its_least_mean_and_error(means, errors, digits):
    assert common_format(means, errors) == digits


def test_users_text_stays_text():
    titles = ["α", "=n"]
    rows = [[ShownCell("[a]_b\n& 5% --<c>"), ShownCell("−1,200", {"": -1200})], [ShownCell("=1+1"), ShownCell("–")]]
    assert as_csv(titles, rows).text([1, 0]) == "α,'=n\n'=1+1,\n\"[a]_b\n& 5% --<c>\",-1200\n"
    assert as_latex(titles, rows).text([0]).splitlines()[2:-1] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"$\alpha$ & =n \\",
        r"\midrule",
        r"{[}a{]}\_b \& 5\% -{}-$<$c$>$ & $-$1,200 \\",
        r"\bottomrule",
    ]


def test_figures_have_no_type_3_fonts(folder):
    figures = [path.read_bytes() for path in folder.glob("figures/*.pdf")]
    assert figures and all(b"/Type3" not in figure and b"/FontFile2" in figure for figure in figures)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_table_compiles_with_the_packages_that_it_names_and_fits_a_page(folder, tmp_path):
    awkward = [ShownCell("*[x] \\ ~^#$ {} Ωλς Привет «þ» e\u0301 🙂 \x00 " * 4), ShownCell("y" * 300)]
    tables = [path.read_text(encoding="utf-8") for path in folder.glob("tables/shown/*.tex")]
    tables += [as_latex(["A long title"] * 2 * k, [awkward * k] * 12).text(range(12)) for k in (1, 8)]
    tables.append(as_latex(["Long"], [[ShownCell("row")]] * 200).text(range(200)))
    packages = sorted({table.splitlines()[0].removeprefix("% Needs ") for table in tables})
    lines = [r"\documentclass{article}", *packages, r"\begin{document}", *tables, r"\end{document}"]
    (tmp_path / "all.tex").write_text("\n".join(lines), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-2000:]
