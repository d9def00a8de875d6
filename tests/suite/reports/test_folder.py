"""The schema of result tables, and what becomes of older folders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

from farreg._verdicts.judgement import Cases, judge
from reports import render
from reports._charts import winner_map
from reports._folder import Results, read_results, write_results
from reports._page import Page
from reports._sweeps import SweepResults

SAMPLES = Path(__file__).parents[2] / "samples"
MANIFEST = {"scenarios": [], "methods": [], "settings": {"rope": 0.01}}


@pytest.mark.parametrize("tables", [{"lossses": {"loss": [1]}}, {"losses": {"los": [1]}}])
def test_a_misspelt_name_is_not_written(tables, tmp_path):
    with pytest.raises(KeyError, match=r"'los(sses)?'"):
        write_results(tmp_path, MANIFEST, {name: pd.DataFrame(columns) for name, columns in tables.items()})
    assert not list(tmp_path.iterdir())


def test_a_misspelt_name_is_not_read_and_a_table_that_was_not_made_is_empty(tmp_path):
    write_results(tmp_path, MANIFEST, {"fits": pd.DataFrame({"method": ["a"], "my setting": [2]})})
    results = read_results(tmp_path)
    assert results.rows("fits")["my setting"].item() == 2 and results.rows("fits")["alpha"].isna().all()
    assert results.rows("losses", method="a").to_dict() == {"scenario": {}, "method": {}, "case": {}, "loss": {}}
    with pytest.raises(KeyError, match="lossses"):
        results.rows("lossses")
    with pytest.raises(KeyError, match="metod"):
        results.rows("losses", metod="a")


def test_format_1_gets_its_verdict_across_series_from_its_losses(tmp_path):
    losses = np.random.default_rng(0).gamma(9, size=(4, 30, 2)) * [1, 2]
    series = {f"s{i}": Cases(["good", "poor"], losses[i], np.arange(30)) for i in range(4)}
    expected = judge(series, 0.01, 0)
    index = pd.MultiIndex.from_product([series, range(30), ["good", "poor"]], names=["scenario", "case", "method"])
    stored = {
        "losses": pd.DataFrame({"loss": losses.ravel()}, index).reset_index(),
        "pairs": expected["pairs"].drop(columns="outcome"),
    }
    write_results(tmp_path, MANIFEST | {"scenarios": [{"name": name, "kind": "real"} for name in series]}, stored)
    manifest = json.loads((tmp_path / "manifest.json").read_bytes())
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"format_version": 1}))
    upgraded = read_results(tmp_path).rows("hierarchical", group="real").drop(columns="group")
    assert_frame_equal(upgraded, expected["hierarchical"], check_dtype=False)
    assert list(upgraded["outcome"]) == ["better", "worse"]


def test_what_an_old_folder_stored_is_still_shown_and_its_files_stay(tmp_path):
    folder = shutil.copytree(SAMPLES / "results-format1", tmp_path / "results")
    render(folder)
    page = (folder / "scenario-process.html").read_text(encoding="utf-8")
    assert "Also stored: bias variance" in page and "Also stored: rough estimates" in page
    assert "from a release that had the terms for the paper" in page
    for path in (SAMPLES / "results-format1").rglob("*.*"):
        assert (folder / path.relative_to(SAMPLES / "results-format1")).read_bytes() == path.read_bytes()


def test_a_map_of_winners_hatches_the_undecided_cell_and_crosses_the_failed_one(tmp_path):
    results, ax = Results(tmp_path, MANIFEST, {}), Figure().subplots()
    factors = {"n": [10, 20], "noise": ["low", "high"]}
    sweep = SweepResults(results, {"name": "", "factors": factors, "methods": ["a", "b"]})
    winners = pd.DataFrame({"n": [10, 20, 20], "noise": ["low", "low", "high"], "method": ["a", "b", "a"]})
    winner_map(Page(results, "", {}, {}), ax, sweep, winners.assign(is_clear=[True, False, True]), "")
    assert ax.collections[0].get_array().tolist() == [[0, 1], [None, 0]]
    assert [patch.get_xy() for patch in ax.patches if patch.get_hatch()] == [(1, 0)]
    assert [text.get_position() for text in ax.texts] == [(0.5, 1.5)]
