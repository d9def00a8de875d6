"""Stored work is reused only while a part of it, computed again, comes out the same."""

import os

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from farreg import FAR, Filter
from farreg._jobs.engines import open_engine
from farreg._jobs.probes import check_workers, differences
from reports._folder import read_results
from scenarios import RealSeries, Simulation, Sweep, run


def knob(name):
    return float(os.environ.get(f"KNOB_{name}", 1))


class Process:
    def __init__(self, level):
        self.level = level

    def simulate(self, n, seed):
        return knob(f"process{self.level}") * np.random.default_rng(seed).normal(size=(n, 3))


class Scaled:
    name, fits = "Scaled", 0

    def fit(self, task):
        Scaled.fits += 1
        if knob("fatal_fit") == Scaled.fits + 100:
            raise MemoryError

    def predict(self, lags):
        return 0.1 * knob("method") * lags[:, 0] + (knob("noise") - 1) * np.random.default_rng().normal()


def sweep(levels=(1, 2), replicates=8):
    def cell(level):
        options = {"replicates": replicates, "test_curves": 5, "statistics": lambda curves: {"s": knob("statistic")}}
        return Simulation("", Process(level), 20, **options)

    mine = Filter("Mine", lambda values, alpha: values / (values + alpha * knob("filter")))
    return Sweep("study", cell, level=levels, methods=[Scaled(), FAR(k=2, alpha=0.1, filter=mine)])


@pytest.fixture
def ran(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios._running.runner.render_pages", lambda *_, **__: None)
    monkeypatch.setattr("scenarios._running.runner._announce", lambda *_: None)

    def tables(scenario, methods=None, folder="out"):
        Scaled.fits = 0
        run([scenario], methods, tmp_path / folder, jobs=1)
        return read_results(tmp_path / folder).tables

    return tables


@pytest.mark.parametrize("edited", ["process2", "method", "filter", "statistic"])
def test_an_edit_takes_effect(ran, monkeypatch, edited):
    before = ran(sweep())
    monkeypatch.setenv(f"KNOB_{edited}", "1.01")
    after = ran(sweep())
    assert Scaled.fits == 2 * 4 + (8 if edited == "process2" else 16)
    assert differences(before, after)
    for name in ("sweeps", "sweep_statistics"):
        assert_frame_equal(after[name], ran(sweep(), folder="fresh")[name])


def test_an_edit_to_a_measure_of_the_suite_takes_effect(ran, curves, monkeypatch):
    before = ran(RealSeries("x", curves), [Scaled()])["losses"]["loss"]
    monkeypatch.setattr("scenarios._scoring.block.misses", lambda observed, forecast: 2 * (observed - forecast))
    assert np.allclose(ran(RealSeries("x", curves), [Scaled()])["losses"]["loss"], 4 * before)


def test_an_added_level_costs_its_own_cell_and_the_probes(ran):
    ran(sweep(replicates=24))
    assert Scaled.fits == 2 * 24
    ran(sweep((3, 1, 2), replicates=24))
    assert Scaled.fits == 24 + 2 * 4


def test_a_failure_beyond_the_probe_is_tried_again(ran, monkeypatch):
    monkeypatch.setenv("KNOB_fatal_fit", "107")
    assert ran(sweep())["failures"]["case"].tolist() == [6]
    monkeypatch.delenv("KNOB_fatal_fit")
    assert "failures" not in ran(sweep())


def test_a_method_without_a_seed_is_run_again(ran, monkeypatch, capsys):
    monkeypatch.setenv("KNOB_noise", "2")
    ran(sweep())
    ran(sweep())
    assert "Running 2 stored jobs again" in capsys.readouterr().err


def test_rounding_and_times_are_no_difference_in_any_units():
    table = pd.DataFrame({"method": ["a", "b"], "case": 7, "loss": 1e-20, "b2": 1e-50, "seconds": 1.0})
    assert not differences({"t": table}, {"t": table.assign(b2=3e-50, seconds=2.0)})
    assert differences({"t": table}, {"t": table.assign(loss=[1e-20, 1.01e-20])}) == {"b"}
    assert differences({"t": table}, {}) == {"a", "b"}


def test_one_worker_with_other_code_is_found_even_beside_a_method_without_a_seed():
    distributed = pytest.importorskip("distributed")

    def probe(odd):
        try:
            is_odd = distributed.get_worker().name == odd
        except ValueError:
            is_odd = False
        return {"t": pd.DataFrame({"method": ["a", "unseeded"], "loss": [is_odd, np.random.default_rng().random()]})}

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, open_engine(1) as local:
        check_workers(cluster.scheduler_address, local, [[(probe, (None,))]])
        for odd, worker in cluster.workers.items():
            with pytest.raises(ValueError, match=f"{worker.address} gives other results"):
                check_workers(cluster.scheduler_address, local, [[(probe, (odd,))]])
