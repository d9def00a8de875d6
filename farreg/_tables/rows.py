"""From a model's forecast to the rows of the output."""

import numpy as np
import pandas as pd

from farreg._support.types import Array
from farreg._tables.history import ModelInput


def to_rows(history: ModelInput, parts: dict[str, Array]) -> pd.DataFrame:
    """One row for each value still to come: `time`, `channel`, and a column for each of `parts`.

    Each part is `(steps, g, d)`. The index gives a row's `curve` and `point`, as `history.series.labels` counts them.
    """
    series = history.series
    count, size = series.values.shape[:2]
    unseen = np.ones(parts["forecast"].shape, bool)
    if series.partial is not None:
        unseen[0] = np.isnan(series.partial)
    instants = series._timeline.instants(count, history.steps)
    row, channel = np.nonzero(unseen.reshape(-1, len(series.channels))[instants.places])
    step, point = np.divmod(instants.places[row], size)
    return pd.DataFrame(
        {"time": instants.labels[row], "channel": np.array(series.channels)[channel]}
        | {name: part[step, point, channel] for name, part in parts.items()},
        index=pd.MultiIndex.from_arrays([count + step, point], names=["curve", "point"]),
    )
