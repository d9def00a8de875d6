"""`farreg sample`: small simulated files to try the commands on."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from farreg._support.arrays import Array
from farreg._support.console import say
from farreg._support.files import write_text

_DAYS, _DAYS_AHEAD, _METER_DAYS, _METERS = 120, 7, 56, 6


def write_sample(folder: str) -> None:
    texts = {
        Path(folder, name): table.to_csv(index=False, float_format="%.1f", lineterminator="\n")
        for name, table in _sample_tables().items()
    }
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise ValueError(f"{path} exists, and is not the sample. Name another folder: farreg sample FOLDER")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        write_text(path, text)
    say(f"Wrote {', '.join(map(str, texts))}. The values are simulated.")


def _sample_tables() -> dict[str, pd.DataFrame]:
    """A town's hourly demand, which follows the clock, the week and the cold; next week's weather; and some meters."""
    random, times = np.random.default_rng(0), pd.date_range("2024-09-02", periods=24 * (_DAYS + _DAYS_AHEAD), freq="h")
    hour, is_workday = times.hour.to_numpy(), times.day_of_week.to_numpy() < 5

    def wander(kept: float, size: float) -> Array:
        return size * np.sqrt(1 - kept**2) * lfilter([1], [1, -kept], random.normal(size=len(times)))

    def hump(centre: float | Array, width: float) -> Array:
        return np.exp(-(((hour - centre) / width) ** 2))

    temperature = np.linspace(16, 3, len(times)) + 4 * np.sin((hour - 9) * np.pi / 12) + wander(0.99, 3)
    routine = 1 + (0.15 + 0.2 * is_workday) * hump(np.where(is_workday, 8.5, 11), 3) + 0.3 * hump(14, 5) * is_workday
    routine += 0.45 * hump(19, 2.6)
    demand = 400 * routine * (1 + wander(0.97, 0.025) + wander(0.3, 0.008)) + 9 * np.maximum(14 - temperature, 0)
    town, past = pd.DataFrame({"time": times, "demand": demand, "temperature": temperature}), 24 * _DAYS
    meters = [
        pd.DataFrame({"unique_id": f"meter-{number}", "ds": times, "y": size * routine * np.exp(wander(0.9, 0.06))})
        for number, size in enumerate(random.uniform(20, 90, _METERS), 1)
    ]
    return {
        "load.csv": town[:past],
        "weather.csv": town[past:].drop(columns="demand"),
        "meters.csv": pd.concat(meter[past - 24 * _METER_DAYS : past] for meter in meters),
    }
