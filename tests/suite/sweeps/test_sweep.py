import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from farreg import FAR, FARProcess, mspe_decomposition
from reports._folder import read_results
from reports._sweeps import SweepResults
from scenarios import Simulation, Sweep, run
from scenarios._studies.designs import statistics
from scenarios._sweeps import sweep_tables

RANKS = np.arange(1.0, 9)
METHODS = {"cut": FAR(k=2, alpha=0), "shrunk": FAR(k=None)}
SCRIPT = """
import sys
import numpy as np
from farreg import FAR, FARProcess, Filter
from scenarios import Simulation, Sweep, run

mine = Filter("Showalter", lambda eigenvalues, alpha: 1 - np.exp(-eigenvalues**2 / alpha))
cell = lambda a, n: Simulation("", FARProcess.from_spectrum(np.arange(1.0, 9) ** -a, 0.5, 8), n, replicates=40)
run(Sweep("mine", cell, a=[1, 2], n=[30, 60]), [FAR(filter=mine), "FPLS"], sys.argv[1], jobs=int(sys.argv[2]))
"""


def cell(a, n=50, **options):
    return Simulation(f"any name {a}", FARProcess.from_spectrum(RANKS**-a, 0.7 / RANKS, 8), n, **options)


@pytest.fixture
def results_of(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios._running.runner.render_pages", lambda *_, **__: None)

    def results(sweeps, methods=METHODS, folder="out", **options):
        run(sweeps, methods, tmp_path / folder, **{"jobs": 1} | options)
        return read_results(tmp_path / folder)

    return results


def test_a_cell_has_its_terms_and_their_errors_whatever_else_ran(results_of, capsys):
    rows = results_of([Sweep("big", cell, a=[1, 2], n=np.array([30, 60]))]).rows("sweeps")
    said = capsys.readouterr().err
    assert "big has 4 cells of about 12 replicates, or 96 fits." in said and "It should take about" in said
    assert rows[["a", "n", "method"]].values.tolist() == [[a, n, m] for a in (1, 2) for n in (30, 60) for m in METHODS]
    assert_allclose(rows[["b1", "b2", "v"]].sum(axis=1), rows["mspe"])
    assert (rows[["b1_error", "v_error", "mspe_error"]] > 0).all().all()
    assert rows["exact"].iloc[0] == pytest.approx(mspe_decomposition(cell(1).process, 30, 2).total)
    alone = results_of([Sweep("small", cell, n=[60], a=[2])], {"shrunk": FAR(k=None)}, "other")
    assert alone.rows("sweeps")["mspe"].item() == pytest.approx(rows["mspe"].iloc[-1], rel=1e-12)
    assert alone.rows("sweeps")["mspe_error"].item() == pytest.approx(alone.rows("sweep_losses")["loss"].sem())
    results_of([Sweep("big", cell, a=[1, 2, 3], n=[30, 60])])
    assert "Resuming: 4 of 6" in capsys.readouterr().err


def test_cells_share_their_seeds(results_of):
    losses = results_of([Sweep("x", cell, a=[2, 2.05])]).rows("sweep_losses", method="cut")
    assert losses.pivot(index="case", columns="cell", values="loss").corr().iloc[0, 1] > 0.95


def test_a_slopes_interval_holds_the_truth_where_cells_share_their_luck():
    random, sizes, held = np.random.default_rng(0), [100, 400, 1600], []
    for _ in range(60):
        luck = random.gamma(3, size=30)
        losses = ({"method": "m", "case": range(30), "loss": n**-0.7 * luck * random.gamma(20, size=30)} for n in sizes)
        [rate] = sweep_tables({"n": sizes}, [{"losses": pd.DataFrame(own)} for own in losses], [False] * 3, 0.01)[
            "rates"
        ].itertuples()
        held.append((rate.lower < -0.7 < rate.upper, rate.upper - rate.lower))
    assert np.mean(held, axis=0)[0] > 0.85 and np.mean(held, axis=0)[1] < 0.12  # 0.22 if the luck did not cancel


def test_with_the_oracle_the_slope_is_that_of_the_exact_terms(results_of):
    sweep = Sweep("x", lambda n: cell(2, n, oracle=True, known_mean=True, replicates=60), n=[800, 3200])
    [rate] = results_of([sweep], ["Pure Tikhonov"]).rows("rates").itertuples()
    assert rate.lower < rate.exact_slope < rate.upper < -0.5 and rate.oracle_tuned


class Crashes:
    def simulate(self, n, seed):
        os._exit(9)


class Raises:
    def simulate(self, n, seed):
        raise RuntimeError("<no luck>")


def test_cells_that_fail_are_shown_and_the_rest_kept(tmp_path):
    def made(kind):
        return {
            "crash": Simulation("", Crashes()),
            "raise": Simulation("", Raises()),
            "fine": cell(1),
            "short": cell(1, 10),
        }.get(kind) or cell(-np.inf)

    sweep = Sweep("x", made, kind=["fine", "unbuilt", "raise", "crash", "short"])
    results = read_results(run([sweep], {"cut": FAR(k=2, alpha=0), "deep": FAR(9, 1, 0)}, tmp_path, jobs=2).parent)
    assert results.rows("sweeps")[["kind", "method"]].values.tolist() == [
        ["fine", "cut"],
        ["fine", "deep"],
        ["short", "cut"],
    ]
    page = (tmp_path / "scenario-x.html").read_text(encoding="utf-8")
    for reason in ("4 of the 5 cells", "must be finite", "&lt;no luck&gt;", "worker process died", "Too few curves"):
        assert reason in page


def test_winners_and_worst_cases_keep_the_oracle_apart(results_of):
    sweep = Sweep("x", lambda a, oracle: cell(a, 200, oracle=oracle), a=[0.5, 3], oracle=[False, True])
    results = results_of(
        [sweep],
        {"one": FAR(k=1, alpha=0), "same": FAR(k=1, alpha=1e-9), "none": FAR(k=1, alpha=1e9), "all": FAR(k=None)},
    )
    design, rows = SweepResults(results, results.scenarios("sweep")[0]), results.rows("sweeps")
    best = design.winners
    assert best["mspe"].tolist() == rows.groupby("cell")["mspe"].min().tolist()
    assert best["is_clear"].all()
    twins = results_of([sweep], {"one": FAR(k=1, alpha=0), "same": FAR(k=1, alpha=1e-9)}, "twins")
    assert not SweepResults(twins, twins.scenarios("sweep")[0]).winners["is_clear"].any()
    behind = rows["mspe"] / rows.groupby("cell")["mspe"].transform("min")
    expected = behind.groupby([rows["oracle_tuned"], rows["method"]]).max()
    assert_allclose(design.worst_cases.set_index(["oracle_tuned", "method"])["ratio"][expected.index], expected)


def test_levels_of_any_kind_get_labels_and_wrong_ones_are_named(results_of):
    sweeps = [Sweep("one", lambda a: cell(1), a=[Raises(), np.sin, None]), Sweep("two", cell, a={"flat": 0.5}, n=[20])]
    assert results_of(sweeps, ["Mean"]).rows("sweeps")["a"].tolist() == ["Raises", "sin", "None", "flat"]
    for factors, said in (
        ({"v": [1]}, "cannot be called 'v'"),
        ({"a": 2}, "list of levels"),
        ({"a": [1, 1.0]}, "differ"),
        ({}, "and factors"),
    ):
        with pytest.raises(ValueError, match=said):
            Sweep("x", cell, **factors)


def test_a_killed_sweep_resumes_to_the_same_tables(tmp_path):
    (script := tmp_path / "study.py").write_text(SCRIPT)

    def tables(folder, jobs):
        done = subprocess.run(
            [sys.executable, script, tmp_path / folder, jobs], capture_output=True, text=True, check=True
        )
        found = read_results(tmp_path / folder).tables
        return {
            name: table.drop(columns="seconds", errors="ignore").to_csv() for name, table in found.items()
        }, done.stderr

    process = subprocess.Popen([sys.executable, script, tmp_path / "killed", "1"], stderr=subprocess.DEVNULL)
    finished_jobs = tmp_path / "killed" / "work"
    while not list(finished_jobs.glob("*.json")) and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    process.wait()
    assert 0 < (stored := len(list(finished_jobs.glob("*.json")))) < 8
    resumed, said = tables("killed", "2")
    assert f"Resuming: {stored} of 8" in said
    assert resumed == tables("straight", "1")[0]


def test_dask_gives_the_same_sweep(results_of):
    distributed = pytest.importorskip("distributed")
    process = cell(2).process
    sweep = Sweep("x", lambda n: Simulation("", process, n), n=[20, 40])
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        remote = results_of([sweep], folder="dask", scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(remote.rows("sweeps"), results_of([sweep]).rows("sweeps"))


def test_the_theorems_quantities_reach_their_limits_only_where_the_assumptions_hold():
    met, broken = (FARProcess.from_spectrum(RANKS**-2, slopes, 9) for slopes in (0.8 * 0.5 ** (RANKS - 1), 0.6))
    good, bad = (
        pd.DataFrame([statistics(each, each.simulate(1600, seed)) for seed in range(60)]).mean()
        for each in (met, broken)
    )
    assert_allclose(good[["3(i): held", "3(iii): held", "C1: held", "C2: given"]], 0.94, atol=0.025)
    assert_allclose(good[["3(ii): mean square", "C1: t", "4", "4: α = 0", "4: α large"]], 1, atol=0.15)
    assert bad["3(iii): held"] < 0.9 < bad["3(i): held"] and bad["1(iii)"] > 4 * good["1(iii)"]


def test_the_built_in_studies_give_their_pages(tmp_path):
    page = run(["phase-diagram", "rates", "theorems"], out=tmp_path, size="quick", jobs=1).read_text(encoding="utf-8")
    assert "When does combining pay?" in page and page.count("<img") == 2
    assert "failures" not in read_results(tmp_path).tables
    theorems = (tmp_path / "scenario-theorems.html").read_text(encoding="utf-8")
    assert theorems.count("<h2>") == 3 + 10 and "does not prove it" in theorems  # a summary for each process
    assert "the coarse version" in theorems and "All 10 results are borne out" in theorems
    assert "Theory&#39;s slope" in (tmp_path / "scenario-rates.html").read_text(encoding="utf-8")


def test_rates_are_taken_in_the_sizes_and_not_their_labels(results_of):
    plain, labelled = (results_of([Sweep("x", cell, a=[1], n=n)]).rows("rates") for n in ([20, 80], {1: 20, 2: 80}))
    assert_allclose(labelled["slope"], plain["slope"])


@pytest.mark.parametrize("factor", ["cells", "wins", "is_clear"])
def test_a_name_that_the_pages_need_is_refused_before_the_work(factor):
    with pytest.raises(ValueError, match="cannot be called"):
        Sweep("x", cell, **{factor: [1]})
