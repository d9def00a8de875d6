"""From a model's forecast to the rows of the output."""

import numpy as np
import pandas as pd

from farreg._command.history import History
from farreg._support.types import Array


def to_rows(history: History, parts: dict[str, Array]) -> pd.DataFrame:
    """One row for each value still to come: `time`, `channel`, and a column for each of `parts`.

    Each part is `(steps, g, d)`. The index gives a row's `curve` and `point`, as `history.series.labels` counts them.
    """
    series = history.series
    unseen = np.ones(parts["forecast"].shape, bool)
    if series.partial is not None:
        unseen[0] = np.isnan(series.partial)
    unseen &= series._timeline.occurs(len(series.values), history.steps)[:, :, None]
    step, point, channel = np.nonzero(unseen)
    labels = np.array(series.labels(len(series.values), history.steps))
    return pd.DataFrame(
        {"time": labels[step, point], "channel": np.array(series.channels)[channel]}
        | {name: part[unseen] for name, part in parts.items()},
        index=pd.MultiIndex.from_arrays([len(series.values) + step, point], names=["curve", "point"]),
    )
