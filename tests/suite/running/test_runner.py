import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from competitors._naive import LastCurve, Mean
from reports._folder import read_results
from scenarios import RealSeries, run
from scenarios._cli import main

SAMPLE = Path(__file__).parents[2] / "samples" / "results-format1"
COMMAND = ["run", "elnino", "two-factors", "--quick", "--out"]


def tables(folder):
    return {
        name: table.drop(columns="seconds", errors="ignore").to_csv()
        for name, table in read_results(folder).tables.items()
    }


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert main([*COMMAND, str(folder), "--jobs", "1"]) == 0
    assert "failures" not in tables(folder)
    return tables(folder)


def test_a_killed_run_resumes_to_the_same_tables(serial, tmp_path, capsys):
    process = subprocess.Popen(
        [sys.executable, "-m", "scenarios", *COMMAND, str(tmp_path), "--jobs", "1"], stderr=subprocess.DEVNULL
    )
    while not list(tmp_path.glob("work/*.json")) and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.wait()
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("work/*.json")}
    assert 0 < len(stored) < 6
    assert main([*COMMAND, str(tmp_path), "--jobs", "2"]) == 0
    assert f"Resuming: {len(stored)} of 6" in capsys.readouterr().err
    assert stored == {path: path.stat().st_mtime_ns for path in stored}
    assert tables(tmp_path) == serial


def test_dask_gives_the_same_tables(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        assert main([*COMMAND, str(tmp_path), "--scheduler", cluster.scheduler_address, "--jobs", "1"]) == 0
        assert cluster.scheduler.n_tasks >= 6
    assert tables(tmp_path) == serial


def test_other_settings_data_and_versions_are_never_reused(curves, tmp_path, capsys, monkeypatch):
    def resumed(series=curves, method=None, **options):
        run([RealSeries("x", series)], [method or Mean()], tmp_path, jobs=1, **options)
        return "Resuming: 4 of 4" in capsys.readouterr().err

    monkeypatch.setattr("scenarios._running.runner.render_pages", lambda *_, **__: None)
    (tmp_path / "notes.txt").write_text("mine")
    tuned = Mean()
    tuned.window = 3
    assert [resumed(), resumed(), resumed(seed=1), resumed(curves + 1), resumed(method=tuned)] == [
        False,
        True,
        False,
        False,
        False,
    ]
    for path in tmp_path.glob("work/*.json"):
        path.write_text(path.read_text()[:50])
    assert not resumed()
    monkeypatch.setattr("scenarios._running.jobs.package_versions", lambda: "another version")
    assert not resumed()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["index.html", "manifest.json", "tables"])
def test_files_of_others_are_not_overwritten(curves, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match="not written by farreg"):
        run([RealSeries("x", curves)], [Mean(), LastCurve()], tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_compare_reports_on_a_file(curves, tmp_path, capsys):
    table = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=960, freq="2h"), "load": curves.ravel()})
    table.drop(range(800, 830)).to_csv(tmp_path / "my load.csv", index=False)
    assert main(["compare", str(tmp_path / "my load.csv"), "--out", str(tmp_path / "out"), "--jobs", "1"]) == 0
    results = read_results(tmp_path / "out")
    assert list(results.rows("ranking")["method"].sort_values()) == sorted(
        set(results.methods) - set(results.rows("absences", status="not installed").get("method", ()))
    )
    assert "failures" not in results.tables
    assert set(results.rows("fits", method="Seasonal last curve")["order"]) == {7}
    assert results.rows("ranking")["method"].iloc[0] in capsys.readouterr().out


def test_format_5_renders(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("results-format5"), tmp_path / "results")
    assert main(["report", str(folder)]) == 0
    assert "Predictive factors" in (folder / "index.html").read_text(encoding="utf-8")


def test_format_4_renders(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("results-format4"), tmp_path / "results")
    assert main(["report", str(folder)]) == 0
    assert "Filters at equal tuning" in (folder / "index.html").read_text(encoding="utf-8")


def test_format_3_still_renders(tmp_path):
    folder = shutil.copytree(SAMPLE.with_name("results-format3"), tmp_path / "results")
    assert main(["report", str(folder)]) == 0
    assert "Stage by stage" in (folder / "scenario-first.html").read_text(encoding="utf-8")


def test_format_2_still_renders(tmp_path, capsys):
    folder = shutil.copytree(SAMPLE.with_name("results-format2"), tmp_path / "results")
    assert main(["report", str(folder)]) == 0
    assert "Drift leads" in capsys.readouterr().out
    assert "On a new series like these" in (folder / "index.html").read_text(encoding="utf-8")
    assert "Does not apply: MSTL." in (folder / "scenario-third.html").read_text(encoding="utf-8")


def test_format_1_still_renders(tmp_path, capsys):
    folder = shutil.copytree(SAMPLE, tmp_path / "results")
    assert main(["report", str(folder)]) == 0
    assert read_results(folder).rows("ranking")["method"].iloc[0] in (folder / "index.html").read_text(encoding="utf-8")

    (folder / "tables" / "pairs.csv").write_text("scenario\n")
    assert main(["report", str(folder)]) == 1
    manifest = json.loads((folder / "manifest.json").read_bytes())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format_version": 1000}))
    assert main(["report", str(folder)]) == main(["run", "elnino", "--out", str(folder)]) == 1
    errors = capsys.readouterr().err
    assert "truncated or damaged" in errors
    assert errors.count("Upgrade farreg") == 2


def test_an_unknown_scenario_is_named(tmp_path, capsys):
    assert main(["run", "nope", "--out", str(tmp_path)]) == 1
    assert "There is no scenario 'nope'" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_an_edited_table_is_pointed_out(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "results")
    path = folder / "tables" / "ranking.csv"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    ranking = read_results(folder).tables["ranking"]
    ranking.assign(loss=1.0).to_csv(path, index=False)
    with pytest.warns(UserWarning, match="changed since the run"):
        read_results(folder)
    ranking.assign(loss="#N/A").to_csv(path, index=False)
    with pytest.raises(ValueError, match="damaged"):
        read_results(folder)
