"""`farreg forecast --by` on series with 60 days of hourly readings each, and `read_curves` on a million rows."""

import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from farreg import read_curves

from .common import LONG, best_time_ratio, daily_loads

_DAYS, _POINTS = 60, 24
# The cheaper the fit, the larger the share of the work that one process does alone: this is the harder case.
_FLAGS = () if LONG else ("--order", "1", "--k", "3", "--alpha", "0")
_POLL_SECONDS = 0.05
_ROWS = 1_000_000
_FORMS: dict[str, dict[str, Any]] = {
    "ISO": {},
    "German": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
}


def _meters(count: int) -> pd.DataFrame:
    times = pd.date_range("2024-01-01", periods=_DAYS * _POINTS, freq="h")
    readings = np.concatenate([daily_loads(_DAYS, _POINTS, seed).ravel() for seed in range(count)])
    names = np.repeat([f"meter {number}" for number in range(count)], len(times))
    return pd.DataFrame({"unique_id": names, "ds": np.tile(times, count), "y": readings})


def _run(file: str, jobs: int) -> tuple[float, int]:
    """Seconds from start-up to exit, and the peak resident bytes of the command's own process."""
    flags = ("--by", "unique_id", "--jobs", str(jobs), "--out", "forecasts.parquet", *_FLAGS)
    started, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "farreg", "forecast", file, *flags], stderr=subprocess.DEVNULL)
    # Polled, since the peak that the system reports starts from the size of this, the parent process.
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        time.sleep(_POLL_SECONDS)
    if process.returncode:
        raise RuntimeError(f"farreg forecast {file} ended with status {process.returncode}.")
    return time.perf_counter() - started, peak


class ThousandSeries:
    timeout = 7200 if LONG else 600

    def setup_cache(self) -> dict[str, float]:
        for count in (100, 1000):
            _meters(count).to_parquet(f"{count}.parquet")
        (_, small_peak), (one_job, peak) = _run("100.parquet", 1), _run("1000.parquet", 1)
        return {"jobs": _run("1000.parquet", 2)[0] / one_job, "memory": peak / small_peak}

    def track_two_jobs_against_one(self, measured: dict[str, float]) -> float:
        return measured["jobs"]

    def track_memory_against_a_hundred(self, measured: dict[str, float]) -> float:
        return measured["memory"]

    track_two_jobs_against_one.unit = "share of its time"  # type: ignore[attr-defined]
    track_memory_against_a_hundred.unit = "times"  # type: ignore[attr-defined]


def _saved(form: str, rows: int) -> Path:
    """asv runs each benchmark in a temporary folder."""
    times = pd.date_range("2020-01-06", periods=rows, freq="min")
    table = pd.DataFrame({"time": times, "load": np.random.default_rng(0).normal(500, 50, rows).round(2)})
    table.to_csv(path := Path(f"{rows}.csv"), index=False, **_FORMS[form])
    return path


class AgainstPandas:
    """pandas is told the separator, the decimal mark and the date format. farreg finds them."""

    params = (list(_FORMS),)
    param_names = ("form",)
    unit, timeout = "times", 150

    def track_time(self, form: str) -> float:
        path = _saved(form, _ROWS)
        by_pandas = partial(pd.read_csv, path, parse_dates=["time"], **_FORMS[form])
        return best_time_ratio(lambda: read_curves(path), by_pandas, 2)


class TenTimesTheRows:
    unit, timeout = "times", 150

    def track_time(self) -> float:
        large, small = (_saved("ISO", rows) for rows in (_ROWS, _ROWS // 10))
        return best_time_ratio(lambda: read_curves(large), lambda: read_curves(small), 3)
