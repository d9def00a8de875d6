import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competitors._estimators import Auto
from competitors._naive import Mean
from competitors._registry import as_methods
from reports._folder import read_results
from scenarios import load_archive, run
from scenarios._data import archive
from scenarios._data.archive import ARCHIVE, files_of
from scenarios._data.real_series import Panel, RealSeries
from scenarios._protocol import Plan, joined
from scenarios._registry import ARCHIVED
from scenarios._studies.leaderboard import NAIVE, TASKS, LeaderboardTask, TaskSeries

HOURS = pd.date_range("2024-01-01", periods=24 * 30, freq="h")
LOAD = HOURS.hour + np.random.default_rng(0).normal(size=len(HOURS)).round(2)
CONTENT = pd.DataFrame({"ds": HOURS, "y": LOAD}).to_csv(index=False).encode()


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A loopback server that stands for the address of france_load.csv. Its `body` can be changed."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.body, server.requests = CONTENT, 0
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url, digest = f"http://127.0.0.1:{server.server_port}/o/r/load.csv", hashlib.sha256(CONTENT).hexdigest()
    source = {"content": "Some load", "url": url, "sha256": digest, "repository_licence": "not stated"}
    monkeypatch.setitem(archive.SOURCES, "france_load.csv", {"file": "france_load.csv", **source})
    monkeypatch.setenv("FARREG_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def test_a_file_is_fetched_once(served, tmp_path):
    for _ in range(2):
        assert_allclose(load_archive("france-load").values.ravel(), LOAD)
    assert (served.requests, [path.name for path in (tmp_path / "data").iterdir()]) == (1, ["france_load.csv"])


@pytest.mark.parametrize("body", [CONTENT[:1000], CONTENT[::-1]], ids=["cut short", "other bytes"])
def test_a_broken_download_leaves_nothing(body, served, tmp_path):
    served.body = body
    with pytest.raises(ValueError, match=r"Save http.* as .*france_load\.csv"):
        load_archive("france-load")
    assert not list((tmp_path / "data").iterdir())


def test_a_file_with_another_hash_is_refused_and_kept(served, tmp_path):
    (tmp_path / "data").mkdir()
    (path := tmp_path / "data" / "france_load.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"france_load\.csv: its SHA-256 differs"):
        load_archive("france-load")
    assert (path.read_text(), served.requests) == ("mine", 0)


def test_without_a_network_the_other_scenarios_run(served, tmp_path):
    served.shutdown()
    served.server_close()
    manifest = read_results(run(["france-load", "elnino"], [Mean()], tmp_path / "out", jobs=1).parent).manifest
    assert [scenario["name"] for scenario in manifest["scenarios"]] == ["elnino"]
    assert str(tmp_path / "data" / "france_load.csv") in manifest["skipped"][0]["reason"]


def test_the_report_credits_the_source(served, tmp_path):
    page = run(["france-load"], [Mean()], tmp_path / "out", jobs=1).with_name("leaderboard.html").read_text("utf-8")
    assert all(words in page for words in ("Some load", "o/r", "not stated", "farreg was developed on this series"))


def test_every_listed_file_has_its_scenario():
    assert {file for name in ARCHIVE for file in files_of(name)} == set(archive.SOURCES)


def test_a_panel_weighs_its_series_alike_whatever_their_units(curves):
    members = [RealSeries(str(unit), unit * curves) for unit in (1, 100, 0.01)]
    panel = Panel("panel", members, "", "", {})
    losses = panel.summarise(joined(panel.run(job, Plan(), as_methods([Mean()])) for job in panel.jobs(Plan())))[
        "losses"
    ]
    assert list(losses["case"]) == [0, 1, 2]
    assert_allclose(losses["loss"], losses["loss"][0])


def task_scores(task, *methods):
    tables = task.summarise(joined(task.run(job, Plan(), as_methods(methods)) for job in task.jobs(Plan())))
    return tables["task_scores"].set_index("method")


def test_a_task_scores_its_last_windows():
    rules = TASKS["task-epf-np"]
    scores = task_scores(LeaderboardTask("t", rules, [TaskSeries(LOAD.to_numpy(), HOURS)], "", "", {}), Auto(), Mean())
    changes = np.abs(np.diff(LOAD.to_numpy().reshape(-1, 24), axis=0)).mean(axis=1)
    assert scores["loss"][NAIVE] == pytest.approx(
        np.mean([changes[day] / changes[:day].mean() for day in range(9, 29)])
    )
    assert list(scores.index) == [NAIVE, "AutoFAR"]
    assert 0.5 < scores["loss"]["AutoFAR"] < scores["mase"]["AutoFAR"] < 0.85


@pytest.mark.parametrize("name", TASKS)
def test_seasonal_naive_has_its_published_error(name, shared_data, monkeypatch):
    if not (folder := shared_data.with_name("archive")).is_dir():
        pytest.skip("the archive is not beside the project")
    monkeypatch.setenv("FARREG_DATA", str(folder))
    assert task_scores(ARCHIVED[name](name))["loss"][NAIVE] == pytest.approx(TASKS[name].naive_mase, rel=0.005)
