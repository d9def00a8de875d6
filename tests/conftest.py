import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Interrupted runs wait in the user's cache, which tests must leave alone."""
    folder = tmp_path_factory.getbasetemp() / "cache"
    monkeypatch.setattr("farreg._jobs.runner.user_cache_path", lambda name: folder / name)
    return folder / "farreg"


@pytest.fixture
def curves():
    """80 curves of 12 points with a mean, from a stable order-2 autoregression."""
    random = np.random.default_rng(0)
    first, second = (0.5 * np.eye(12) + 0.04 * random.normal(size=(12, 12)), 0.04 * random.normal(size=(12, 12)))
    series = random.normal(size=(80, 12)).cumsum(axis=1)
    for row in range(2, 80):
        series[row] += first @ series[row - 1] + second @ series[row - 2]
    return series + np.linspace(3, 5, 12)


@pytest.fixture
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not beside the project")
    return folder


@pytest.fixture(scope="session")
def chromium():
    path = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("Chromium is not on PATH; install it or set CHROMIUM")
    return path
