"""What judging costs."""

import tempfile

import numpy as np
import pandas as pd

from scenarios import compare_forecasts

from .common import best_time_ratio, peak_memory


def _table(rows: int, in_a_series: int) -> pd.DataFrame:
    numbers, random = np.arange(rows), np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(numbers % in_a_series, "h")
    labels = {"unique_id": numbers // in_a_series, "ds": times, "cutoff": times.floor("D") - pd.Timedelta(hours=1)}
    return pd.DataFrame(labels | {name: random.normal(size=rows) for name in ("y", "a", "b", "c")})


def _judge(table: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        compare_forecasts(table, folder)


class MillionRowsAgainstATenth:
    """Three methods, with the report. Ten would be in step with the table."""

    params = ([120, 2400],)
    param_names = ("rows in a series",)
    unit, timeout = "times", 600

    def setup(self, in_a_series: int) -> None:
        self.large, self.small = (_table(rows, in_a_series) for rows in (1_000_000, 100_000))

    def track_time(self, in_a_series: int) -> float:
        return best_time_ratio(lambda: _judge(self.large), lambda: _judge(self.small), 1)

    def track_memory(self, in_a_series: int) -> float:
        _judge(self.small[:1000])  # so that no import counts
        return peak_memory(lambda: _judge(self.large)) / peak_memory(lambda: _judge(self.small))
