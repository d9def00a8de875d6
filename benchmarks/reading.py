"""`read_curves` on a million rows of a time and a value, against `pandas.read_csv` and against a tenth of the rows."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from farreg import read_curves

from .common import best_time_ratio

_ROWS = 1_000_000
_FORMS: dict[str, dict[str, Any]] = {
    "ISO": {},
    "German": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
}


def _saved(folder: str, form: str, rows: int) -> Path:
    times = pd.date_range("2020-01-06", periods=rows, freq="min")
    table = pd.DataFrame({"time": times, "load": np.random.default_rng(0).normal(500, 50, rows).round(2)})
    table.to_csv(path := Path(folder, f"{rows}.csv"), index=False, **_FORMS[form])
    return path


class AgainstPandas:
    """pandas is told the separator, the decimal mark and the date format. farreg finds them."""

    params = (list(_FORMS),)
    param_names = ("form",)
    unit, timeout = "times", 150

    def track_time(self, form: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = _saved(folder, form, _ROWS)
            return best_time_ratio(
                lambda: read_curves(path), lambda: pd.read_csv(path, parse_dates=["time"], **_FORMS[form]), 2
            )


class TenTimesTheRows:
    unit, timeout = "times", 150

    def track_time(self) -> float:
        with tempfile.TemporaryDirectory() as folder:
            large, small = (_saved(folder, "ISO", rows) for rows in (_ROWS, _ROWS // 10))
            return best_time_ratio(lambda: read_curves(large), lambda: read_curves(small), 3)
